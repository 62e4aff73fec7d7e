"""``tables/<name>.parquet``: every run's rows in grid order, in bounded memory."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from matchsim.study.config.grid import Study
from matchsim.study.store.inventory import Inventory
from matchsim.study.store.rows import table_column, table_type

# Table cells in memory at once, unless one run alone has more.
BATCH_CELLS = 2_000_000


def write_saved_table(
    study: Study, inventory: Inventory, name: str, sizes: np.ndarray, path: Path
) -> None:
    """``sizes`` has the table's number of rows at each position."""
    fields = list(table_type(study.model, name))
    keys = [("run_id", pa.string()), ("cell", pa.int64()), ("replication", pa.int64())]
    schema = pa.schema([*keys, *fields])
    batch_of = (np.cumsum(sizes) - sizes) * len(schema) // BATCH_CELLS
    # Dictionaries of real numbers cost time and save nothing.
    repetitive = [field.name for field in schema if field.type != pa.float64()]
    with pq.ParquetWriter(path, schema, compression="zstd", use_dictionary=repetitive) as writer:
        for batch in _batches(inventory, name, np.flatnonzero(sizes), batch_of, path.parent):
            ordered = batch.sort_by("position").combine_chunks()
            nested = ordered["table"].chunk(0)
            position = np.repeat(ordered["position"].to_numpy(), pc.list_value_length(nested))
            rows = nested.flatten()
            columns = [
                study.run_ids.take(position),
                *np.divmod(position, study.replications),
                *(rows.field(field.name) for field in fields),
            ]
            writer.write_table(pa.table(columns, schema=schema))


def _batches(
    inventory: Inventory, name: str, positions: np.ndarray, batch_of: np.ndarray, folder: Path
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
                with Path(scratch, str(number)).open("ab") as file:
                    _append(file, piece.filter(numbers == number))
        for number in batches:
            yield _take_back(Path(scratch, str(number)))


def _append(file: BinaryIO, piece: pa.Table) -> None:
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with pa.ipc.new_stream(file, piece.schema, options=options) as stream:
        stream.write_table(piece)


def _take_back(path: Path) -> pa.Table:
    source = pa.BufferReader(path.read_bytes())
    path.unlink()
    pieces = []
    while source.tell() < source.size():
        pieces.append(pa.ipc.open_stream(source).read_all())
    return pa.concat_tables(pieces, promote_options="permissive")
