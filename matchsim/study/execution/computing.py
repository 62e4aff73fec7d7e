"""Computing some of a study's runs, with a progress bar and no need of a folder."""

import sys
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from tqdm import tqdm

from matchsim.study.config.grid import Study
from matchsim.study.execution.dispatch import Dispatcher, cells_to_prepare, prepare_cells
from matchsim.study.execution.workers import Workers
from matchsim.system.interrupts import before_forced_exit, stop_if_interrupted


def compute(
    study: Study,
    positions: np.ndarray,
    workers: Workers,
    progress: bool = False,
    parts: Path | None = None,
    keep: Callable[[pa.Table], None] = lambda rows: None,
) -> Generator[tuple[np.ndarray, pa.Table], None, None]:
    """Prepare the cells of ``positions``, then give their rows as they finish.

    Preparations are kept in ``parts``. ``keep`` gets every row, those too that an interrupt finds
    in an unfinished chunk.
    """
    cells = cells_to_prepare(study, positions)
    prepared = {}
    with Progress(len(cells), "Preparing", "cell", progress, workers.count) as bar:
        for index, preparation in prepare_cells(study, cells, workers, parts):
            prepared[index] = preparation
            bar.advance(1)
    dispatcher = Dispatcher(study, positions, prepared, workers)

    def rescue() -> None:
        for rows in dispatcher.unreturned():
            keep(rows)

    bar = Progress(len(positions), study.model.name, "run", progress, workers.count)
    with bar, before_forced_exit(rescue):
        try:
            for done, rows in dispatcher:
                keep(rows)
                stop_if_interrupted()
                yield done, rows
                bar.advance(len(done))
        finally:
            rescue()


class Progress(tqdm):
    """The time left leaves out each worker's first task, which loads or compiles the solvers."""

    n: int

    def __init__(self, total: int, label: str, unit: str, shown: bool, workers: int) -> None:
        look: dict[str, Any] = {"dynamic_ncols": True}
        if not ((sys.stderr and sys.stderr.isatty()) or "ipykernel" in sys.modules):
            # A log file gets a line now and then, not a bar ten times a second.
            line = "{desc}: {percentage:.0f}% ({n}/{total}), {remaining} left\n"
            look = {"bar_format": line, "mininterval": 10}
        disable = not (shown and total)
        super().__init__(total=total, desc=label, unit=unit, disable=disable, smoothing=0.1, **look)
        self._starting = workers

    def advance(self, count: int) -> None:
        if self._starting and not self.disable and self.n + count < self.total:
            self._starting -= 1
            self.n = self.last_print_n = self.initial = self.n + count
            self.unpause()
        else:
            self.update(count)
