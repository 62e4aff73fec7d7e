"""Parquet files on the local disk."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

#: For the tables that users open: some builds of R's arrow lack zstd.
PUBLIC_COMPRESSION = "snappy"


def read_parquet(source: Path | pa.Buffer, columns: list[str] | None = None) -> pa.Table:
    # Not pandas.read_parquet, whose reading threads can abort a process that exits soon after.
    with open_parquet(source) as file:
        return file.read(columns, use_threads=False)


def open_parquet(source: Path | pa.Buffer) -> pq.ParquetFile:
    # Arrow would take a relative path such as run:1/runs.parquet for a URL.
    return pq.ParquetFile(source.absolute() if isinstance(source, Path) else source)
