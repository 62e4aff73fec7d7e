"""A paper's table as text, Markdown, LaTeX or CSV. A user's text stays text in each."""

import io
import math
import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterator

import pandas as pd

from matchsim.paper.arranging import LOST, Entry, PaperTable
from matchsim.study.results.summary import has_error
from matchsim.tables import write_csv
from matchsim.text import printable

_NOTE_WIDTH = 80
_MOST_DIGITS = 15
_GREEK = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa"),
    *("lambda", "mu", "nu", "xi", "pi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega"),
    *("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"),
)
_LATEX = str.maketrans(
    {letter: f"\\{letter}" for letter in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {letter: f"${letter}$" for letter in "<>|"}
    # After a line break these would be read as its options.
    | {letter: f"{{{letter}}}" for letter in "[*"}
    | {"−": "$-$", "≤": r"$\leq$", "≥": r"$\geq$", "∞": r"$\infty$", LOST: r"$^\dagger$"}
    | {
        unicodedata.lookup(
            f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name.replace('mbd', 'md')}"
        ): f"$\\{name}$"
        for name in _GREEK
    }
)


def _number(value: float, decimals: int) -> str:
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "-∞"
    if abs(value) >= 10**_MOST_DIGITS or decimals > _MOST_DIGITS:
        return f"{value:.3e}"
    return f"{value:z,.{decimals}f}"


def _value(entry: Entry) -> str:
    return _number(entry.value, entry.decimals) + (LOST if entry.lost else "")


def _error(entry: Entry) -> str:
    return f"({_number(entry.se, entry.decimals)})" if has_error(entry.value, entry.se) else ""


def _lines(table: PaperTable, below: bool) -> Iterator[tuple[list[str], list[str]]]:
    """Each line's stubs and numbers, with the errors ``below`` their values or beside them."""
    earlier: list[str] = []
    for stubs, entries in table.rows:
        # A stub is not repeated while those to its left are the same too.
        shown = [
            "" if stubs[: at + 1] == earlier[: at + 1] else printable(stub)
            for at, stub in enumerate(stubs)
        ]
        earlier, values, errors = stubs, list(map(_value, entries)), list(map(_error, entries))
        if not below:
            values = [" ".join(pair).strip() for pair in zip(values, errors, strict=True)]
        yield shown, values
        if below and any(errors):
            yield [""] * len(stubs), errors


def _header(table: PaperTable) -> tuple[list[str], list[str]]:
    return list(map(printable, table.stubs)), list(map(printable, table.headers))


def as_text(table: PaperTable) -> str:
    lines = [[*stubs, *numbers] for stubs, numbers in (_header(table), *_lines(table, below=True))]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    left = len(table.stubs)
    header, *body = (
        "  ".join(
            cell.ljust(width) if at < left else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in lines
    )
    rule = "-" * (sum(widths) + 2 * len(widths) - 2)
    indent = " " * (sum(widths[:left]) + 2 * left)
    spanner = [indent + printable(table.spanner)] if table.spanner else []
    return "\n".join([*spanner, header, rule, *body, rule, *map(printable, table.notes)])


def as_markdown(table: PaperTable) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&$~#@]", r"\\\g<0>", text)

    header, *body = (
        f"| {' | '.join(map(escaped, [*stubs, *numbers]))} |"
        for stubs, numbers in (_header(table), *_lines(table, below=False))
    )
    rule = "|" + "---|" * len(table.stubs) + "--:|" * len(table.headers)
    above = f"Columns: {escaped(printable(table.spanner))}" if table.spanner else ""
    notes = escaped(printable(" ".join(table.notes)))
    return "\n\n".join(filter(None, [above, "\n".join([header, rule, *body]), notes]))


def as_latex(table: PaperTable) -> str:
    left, right = len(table.stubs), len(table.headers)

    def line(stubs: list[str], numbers: list[str]) -> str:
        signed = [re.sub(r"^-(?=[\d∞])", "−", number) for number in numbers]
        return " & ".join(cell.translate(_LATEX) for cell in [*stubs, *signed]) + r" \\"

    def stacked(header: str, side: str) -> str:
        """A long header on several lines, lest the table outgrow the page."""
        parts = textwrap.wrap(header, 11, break_long_words=False)
        joined = r" \\ ".join(part.translate(_LATEX) for part in parts)
        nested = rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{joined}\end{{tabular}}"
        return nested if len(parts) > 1 else joined

    stubs, headers = _header(table)
    heads = [*(stacked(stub, "l") for stub in stubs), *(stacked(one, "r") for one in headers)]
    title = printable(table.spanner).translate(_LATEX)
    spanner = [
        "& " * left + rf"\multicolumn{{{right}}}{{c}}{{{title}}} \\",
        rf"\cmidrule(l){{{left + 1}-{left + right}}}",
    ]
    notes = [
        rf"\multicolumn{{{left + right}}}{{l}}{{\footnotesize {part.translate(_LATEX)}}} \\"
        for note in table.notes
        for part in textwrap.wrap(printable(note), _NOTE_WIDTH)
    ]
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs}.",
            rf"\begin{{tabular}}{{{'l' * left}{'r' * right}}}",
            r"\toprule",
            *(spanner if table.spanner else []),
            " & ".join(heads) + r" \\",
            r"\midrule",
            # booktabs' rules would take a parenthesis or a bracket that follows for an option.
            *("{}" * (not left) + line(*one) for one in _lines(table, below=True)),
            r"\bottomrule",
            *notes,
            r"\end{tabular}",
        ]
    )


def as_csv(table: PaperTable, rounded: bool = False) -> str:
    """Plain numbers, in full unless ``rounded``, with a column for the errors beside each."""

    def cells(entry: Entry) -> dict[str, float]:
        numbers = {"": entry.value, " (s.e.)": entry.se}
        if rounded:
            numbers = {name: round(one, entry.decimals) for name, one in numbers.items()}
        return numbers | ({" (lost runs)": int(entry.lost)} if any_lost else {})

    any_lost = any(entry.lost for _, entries in table.rows for entry in entries)
    start = f"{table.spanner} = " if table.spanner else ""
    headers = [start + header + ending for header in table.headers for ending in cells(Entry())]
    rows = [
        [*stubs, *(number for entry in entries for number in cells(entry).values())]
        for stubs, entries in table.rows
    ]
    frame = pd.DataFrame(rows, columns=[*(one or "Metric" for one in table.stubs), *headers])
    text = io.StringIO()
    write_csv(frame, text)  # type: ignore[arg-type]
    return text.getvalue().rstrip("\r\n")


FORMATS: dict[str, Callable[[PaperTable], str]] = {
    "text": as_text,
    "markdown": as_markdown,
    "latex": as_latex,
    "csv": as_csv,
}
