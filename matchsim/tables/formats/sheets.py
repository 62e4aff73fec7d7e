"""What every format is turned into before any cell is given a meaning."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from matchsim.errors import InputError
from matchsim.tables.origin import Ints, Origin
from matchsim.tables.values.cells import Cells
from matchsim.text import first_line


@dataclass(frozen=True)
class Grid:
    """A header and the rows below it: one label for each column."""

    header: list[str]
    columns: list[Cells]
    origin: Origin
    notes: list[str] = field(default_factory=list)
    #: Whether a bare 1.234 surely has a decimal point, as in a file that commas separate.
    trusts_point: bool = True

    def __len__(self) -> int:
        return len(self.origin.lines)

    def row(self, row: int) -> list[str]:
        return [column.shown(row) for column in self.columns]

    def take(self, rows: Ints) -> "Grid":
        origin = self.origin.take(rows)
        return replace(self, columns=[column.take(rows) for column in self.columns], origin=origin)

    def keep_columns(self, kept: list[int]) -> "Grid":
        header, columns = [self.header[k] for k in kept], [self.columns[k] for k in kept]
        return replace(self, header=header, columns=columns)


@dataclass(frozen=True)
class Sheet:
    """One place where the table may be: a worksheet, or a text split by one separator."""

    source: str
    #: The first rows that are not empty, and the line or row of each (None for column names).
    top: list[list[str]]
    lines: list[int | None]
    #: Reads everything below one of those rows, taking it as the header.
    below: Callable[[int], Grid]
    unit: str = "row"

    def error(self, row: int, message: str) -> InputError:
        line = self.lines[row]
        place = self.source if line is None else f"{self.source}, {self.unit} {line}"
        return InputError(f"{place}: {message}")


@contextmanager
def damage_refused(source: str, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a refusal."""
    try:
        yield
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:
        raise InputError(
            f"{source}: the {kind} is damaged ({first_line(error)}). Copy or save it again."
        ) from None
