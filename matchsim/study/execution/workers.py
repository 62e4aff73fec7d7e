"""Workers of any joblib backend, and the local ones."""

import logging
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from multiprocessing import resource_tracker
from typing import Any

import joblib
import psutil
from joblib.externals.loky.backend import resource_tracker as loky_tracker

from matchsim.system.allocator import tune_allocators

WORKER_DIED = (
    "The worker process died, most likely for want of memory. "
    "Use fewer --jobs, or a smaller market."
)
# The process has one pool of workers, which deadlocks if two threads resize it at once.
_POOL = threading.Lock()


class WorkerDiedError(Exception):
    """A worker was killed, and the tasks under way are lost."""


@dataclass(frozen=True)
class Workers:
    """``count`` workers of a joblib backend, which ``options`` choose."""

    count: int
    options: dict[str, Any]
    deaths: tuple[type[Exception], ...] = (BrokenProcessPool,)
    turn: AbstractContextManager[Any] = field(default_factory=nullcontext)

    def map(
        self, function: Callable[..., Any], tasks: Iterable[tuple[int, tuple[Any, ...]]]
    ) -> Iterator[tuple[int, Any]]:
        """Call ``function`` on each numbered tuple of arguments, giving results as they finish."""
        calls = (joblib.delayed(_numbered)(function, *task) for task in tasks)
        try:
            with self.turn:
                yield from self._results(calls)
        except self.deaths as error:
            raise WorkerDiedError from error

    def _results(self, calls: Iterable[Any]) -> Iterator[Any]:
        starting = _deaf_children() if self.options["backend"] == "loky" else nullcontext()
        with starting, joblib.parallel_config(**self.options):
            # Without memory maps: a read-only array would make each kernel compile again.
            results = joblib.Parallel(
                self.count, batch_size=1, return_as="generator_unordered", max_nbytes=None
            )(calls)
        try:
            for result in results:  # noqa: UP028 (the closing below must be quiet)
                yield result
        finally:
            with warnings.catch_warnings(action="ignore"):
                results.close()


@contextmanager
def _deaf_children() -> Iterator[None]:
    """Workers inherit a blocked Ctrl-C, or one that is still starting would print a traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # Starting either of these would lift the block.
    resource_tracker.ensure_running()
    loky_tracker.ensure_running()
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def _numbered(function: Callable[..., Any], number: int, arguments: tuple[Any, ...]) -> Any:
    return number, function(*arguments)


def granted_cores() -> int:
    """The cores that affinity, a container or Slurm leaves to this process."""
    slurm = os.environ.get("SLURM_CPUS_PER_TASK", "")
    cores = int(joblib.cpu_count())
    return min(cores, int(slurm)) if slurm.isdigit() and int(slurm) > 0 else cores


def local_workers(count: int) -> Workers:
    """Processes, not threads: a crash then costs one run, and Python's share runs in parallel."""
    if count == 1:
        return Workers(1, {"backend": "sequential"})
    notes = logging.getLogger("matchsim").isEnabledFor(logging.INFO)
    options = {"initializer": _start_worker, "initargs": (os.getpid(), notes)}
    return Workers(count, {"backend": "loky", "inner_max_num_threads": 1, **options}, turn=_POOL)


def _start_worker(parent: int, notes: bool) -> None:
    # Ctrl-C reaches the whole process group; the parent stops the workers itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tune_allocators()
    if notes:
        # On a terminal, a note covers the progress bar.
        logging.basicConfig(format="\r%(message)-79s" if os.isatty(2) else "%(message)s")
        logging.getLogger("matchsim").setLevel(logging.INFO)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    """Leave no orphans behind a parent that was killed."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)
