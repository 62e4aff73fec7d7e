"""What every format is turned into before any cell is given a meaning."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from matchsim.errors import InputError
from matchsim.tables.origin import Ints, Origin
from matchsim.tables.values.cells import Cells, RawField
from matchsim.text import first_line


@dataclass(frozen=True)
class CellGrid:
    """A header and the rows below it: one label for each column."""

    header: list[str]
    columns: list[Cells]
    origin: Origin
    #: Whether a bare 1.234 surely has a decimal point, as in a file that commas separate.
    trusts_point: bool = True

    def __len__(self) -> int:
        return len(self.origin.lines)

    def row(self, row: int) -> list[str]:
        return [column.shown(row) for column in self.columns]

    def take(self, rows: Ints) -> "CellGrid":
        origin = self.origin.take(rows)
        return replace(self, columns=[column.take(rows) for column in self.columns], origin=origin)

    def keep_columns(self, kept: Sequence[int]) -> "CellGrid":
        header, columns = [self.header[k] for k in kept], [self.columns[k] for k in kept]
        return replace(self, header=header, columns=columns)

    def stacked(self, name: str) -> tuple[RawField, Ints, Ints]:
        """All the filled cells as one of our columns; and each one's row and column."""
        cells = Cells(pa.concat_arrays([column.text for column in self.columns]))
        if any(column.stored is not None for column in self.columns):
            stored = np.concatenate([column.stored_floats() for column in self.columns])
            cells = Cells(cells.text, pa.array(stored, from_pandas=True))
        filled = np.flatnonzero(cells.filled())
        across, rows = np.divmod(filled, len(self))
        origin = replace(self.origin.take(rows), labels=self.header, across=across)
        return RawField(name, cells.take(filled), origin, required=False), rows, across


@dataclass(frozen=True)
class Sheet:
    """One place where the table may be: a worksheet, or a text split by one separator."""

    #: The first rows that are not empty.
    top: list[list[str]]
    #: Has a line for each of those that may be the header.
    origin: Origin
    #: Reads everything below one of them, under an origin made from the given one.
    below: Callable[[int, Origin], CellGrid]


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
