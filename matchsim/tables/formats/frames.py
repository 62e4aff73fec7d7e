"""Formats whose columns have names and types: DataFrames, Parquet and Stata."""

import io
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from matchsim.errors import InputError
from matchsim.tables.formats.sheets import CellGrid, Sheet, damage_refused
from matchsim.tables.limits import check_size
from matchsim.tables.origin import Origin
from matchsim.tables.structure.headers import FRAME_INDEX
from matchsim.tables.values.cells import DATE, Cells, shown_values


def frame_sheet(frame: Any, source: str) -> Sheet:
    """A DataFrame's rows are counted from 0, as ``iloc`` does; a file's from 1."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{source}: this is not a table. Give a path or a pandas DataFrame.")
    return _sheet(*_columns(frame, source), source, first_row=0)


def parquet_sheet(data: bytes, source: str) -> Sheet:
    import pyarrow.parquet as pq

    with damage_refused(source, "Parquet file"):
        file = pq.ParquetFile(pa.BufferReader(data), pre_buffer=False)
        check_size(source, rows=file.metadata.num_rows, columns=file.metadata.num_columns)
        flat = [leaf.path for leaf in file.schema if leaf.max_repetition_level == 0]  # No lists.
        batches, size = [], 0
        # Repeated text is stored once, so its size shows only as it is read.
        for batch in file.iter_batches(columns=flat, use_threads=False):
            batches.append(batch)
            check_size(source, size=(size := size + batch.nbytes))
        table = pa.Table.from_batches(batches) if batches else file.read(flat, use_threads=False)
        for column in table.columns:
            if not pa.types.is_temporal(column.type):  # An impossible date is no damage.
                column.validate(full=True)
        frame = table.to_pandas(types_mapper=pd.ArrowDtype, use_threads=False)
        return _sheet(*_columns(frame, source), source, first_row=1)


def stata_sheet(data: bytes, source: str) -> Sheet:
    """A variable with value labels gives its labels as ids and its codes as numbers."""
    with damage_refused(source, "Stata file"), warnings.catch_warnings(action="ignore"):
        frame = pd.read_stata(io.BytesIO(data), convert_categoricals=False, convert_dates=False)
        header, columns = _columns(frame, source)
        for name, column in _as_displayed(data, list(frame.columns)):
            k = frame.columns.get_loc(name)
            if isinstance(column.dtype, pd.CategoricalDtype):
                columns[k] = Cells(_cells(column, source).text, columns[k].stored)
            elif column.dtype != frame[name].dtype:
                columns[k] = _cells(column, source)
        return _sheet(header, columns, source, first_row=1)


def _as_displayed(data: bytes, variables: list[str]) -> list[tuple[str, pd.Series]]:
    """Variables with their labels and dates, but for any with repeated labels or an odd date."""
    try:
        return list(pd.read_stata(io.BytesIO(data), columns=variables).items())
    except (ValueError, OverflowError, AssertionError):
        half = len(variables) // 2
        parts = (variables[:half], variables[half:]) if half else ()
        return [variable for part in parts for variable in _as_displayed(data, part)]


def _sheet(header: list[str], columns: list[Cells], source: str, first_row: int) -> Sheet:
    if set(header) <= {"", FRAME_INDEX}:
        raise InputError(f"{source}: it has no named columns. Give a table with a header.")
    lines = first_row + np.arange(len(columns[0].text))
    grid = CellGrid(header, columns, Origin(source, lines, "row"))
    top = [header, *filter(any, (grid.row(row) for row in range(min(len(grid), 5))))]

    def below(_: int, origin: Origin) -> CellGrid:
        return replace(grid, origin=replace(origin, lines=lines, unit="row"))

    return Sheet(top, Origin(source, np.array([0]), ""), below)


def _columns(frame: pd.DataFrame, source: str) -> tuple[list[str], list[Cells]]:
    """The frame's columns, after its index if that holds anything."""
    check_size(source, rows=len(frame), columns=frame.shape[1])
    if frame.columns.nlevels > 1:
        raise InputError(f"{source}: its header has several levels. Give each column one name.")
    labelled = list(frame.items())
    index = frame.index
    bare_matrix = frame.columns.dtype.kind in "iu"
    if bare_matrix or index.name is not None or not isinstance(index, pd.RangeIndex):
        levels = [index.get_level_values(k) for k in range(index.nlevels)]
        # set_index(drop=False) leaves a copy of a column behind.
        spare = [level for level in levels if level.name is None or level.name not in frame.columns]
        labelled = [(level.name or FRAME_INDEX, level.to_series()) for level in spare] + labelled
    header = shown_values(label for label, _ in labelled)
    return header, [_cells(column, source) for _, column in labelled]


def _cells(column: pd.Series, source: str) -> Cells:
    if column.dtype != object or pd.api.types.infer_dtype(column, skipna=True) == "string":
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError, TypeError, UnicodeError):
            if (cells := _of_arrow(pa.array(column, from_pandas=True), source)) is not None:
                return cells
    return Cells.of_objects(column.astype(object).where(column.notna(), None))


def _of_arrow(array: Any, source: str) -> Cells | None:
    """None for a type that must be read cell by cell."""
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        sizes = pc.binary_length(array.dictionary.cast(pa.string())).take(array.indices)
        check_size(source, size=pc.sum(sizes).as_py() or 0)
        array = array.dictionary_decode()
    kind = array.type
    if pa.types.is_temporal(kind):
        try:  # Arrow writes them, since Python fails on one that is out of its range.
            written = array.cast(pa.string())
        except pa.ArrowException:
            written = pc.if_else(array.is_valid(), "out of range", None)
        return Cells(pc.binary_join_element_wise(f"{DATE} (", written, ")", "").fill_null(""))
    if pa.types.is_integer(kind) or kind in (pa.float32(), pa.float64()):
        return Cells(pa.repeat("", len(array)), pc.if_else(pc.is_nan(array), None, array))
    if kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary()):
        return Cells(array.cast(pa.string()).fill_null(""))
    return None
