"""A model's columns as Arrow arrays of their declared types."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from matchsim.errors import InputError
from matchsim.modeling.outputs import Columns, Ids, Kind, TableSpec

if TYPE_CHECKING:
    import pandas as pd

ARROW_TYPES: Mapping[Kind, pa.DataType] = {
    "float": pa.float64(),
    "int": pa.int64(),
    "bool": pa.bool_(),
    "text": pa.string(),
}


def column_length(column: Any) -> int:
    return len(column.positions if isinstance(column, Ids) else column)


def row_count(columns: Columns) -> int:
    return column_length(next(iter(columns.values()))) if columns else 0


def arrow_column(column: Any, kind: Kind) -> pa.Array:
    if not isinstance(column, Ids):
        return pa.array(column, ARROW_TYPES[kind], from_pandas=True)
    positions = pa.array(column.positions, mask=np.asarray(column.positions) < 0)
    if column.names is None:
        return positions.cast(pa.string())
    return pa.array(column.names, pa.string()).take(positions)


def check_kind(name: str, column: Any, kind: Kind) -> None:
    """Refuse what cannot be stored as ``kind``, or would be cut short as 0.5 is to a count."""
    try:
        arrow_column(column, kind)
        if kind == "int" and isinstance(column, list | tuple):
            arrow_column(column, "float").cast(pa.int64())
    except (ValueError, TypeError, NotImplementedError):
        cause = f"'{name}' is declared as {kind}, and holds something else."
        raise InputError(f"{cause} Change one of the two.") from None


def stacked_column(tables: Sequence[Columns], name: str, kind: Kind) -> pa.Array:
    """One column of several runs' tables, end to end; null where a run left it out."""
    pieces = [table.get(name) for table in tables]
    if pieces and all(type(piece) is np.ndarray for piece in pieces):
        return arrow_column(np.concatenate(pieces), kind)  # type: ignore[arg-type]
    arrays = [
        pa.nulls(row_count(table), ARROW_TYPES[kind])
        if piece is None
        else arrow_column(piece, kind)
        for table, piece in zip(tables, pieces, strict=True)
    ]
    return pa.concat_arrays(arrays) if arrays else pa.nulls(0, ARROW_TYPES[kind])


def to_frame(table: pa.Table) -> "pd.DataFrame":
    """A DataFrame in which whole numbers and truth values stay so beside nulls."""
    import pandas as pd

    frame = table.to_pandas(use_threads=False)
    nullable = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.null_count and column.type in nullable:
            frame[name] = nullable[column.type].__from_arrow__(column)
    return frame


def columns_frame(columns: Columns, spec: TableSpec) -> "pd.DataFrame":
    """One run's table, with the declared columns that it has."""
    given = {name: kind for name, kind in spec.columns.items() if name in columns}
    return to_frame(pa.table({name: arrow_column(columns[name], given[name]) for name in given}))
