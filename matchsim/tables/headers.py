"""Which of the user's headers stands for which of our columns."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher
from functools import lru_cache

from matchsim.tables.layout import Column, Layout
from matchsim.tables.wording import listed, quoted

_GREEK = str.maketrans({"α": "alpha", "γ": "gamma"})
_UNIT = re.compile(r"\([^()]*\)$|\[[^\[\]]*\]$|[ _](?:in )?(?:usd|eur|gbp)$", re.IGNORECASE)
#: The header of a DataFrame's index that has no name, as Parquet has it too.
FRAME_INDEX = "__index_level_0__"
_LONGEST = 200
# How well a header fits a column, best first.
_CHOSEN, _CHOSEN_LOOSELY, _NAME, _SYNONYM, _NAME_ADORNED, _SYNONYM_ADORNED = range(6)


class HeaderError(Exception):
    """A fault in a header row. The caller knows the file and the line."""


@lru_cache(maxsize=1024)
def words_of(header: str) -> tuple[str, ...]:
    plain = unicodedata.normalize("NFKC", header[:_LONGEST])
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold().translate(_GREEK)
    return tuple(re.findall(r"[^\W_]+", plain))


def folded(header: str) -> str:
    """A header without its case, spaces and punctuation."""
    return "".join(words_of(header))


def is_unnamed(header: str) -> bool:
    """Whether the header is blank, or what pandas or R calls a column whose header was."""
    return re.fullmatch(r"|Unnamed: \d+|\.\.\.\d+|__index_level_\d+__", header) is not None


class Names:
    """Every header that a layout's columns answer to.

    ``chosen`` holds the user's own header for a column, or "" to leave the column unread.
    """

    def __init__(self, layout: Layout, chosen: Mapping[str, str]) -> None:
        self.layout = layout
        self.chosen = chosen
        self.columns = [column for column in layout.columns if chosen.get(column.name) != ""]
        self._fits: dict[str, list[tuple[int, str]]] = {}
        for column in self.columns:
            for rank, form in self._forms(column):
                self._fits.setdefault(form, []).append((rank, column.name))

    def _forms(self, column: Column) -> list[tuple[int, str]]:
        if column.name in self.chosen:
            form = folded(self.chosen[column.name])
            return [(_CHOSEN_LOOSELY, form)] if form else []
        endings = ("s", "id", "name") if column.kind == "id" else ("s",)
        forms = []
        for word in (column.name, *column.synonyms):
            own = word == column.name
            forms.append((_NAME if own else _SYNONYM, folded(word)))
            rank = _NAME_ADORNED if own else _SYNONYM_ADORNED
            forms += [(rank, folded(word) + ending) for ending in endings]
        return forms

    def fits(self, header: str) -> list[tuple[int, str]]:
        """The columns that ``header`` may stand for, each with its rank."""
        fits = [
            (_CHOSEN, name) for name, chosen in self.chosen.items() if header and chosen == header
        ]
        fits += self._fits.get(folded(header), ())
        if (bare := _UNIT.sub("", header[:_LONGEST])) != header:
            for rank, name in self._fits.get(folded(bare), ()):
                fits.append((_NAME_ADORNED if rank <= _NAME else _SYNONYM_ADORNED, name))
        return fits

    def means(self, header: str, column: str) -> bool:
        return any(name == column for _, name in self.fits(header))

    def found_in(self, row: Sequence[str]) -> dict[str, list[int]]:
        """For each column found, the positions that fit it best. Each header serves one column."""
        offers = sorted(
            (rank, k, name) for k, header in enumerate(row) for rank, name in self.fits(header)
        )
        found: dict[str, list[int]] = {}
        best: dict[str, int] = {}
        taken = set()
        for rank, k, name in offers:
            if k not in taken and best.setdefault(name, rank) == rank:
                found.setdefault(name, []).append(k)
                taken.add(k)
        return found

    def lacking(self, found: Mapping[str, object]) -> list[Column]:
        """The columns that must be there and are not."""
        return [
            column
            for column in self.columns
            if column.name not in found and (column.required or column.name in self.chosen)
        ]

    def assign(self, header: Sequence[str], notes: list[str]) -> dict[str, int]:
        """The position of each column in a header that has all the required ones."""
        found = self.found_in(header)
        if self.lacking(found):
            raise HeaderError(self.what_lacks(header))
        for name, positions in found.items():
            if len(positions) > 1:
                rivals = " and ".join(quoted(header[k]) for k in positions[:2])
                raise HeaderError(
                    f"both {rivals} may be the {name}. Rename one, or choose with "
                    f"--columns {name}=HEADER."
                )
        at = {name: positions[0] for name, positions in found.items()}
        if guessed := [
            f"{quoted(header[k])} as {name}"
            for name, k in at.items()
            if folded(header[k]) != folded(name) and name not in self.chosen
        ]:
            notes.append(f"Read {', '.join(guessed)}.")
        spare = [label for k, label in enumerate(header) if k not in at.values()]
        if named := [label for label in spare if not is_unnamed(label)]:
            notes.append(f"Ignored the column{'s' if len(named) > 1 else ''} {listed(named)}.")
            self._check_spare(named, at, notes)
        if unnamed := len(spare) - len(named) - spare.count(FRAME_INDEX):
            notes.append(f"Ignored {'a column' if unnamed == 1 else 'columns'} with no header.")
        return at

    def _check_spare(self, spare: Sequence[str], at: Mapping[str, int], notes: list[str]) -> None:
        """An optional column that is misspelt would quietly take its default."""
        for column in self.columns:
            if column.name in at:
                continue
            name = column.name
            for header in spare:
                if not self.fits(header) and is_misspelling(header, name):
                    raise HeaderError(
                        f"is {quoted(header)} meant to be '{name}'? If so rename it, or give "
                        f"--columns {name}={header}. If not, give --columns {name}= to ignore it."
                    )
            if like := next((header for header in spare if resembles(header, column)), None):
                notes.append(f"If {quoted(like)} is the {name}, give --columns {name}=HEADER.")

    def what_lacks(self, header: Sequence[str]) -> str:
        found = self.found_in(header)
        column = self.lacking(found)[0]
        taken = {k for positions in found.values() for k in positions}
        wanted = self.chosen.get(column.name, column.name)
        named = [label for label in header if not is_unnamed(label)]
        cause = f"there is no column {quoted(wanted)} among {listed(named)}."
        for k, label in enumerate(header):
            if k not in taken and (is_misspelling(label, wanted, 0.7) or resembles(label, column)):
                return (
                    f"{cause} Did you mean {quoted(label)}? Rename it, or give "
                    f"--columns {column.name}=HEADER."
                )
        required = ", ".join(column.name for column in self.columns if column.required)
        return (
            f"{cause} Start with a header that names {required}, separated by commas, semicolons "
            f"or tabs, or give --columns {column.name}=HEADER."
        )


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
