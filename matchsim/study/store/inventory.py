"""Which of a study's runs are stored, and where."""

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from matchsim.study.store.folder import Folder
from matchsim.study.store.parts import GROWING, intact_content, made_with, move_aside, part_paths
from matchsim.study.store.record import Record
from matchsim.study.store.rows import (
    CERTIFIED,
    FAILED,
    UNCERTIFIED,
    UNCHECKED,
    metric_column,
    table_column,
)
from matchsim.system.parquet import open_parquet, read_parquet

T = TypeVar("T")
MISSING = "missing"
#: Manifests hold a hash of the numbers of these, so a new one goes last.
STATUSES = (CERTIFIED, UNCERTIFIED, FAILED, MISSING, UNCHECKED)
_ATTEMPTS = ["run_id", "status", "message", "seconds"]
_RETRIES = 10

log = logging.getLogger("matchsim")


@dataclass(frozen=True)
class Part:
    #: A growing part is held in memory, as its file will be gone within seconds.
    source: Path | pa.Buffer
    versions: dict[str, str]


@dataclass(frozen=True)
class Inventory:
    """For each position of a study, the stored attempt that counts.

    ``part`` indexes ``parts`` and is -1 for a missing run; ``status`` indexes ``STATUSES``.
    """

    parts: list[Part]
    part: np.ndarray
    row: np.ndarray
    status: np.ndarray
    seconds: np.ndarray
    message: pa.ChunkedArray
    damaged: list[Path]
    #: Stored rows that are of no use to this study.
    other_rows: int

    def positions(self, *statuses: str) -> np.ndarray:
        return np.flatnonzero(np.isin(self.status, [STATUSES.index(one) for one in statuses]))

    def count(self, positions: np.ndarray | slice = slice(None)) -> dict[str, int]:
        status = self.status[positions]
        found = np.bincount(status, minlength=len(STATUSES))
        return {"total": len(status), **dict(zip(STATUSES, found.tolist(), strict=True))}

    @property
    def versions(self) -> dict[str, str]:
        """What computed the runs. Where they differ, each is listed."""
        stamps = [self.parts[at].versions for at in np.unique(self.part[self.part >= 0])]
        return {
            name: ", ".join(sorted({stamp[name] for stamp in stamps if name in stamp}))
            for name in dict.fromkeys(name for stamp in stamps for name in stamp)
        }

    def read(
        self, positions: np.ndarray, columns: list[str]
    ) -> Iterator[tuple[np.ndarray, pa.Table]]:
        """The stored rows at ``positions``, a part at a time, with their positions."""
        by_part = positions[np.argsort(self.part[positions], kind="stable")]
        for group in np.split(by_part, np.flatnonzero(np.diff(self.part[by_part])) + 1):
            if len(group):
                rows = read_parquet(self.parts[self.part[group[0]]].source, columns)
                yield group, rows.take(self.row[group]).replace_schema_metadata()

    def set_damaged_aside(self, folder: Folder) -> None:
        for path in self.damaged:
            log.warning(f"{path} is damaged. It is set aside in parts/_damaged.")
        move_aside(self.damaged, folder.parts / "_damaged")


def retrying(read: Callable[[], T]) -> T:
    """Start a reading of the store again if another process merges parts under it."""
    for _ in range(_RETRIES):
        with suppress(FileNotFoundError):
            return read()
    return read()


def take_inventory(record: Record, folder: Folder, shard_tag: str = "") -> Inventory:
    """With a shard's tag, the runs of its fellow shards count as missing."""
    parts, damaged, stored_rows = [], [], 0
    found = [
        pa.schema(zip(_ATTEMPTS, [pa.string()] * 3 + [pa.float64()], strict=True)).empty_table()
    ]
    for path, content in _contents(folder, shard_tag):
        if content is None:
            damaged.append(path)
            continue
        with open_parquet(content) as file:
            stored_rows += file.metadata.num_rows
            if _holds_everything(schema := file.schema_arrow, record):
                parts.append(Part(content if GROWING in path.name else path, made_with(schema)))
                found.append(file.read(_ATTEMPTS, use_threads=False))
    attempts = pa.concat_tables(found)
    position = np.zeros(0, dtype=np.int64)
    if parts:
        position = pc.index_in(attempts["run_id"], record.run_ids).fill_null(-1).to_numpy()
    rank = pc.index_in(attempts["status"], pa.array(STATUSES)).to_numpy()
    took = attempts["seconds"].to_numpy()
    # The choice among repeats must not depend on file names, which merging changes.
    order = np.lexsort((took, rank, rank == STATUSES.index(FAILED), position))
    chosen = order[np.diff(position[order], prepend=-1) > 0]
    attempt = np.full(record.size, -1)
    attempt[position[chosen]] = chosen
    starts = np.cumsum([len(one) for one in found])
    part = np.searchsorted(starts, attempt, side="right") - 1
    return Inventory(
        parts=parts,
        part=part,
        row=attempt - starts[part],
        status=np.append(rank, STATUSES.index(MISSING))[attempt],
        seconds=np.append(took, 0.0)[attempt],
        message=attempts["message"].take(pa.array(attempt, mask=attempt < 0)),
        damaged=damaged,
        other_rows=stored_rows - int((position >= 0).sum()),
    )


def _contents(folder: Folder, shard_tag: str) -> Iterator[tuple[Path, pa.Buffer | None]]:
    """Every part once. If one has gone since it was listed, its runs are in a new one."""
    seen: set[Path] = set()
    any_gone = True
    while any_gone:
        any_gone = False
        unseen = [path for path in part_paths(folder.parts, shard_tag) if path not in seen]
        seen.update(unseen)
        for path in sorted(unseen, key=lambda path: GROWING not in path.name):
            try:
                yield path, intact_content(path)
            except FileNotFoundError:
                any_gone = True


def _holds_everything(schema: pa.Schema, record: Record) -> bool:
    """Whether a part has every metric, and every column of the kept tables."""
    names = set(schema.names)
    return all(metric_column(name) in names for name in record.metrics) and all(
        table_column(name) in names
        and columns.keys()
        <= {field.name for field in schema.field(table_column(name)).type.value_type}
        for name, columns in record.tables.items()
    )
