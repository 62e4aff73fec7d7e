"""Where chunks run: in this process, in local worker processes, or on a Dask cluster."""

import logging
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import joblib
import psutil

from matchsim._version import __version__
from matchsim.errors import InputError

WORKER_DIED = (
    "The worker process died, most likely for want of memory. "
    "Use fewer --jobs, or a smaller market."
)
_CONNECT_SECONDS = 10


class WorkerDiedError(Exception):
    """A worker was killed, and the tasks under way are lost."""


@dataclass(frozen=True)
class Workers:
    """``count`` workers of a joblib backend, which ``options`` choose."""

    count: int
    options: dict[str, Any]
    deaths: tuple[type[Exception], ...] = (BrokenProcessPool,)

    def map(
        self, function: Callable[..., Any], tasks: Iterable[tuple[int, tuple[Any, ...]]]
    ) -> Iterator[tuple[int, Any]]:
        """Call ``function`` on each numbered tuple of arguments, giving results as they finish."""
        calls = (joblib.delayed(_numbered)(function, *task) for task in tasks)
        try:
            with joblib.parallel_config(**self.options):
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
        except self.deaths as error:
            raise WorkerDiedError from error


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
    return Workers(count, {"backend": "loky", "inner_max_num_threads": 1, **options})


def _start_worker(parent: int, notes: bool) -> None:
    # Ctrl-C reaches the whole process group; the parent stops the workers itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if notes:
        logging.basicConfig(format="\r%(message)-79s")
        logging.getLogger("matchsim").setLevel(logging.INFO)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    """Leave no orphans behind a parent that was killed."""
    try:
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    except psutil.NoSuchProcess:
        pass
    os._exit(1)


@contextmanager
def dask_workers(address: str) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError:
        mend = 'Install the extra in a clone of matchsim: pip install ".[dask]".'
        raise InputError(f"--dask needs Dask, which is not installed. {mend}") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        mend = "Give a running scheduler's address, as in tcp://HOST:8786."
        raise InputError(f"--dask {address}: cannot connect ({error}). {mend}") from None
    with client:
        threads = sum(client.nthreads().values())
        if threads == 0:
            raise InputError(f"--dask {address}: the cluster has no workers. Start some first.")
        for worker, found in client.run(_version_probe()).items():
            if found != __version__:
                cause = f"the worker {worker} has matchsim {found}, and this is {__version__}."
                raise InputError(f"--dask {address}: {cause} Install the same version on both.")
        # joblib runs a lone job in this process, whatever the backend.
        yield Workers(max(threads, 2), {"backend": "dask"}, (distributed.KilledWorker,))


def _version_probe() -> Callable[[], str]:
    # A nested function travels by value, so it runs where matchsim is missing too.
    def probe() -> str:
        try:
            return str(__import__("matchsim").__version__)
        except ImportError:
            return "missing"

    return probe
