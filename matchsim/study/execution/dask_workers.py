"""The workers of a Dask cluster, as a joblib backend."""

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
        count, options = max(threads, 2), {"backend": _Backend(client)}
        try:
            yield Workers(count, options, (distributed.KilledWorker,))
        except (CancelledError, distributed.comm.CommClosedError, _ClientClosedError):
            mend = "Finished runs are kept; the same command resumes."
            raise MatchsimError(f"--dask {address}: the cluster is gone. {mend}") from None


def _version_probe() -> Callable[[], str]:
    # A nested function travels by value, so it runs where matchsim is missing too.
    def probe() -> str:
        try:
            return str(__import__("matchsim").__version__)
        except ImportError:
            return "missing"

    return probe
