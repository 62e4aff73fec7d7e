"""Which of a study's runs are stored, and where."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from matchsim.errors import InputError
from matchsim.study.config.grid import Study, expand
from matchsim.study.config.parsing import parse_config
from matchsim.study.store.folder import Folder
from matchsim.study.store.parts import is_intact, move_aside, part_paths
from matchsim.study.store.rows import CERTIFIED, FAILED, UNCERTIFIED, holds_everything
from matchsim.system.files import read_parquet

T = TypeVar("T")
MISSING = "missing"
#: From the attempt that counts first to the one that counts last.
STATUSES = (CERTIFIED, UNCERTIFIED, FAILED, MISSING)
_RETRIES = 10

log = logging.getLogger("matchsim")


@dataclass(frozen=True)
class Inventory:
    """For each position of a study, the stored attempt that counts.

    ``part`` indexes ``paths`` and is -1 for a missing run; ``status`` indexes ``STATUSES``.
    """

    paths: list[Path]
    part: np.ndarray
    row: np.ndarray
    status: np.ndarray
    seconds: np.ndarray
    damaged: list[Path]
    #: Stored rows that are of no use to this study.
    other_rows: int

    def positions(self, *statuses: str) -> np.ndarray:
        return np.flatnonzero(np.isin(self.status, [STATUSES.index(one) for one in statuses]))

    @property
    def counts(self) -> dict[str, int]:
        found = np.bincount(self.status, minlength=len(STATUSES))
        return {"total": len(self.status), **dict(zip(STATUSES, found.tolist(), strict=True))}

    def read(
        self, positions: np.ndarray, columns: list[str]
    ) -> Iterator[tuple[np.ndarray, pa.Table]]:
        """The stored rows at ``positions``, a part at a time, with their positions."""
        by_part = positions[np.argsort(self.part[positions], kind="stable")]
        for group in np.split(by_part, np.flatnonzero(np.diff(self.part[by_part])) + 1):
            if len(group):
                rows = read_parquet(self.paths[self.part[group[0]]], columns)
                yield group, rows.take(self.row[group]).replace_schema_metadata()

    def set_damaged_aside(self, folder: Folder) -> None:
        for path in self.damaged:
            log.warning(f"{path} is damaged. It is set aside in parts/_damaged.")
        move_aside(self.damaged, folder.parts / "_damaged")


def retrying(read: Callable[[], T]) -> T:
    """Start a reading of the store again if another process merges parts under it."""
    for _ in range(_RETRIES):
        try:
            return read()
        except FileNotFoundError:
            continue
    return read()


def stored_study(folder: Folder) -> Study:
    """The study that was started last in a folder."""
    record = folder.current_record()
    if record is None:
        cause = "the record of its config is damaged."
        raise InputError(f"{folder.root}: {cause} Run the config again; stored runs are reused.")
    config = parse_config(record["config"], str(folder.root), folder.root)
    if record["results_version"] != 1:  # LEGACY: versions now belong to cells
        raise InputError(
            f"{folder.root}: {config.model.name}'s numbers have changed since matchsim "
            f"{record['versions']['matchsim']} stored these runs. The tables still open. "
            "Run the config again, or install that version."
        )
    return expand(config, record["input_hashes"])


def take_inventory(study: Study, folder: Folder) -> Inventory:
    return retrying(lambda: _take_inventory(study, folder))


def _take_inventory(study: Study, folder: Folder) -> Inventory:
    paths, damaged, found, stored_rows = [], [], [], 0
    for path in part_paths(folder.parts):
        if not is_intact(path):
            damaged.append(path)
            continue
        with pq.ParquetFile(path) as file:
            stored_rows += file.metadata.num_rows
            if holds_everything(file.schema_arrow, study.model, study.tables):
                paths.append(path)
                found.append(file.read(["run_id", "status", "seconds"], use_threads=False))
    part = np.full(study.size, -1)
    row = np.zeros(study.size, dtype=np.int64)
    status = np.full(study.size, STATUSES.index(MISSING))
    seconds = np.zeros(study.size)
    if found:
        attempts = pa.concat_tables(found)
        position = pc.index_in(attempts["run_id"], study.run_ids).fill_null(-1).to_numpy()
        rank = pc.index_in(attempts["status"], pa.array(STATUSES)).to_numpy()
        took = attempts["seconds"].to_numpy()
        # The choice among repeats must not depend on file names, which merging changes.
        order = np.lexsort((took, rank, position))
        chosen = order[np.diff(position[order], prepend=-1) > 0]
        starts = np.cumsum([0, *map(len, found)])
        at = position[chosen]
        part[at] = np.searchsorted(starts, chosen, side="right") - 1
        row[at], status[at], seconds[at] = chosen - starts[part[at]], rank[chosen], took[chosen]
        stored_rows -= int((position >= 0).sum())
    return Inventory(paths, part, row, status, seconds, damaged, stored_rows)
