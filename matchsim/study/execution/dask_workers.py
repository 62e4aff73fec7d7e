"""The workers of a Dask cluster, as a joblib backend."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any
from uuid import uuid4

import joblib

from matchsim._version import __version__
from matchsim.errors import InputError, MatchsimError
from matchsim.study.execution.workers import Workers

_CONNECT_SECONDS = 10
_POLL_SECONDS = 1.0
# Long enough for a worker to be restarted.
_DESERTED_SECONDS = 60.0

log = logging.getLogger("matchsim")


class _ClientClosedError(Exception):
    pass


class _Backend(joblib.ParallelBackendBase):
    """In place of joblib's own, which waits for ever for a task that has killed its workers."""

    supports_retrieve_callback = True

    def __init__(self, client: Any) -> None:
        super().__init__(nesting_level=0)
        self._client = client

    def effective_n_jobs(self, n_jobs: int) -> int:
        return n_jobs

    def submit(self, func: Callable[[], Any], callback: Callable[[Any], None]) -> Any:
        if self._client.status != "running":
            raise _ClientClosedError
        future = self._client.submit(func, key=f"matchsim-{uuid4().hex}")
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, future: Any) -> Any:
        return future.result()


class _Watch(threading.Thread):
    """Closes the client once the cluster has stayed without workers: Dask would wait for ever."""

    def __init__(self, client: Any) -> None:
        super().__init__(daemon=True)
        self._client = client
        self.finished = threading.Event()
        self.deserted = False

    def run(self) -> None:
        deadline = None
        while not self.finished.wait(_POLL_SECONDS):
            try:
                has_workers = bool(self._client.nthreads())
            except Exception:  # The scheduler is gone, which the tasks report themselves.
                return
            if has_workers:
                deadline = None
            elif deadline is None:
                deadline = time.monotonic() + _DESERTED_SECONDS
                log.warning(f"The cluster has no workers. Waiting {_DESERTED_SECONDS:g} s for one.")
            elif time.monotonic() > deadline:
                self.deserted = True
                self._client.close()
                return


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

    # A nested function travels by value, so it runs where matchsim is missing too.
    def version() -> str:
        try:
            return str(__import__("matchsim").__version__)
        except ImportError:
            return "missing"

    with client:
        threads = sum(client.nthreads().values())
        if threads == 0:
            raise InputError(f"--dask {address}: the cluster has no workers. Start some first.")
        for worker, found in client.run(version).items():
            if found != __version__:
                cause = f"the worker {worker} has matchsim {found}, and this is {__version__}."
                raise InputError(f"--dask {address}: {cause} Install the same version on both.")
        # joblib runs a lone job in this process, whatever the backend.
        count, options = max(threads, 2), {"backend": _Backend(client)}
        watch = _Watch(client)
        watch.start()
        try:
            yield Workers(count, options, (distributed.KilledWorker,))
        except Exception as error:
            # A task that meets the client as it closes can fail in any way.
            closed = (CancelledError, distributed.comm.CommClosedError, _ClientClosedError)
            if not (watch.deserted or isinstance(error, closed)):
                raise
            mend = "Finished runs are kept; the same command resumes."
            cause = "the cluster has no workers left." if watch.deserted else "the cluster is gone."
            raise MatchsimError(f"--dask {address}: {cause} {mend}") from None
        finally:
            watch.finished.set()
