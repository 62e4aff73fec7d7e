"""Which of the user's headers stands for which of our columns."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from functools import lru_cache

from matchsim.errors import InputError, suggest
from matchsim.tables.layout import Column, Layout
from matchsim.tables.reading import ReadOptions
from matchsim.tables.user_table import MARKET
from matchsim.text import Words, listed, printable, quoted

_GREEK = str.maketrans({"α": "alpha", "γ": "gamma"})
_UNIT = re.compile(r"\([^()]*\)$|\[[^\[\]]*\]$|[ _](?:in )?(?:usd|eur|gbp)$", re.IGNORECASE)
#: The header of a DataFrame's index that has no name, as Parquet has it too.
FRAME_INDEX = "__index_level_0__"
_LONGEST = 200
# How well a header fits a column, best first. From _SYNONYM on, it is a guess.
_CHOSEN, _CHOSEN_LOOSELY, _NAME, _SYNONYM, _NAME_ADORNED, _SYNONYM_ADORNED = range(6)
# Headers of ids that are no word for an agent.
_NOT_A_NOUN = re.compile(r"name|who|from|email|index|key|code|type|label|row|col|column|.{1,2}")


class HeaderError(Exception):
    """A fault in a header row. The caller knows the file and the line."""


@lru_cache(maxsize=1024)
def words_of(header: str) -> tuple[str, ...]:
    plain = unicodedata.normalize("NFKC", header[:_LONGEST])
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold().translate(_GREEK)
    return tuple(re.findall(r"[^\W_]+", plain))


def folded(header: str) -> str:
    """A header without its case, spaces and punctuation."""
    return "".join(words_of(header)) if len(header) <= _LONGEST else header


def without_unit(header: str) -> str:
    return _UNIT.sub("", header[:_LONGEST])


def is_unnamed(header: str) -> bool:
    """Whether the header is blank, or what pandas or R calls a column whose header was."""
    return re.fullmatch(r"|Unnamed: \d+|\.\.\.\d+|__index_level_\d+__", header) is not None


class Names:
    """Every header that a layout's columns answer to, under the user's options.

    Parameters
    ----------
    elsewhere
        The columns that a second table gives.
    side
        For a second table: the id column whose own columns alone are read.
    """

    def __init__(
        self, layout: Layout, options: ReadOptions, elsewhere: Collection[str] = (), side: str = ""
    ) -> None:
        self.layout, self.options, self.side, self.elsewhere = layout, options, side, elsewhere
        #: The columns that a matrix's row labels, header and cells stand for; or those of choices.
        self.roles = layout.matrix or layout.choices or ("", "", "")
        self.chosen = dict(options.columns) | ({MARKET: options.by} if options.by else {})
        every = [*layout.columns, *[Column(MARKET, "id", "", not side)] * bool(options.by)]
        self.columns = [
            replace(column, required=False) if column.per and column.name in elsewhere else column
            for column in every
            if self.chosen.get(column.name) != ""
            and (not side or side in (column.name, column.per) or column.name == MARKET)
        ]
        self._ignored = {folded(header) or header for header in options.ignore}
        self._fits: dict[str, list[tuple[int, str]]] = {}
        for column in every:
            # `--columns budget=` sets aside whatever would have been read as the budget.
            if self.chosen.get(column.name) == "":
                self._ignored |= {form for _, form in self._usual_forms(column)}
        for column in self.columns:
            for rank, form in self._forms(column):
                self._fits.setdefault(form, []).append((rank, column.name))
        self._ignored -= self._fits.keys() - {folded(header) for header in options.ignore}

    def _forms(self, column: Column) -> Iterator[tuple[int, str]]:
        if column.name not in self.chosen:
            yield from self._usual_forms(column)
        elif form := folded(self.chosen[column.name]):
            yield _CHOSEN_LOOSELY, form
        if column.name == self.side and column.name in self.chosen:
            taken = set(map(folded, self.chosen.values()))
            yield from (fit for fit in self._usual_forms(column) if fit[1] not in taken)

    def _usual_forms(self, column: Column) -> Iterator[tuple[int, str]]:
        yield _NAME, folded(column.name)
        if not self.layout.is_market:
            return
        # Where a rider may be a student, rider_rank may be student_rank.
        side, _, rest = column.name.partition("_")
        of_side = [one.synonyms for one in self.layout.columns if rest and one.name == side]
        synonyms = [*column.synonyms, *(f"{word}_{rest}" for its in of_side for word in its)]
        yield from ((_SYNONYM, folded(word)) for word in synonyms)
        for ending in ("s", "id", "name") if column.kind == "id" else ("s",):
            yield _NAME_ADORNED, folded(column.name) + ending
            yield from ((_SYNONYM_ADORNED, folded(word) + ending) for word in synonyms)

    def ignores(self, header: str) -> bool:
        return bool(self._ignored) and (folded(header) or header) in self._ignored

    def check_ignored(self, labels: Sequence[str], source: str) -> None:
        """A misspelt header under ``ignore`` would leave the real one in use."""
        known = {folded(label) or label for label in labels}
        for header in self.options.ignore:
            if (folded(header) or header) not in known:
                mend = printable(suggest(header, filter(None, labels[:30])))
                raise InputError(f"{source}: there is no {quoted(header)} to ignore. {mend}")

    def fits(self, header: str) -> list[tuple[int, str]]:
        """The columns that ``header`` may stand for, each with its rank."""
        if not header or self.ignores(header):
            return []
        fits = list(self._fits.get(folded(header), ()))
        fits += [
            (_CHOSEN if column.name in self.chosen else _CHOSEN_LOOSELY, column.name)
            for column in self.columns
            if self.chosen.get(column.name, None if self.layout.is_market else column.name)
            == header
        ]
        if (bare := without_unit(header)) != header:
            for rank, name in self._fits.get(folded(bare), ()):
                if self.layout.choices and name == self.roles[2] and header.endswith("]"):
                    continue  # A rank has no unit: "Rank [Art]" is part of a form's grid.
                fits.append((_NAME_ADORNED if rank <= _NAME else _SYNONYM_ADORNED, name))
        return sorted(fits)

    def means(self, header: str, column: str) -> bool:
        return any(name == column for _, name in self.fits(header))

    def rivals_for(self, header: str) -> list[Column]:
        """The columns of different sides that a header such as "capacity" fits equally well."""
        fits = self.fits(header)
        best = {name for rank, name in fits if rank == fits[0][0] >= _SYNONYM}
        rivals = [column for column in self.columns if column.name in best and column.per]
        return rivals if len({column.per for column in rivals}) > 1 else []

    def found_in(self, row: Sequence[str]) -> dict[str, list[int]]:
        """For each column found, the positions that may hold it. Each header serves one column.

        A column's own name, or the header chosen for it, sets all guesses aside.
        """
        offers = sorted(
            (rank, k, name)
            for k, header in enumerate(row)
            if (fits := self.fits(header)) and not self.rivals_for(header)
            for rank, name in fits
        )
        found: dict[str, list[int]] = {}
        best: dict[str, int] = {}
        taken = set()
        for rank, k, name in offers:
            if k not in taken and (best.setdefault(name, rank) == rank or best[name] >= _SYNONYM):
                found.setdefault(name, []).append(k)
                taken.add(k)
        return found

    def lacking(self, found: Collection[str]) -> list[Column]:
        """The columns that must be there and are not."""
        if self.side:
            return [c for c in self.columns if c.name == self.side and c.name not in found]
        return [
            column
            for column in self.columns
            if column.name not in found
            and (column.required or column.name in self.chosen)
            and not (column.per and column.name in self.elsewhere)
        ]

    def assign(self, header: Sequence[str]) -> dict[str, int]:
        """The position of each column that the header has."""
        found = self.found_in(header)
        for name, positions in found.items():
            if len(positions) > 1:
                rivals = " and ".join(quoted(header[k]) for k in sorted(positions[:2]))
                mend = "" if name == MARKET else f", or choose with --columns {name}=HEADER"
                raise HeaderError(f"both {rivals} may be the {name}. Rename one{mend}.")
        return {name: positions[0] for name, positions in found.items()}

    def guessed(self, headers: Mapping[str, str]) -> str:
        """The headers that were read as columns of another name, as a sentence or as ""."""
        guessed = [
            f"{quoted(header)} as {name}"
            for name, header in headers.items()
            if folded(header) != folded(name) and name not in self.chosen
        ]
        return f"Read {', '.join(guessed)}." if guessed else ""

    def guesses_in(self, header: Sequence[str]) -> str:
        found = self.found_in(header)
        return in_doubt(self.guessed({n: header[at[0]] for n, at in found.items() if len(at) == 1}))

    def words(self, headers: Mapping[str, str]) -> Words:
        """The user's word for each side, where the header over its ids is another noun."""
        words = {}
        for column in self.layout.columns:
            if column.kind != "id" or not column.required or column.ignore_case:
                continue
            typed = " ".join(words_of(without_unit(headers.get(column.name, ""))))
            known = [word for word in (column.name, *column.synonyms) if word.isalpha()]
            match = re.fullmatch(rf"({'|'.join(known)}) ?(s|id|name)?", typed)
            if not match and column.name in self.chosen:
                match = re.fullmatch(r"([a-z]+?)( id| name| no| code|(?<![siu])s)?", typed)
            if match and match[1] != column.name and not _NOT_A_NOUN.fullmatch(match[1]):
                words[column.name] = match[1]
        sides = [words.get(column.name, column.name) for column in self.layout.columns]
        return Words(words if len(set(sides)) == len(sides) else {})

    def what_lacks(self, header: Sequence[str], column: Column) -> str:
        taken = {k for positions in self.found_in(header).values() for k in positions}
        wanted = self.chosen.get(column.name, column.name)
        named = [label for label in header if not is_unnamed(label)]
        cause = f"there is no column {quoted(wanted)} among {listed(named)}."
        if column.name == MARKET:
            return f"{cause} Give --by one of them."
        if (by := self.options.by) and folded(by) in {f for _, f in self._usual_forms(column)}:
            return f"--by takes {quoted(by)}, which leaves no {column.name}. Choose another."
        if not self.layout.is_market:
            return f"{cause} {printable(suggest(wanted, named[:30]))}"
        naming = f"give --columns {column.name}=HEADER"
        for k, label in enumerate(header):
            if k not in taken and (is_misspelling(label, wanted, 0.7) or resembles(label, column)):
                return f"{cause} Did you mean {quoted(label)}? Rename it, or {naming}."
        if column.per:
            return f"{cause} Add it, join it from a second table with --with FILE, or {naming}."
        required = ", ".join(column.name for column in self.layout.columns if column.required)
        return (
            f"{cause} Start with a header that names {required}, separated by commas, semicolons "
            f"or tabs, or {naming}."
        )


def as_argument(header: str) -> str:
    """The whole header, to paste after an option, where its punctuation does not matter."""
    return "'" + printable(re.sub("[,']", "", header[:_LONGEST])) + "'"


def answers_to(header: str, column: Column) -> bool:
    return Names(Layout((column,)), ReadOptions()).means(header, column.name)


def in_doubt(guessed: str) -> str:
    """What ends an error about a table whose headers were guessed."""
    return f" ({guessed} If that is wrong, give --columns.)" if guessed else ""


def is_misspelling(header: str, name: str, likeness: float = 0.85) -> bool:
    typed, meant = folded(header), folded(name)
    if abs(len(typed) - len(meant)) > 3 or any(c.isdigit() for c in typed):
        return False
    return sorted(typed) == sorted(meant) or SequenceMatcher(None, typed, meant).ratio() >= likeness


def resembles(header: str, column: Column) -> bool:
    """Whether the header holds one of the column's names, or nearly is one."""
    return any(
        len(word) > 2 and (folded(word) in words_of(header) or is_misspelling(header, word, 0.8))
        for word in (column.name, *column.synonyms)
    )
