"""From stored rows, on disk or in memory, to the table of runs and the tables that runs keep."""

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from matchsim.modeling.columns import ARROW_TYPES
from matchsim.study.store.inventory import Inventory
from matchsim.study.store.record import Record
from matchsim.study.store.rows import metric_column, size_column, table_column

# Table cells in memory at once, unless one run alone has more.
BATCH_CELLS = 2_000_000
_VERDICT = {"status": pa.string(), "message": pa.string(), "seconds": pa.float64()}


def runs_table(record: Record, pieces: Iterable[tuple[np.ndarray, pa.Table]]) -> pa.Table:
    """A row for each run in grid order, from positions with their stored rows in any order."""
    schema = _flat_schema(record)
    order, tables = [np.zeros(0, dtype=np.int64)], []
    for positions, rows in pieces:
        flat = rows.select(schema.names)
        order.append(positions)
        tables.append(flat if flat.schema == schema else flat.cast(schema))
    positions = np.concatenate(order)
    stored = pa.concat_tables(tables or [schema.empty_table()]).take(np.argsort(positions))
    positions.sort()
    cell, replication = np.divmod(positions, record.replications)
    parameters = pa.table({name: record.column(name) for name in record.parameters})
    parameters = parameters.take(cell) if record.parameters else parameters
    return pa.table(
        {
            "run_id": record.run_ids.take(positions),
            "cell": cell,
            **dict(zip(record.parameters, parameters.columns, strict=True)),
            "replication": replication,
            **dict(zip([*_VERDICT, *record.metrics], stored.columns, strict=True)),
        }
    )


def stored_runs(record: Record, inventory: Inventory) -> pa.Table:
    positions = np.flatnonzero(inventory.part >= 0)
    return runs_table(record, inventory.read(positions, _flat_schema(record).names))


def _flat_schema(record: Record) -> pa.Schema:
    metrics = {metric_column(name): ARROW_TYPES[kind] for name, (_, kind) in record.metrics.items()}
    return pa.schema(_VERDICT | metrics)


def kept_schema(record: Record, name: str) -> pa.Schema:
    keys = {"run_id": pa.string(), "cell": pa.int64(), "replication": pa.int64()}
    own = {column: ARROW_TYPES[kind] for column, kind in record.tables[name].items()}
    return pa.schema([*keys.items(), *own.items()])


def kept_rows(
    record: Record, inventory: Inventory, name: str, scratch: Path | None = None
) -> Iterator[pa.Table]:
    """Every run's rows of a table, in grid order and in bounded memory."""
    schema = kept_schema(record, name)
    sizes = np.zeros(record.size, dtype=np.int64)
    for at, rows in inventory.read(np.flatnonzero(inventory.part >= 0), [size_column(name)]):
        sizes[at] = rows.column(0).to_numpy()
    batch_of = (np.cumsum(sizes) - sizes) * len(schema) // BATCH_CELLS
    for batch in _batches(inventory, name, np.flatnonzero(sizes), batch_of, scratch):
        ordered = batch.sort_by("position").combine_chunks()
        nested = ordered["table"].chunk(0)
        position = np.repeat(ordered["position"].to_numpy(), pc.list_value_length(nested))
        rows = nested.flatten()
        columns = [
            record.run_ids.take(position),
            *np.divmod(position, record.replications),
            *map(rows.field, record.tables[name]),
        ]
        yield pa.table(columns, schema=schema)


def _batches(
    inventory: Inventory,
    name: str,
    positions: np.ndarray,
    batch_of: np.ndarray,
    folder: Path | None,
) -> Iterator[pa.Table]:
    """The runs of each batch in turn.

    Shards and workers scatter a batch over the parts. To read each part only once, its runs are
    first dealt into a temporary file for each batch.
    """
    column = table_column(name)
    pieces = (
        pa.table({"position": at, "table": rows[column]})
        for at, rows in inventory.read(positions, [column])
    )
    batches = np.unique(batch_of[positions])
    if len(batches) == 1:
        yield pa.concat_tables(pieces, promote_options="permissive")
        return
    with tempfile.TemporaryDirectory(prefix=".", suffix=".tmp", dir=folder) as scratch:
        for piece in pieces:
            numbers = batch_of[piece["position"].to_numpy()]
            for number in np.unique(numbers):
                _append(Path(scratch, str(number)), piece.filter(numbers == number))
        for number in batches:
            yield _take_back(Path(scratch, str(number)))


def _append(path: Path, piece: pa.Table) -> None:
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with path.open("ab") as file, pa.ipc.new_stream(file, piece.schema, options=options) as stream:
        stream.write_table(piece)


def _take_back(path: Path) -> pa.Table:
    source = pa.BufferReader(path.read_bytes())
    path.unlink()
    pieces = []
    while source.tell() < source.size():
        pieces.append(pa.ipc.open_stream(source).read_all())
    return pa.concat_tables(pieces, promote_options="permissive")
