"""``parts/``: finished runs in Parquet files, each named by the hash of its content.

No file is ever changed, and none has two writers, so any number of processes can share a store
without locks.
"""

import itertools
import json
import threading
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import TracebackType

import pyarrow as pa
import pyarrow.parquet as pq

from matchsim.study.store.folder import FORMAT_VERSION, versions
from matchsim.system.files import draft, file_hash, publish, read_parquet

COMMIT_SECONDS = 3.0
PART_BYTES = 16_000_000
_SMALL_BYTES = 1_000_000
_FEW_PARTS = 32


def part_paths(parts: Path) -> list[Path]:
    return sorted(parts.glob("runs-*.parquet"))


def is_intact(path: Path) -> bool:
    # A prefix, because syncing tools rename their copies: "runs-0a1b (1).parquet".
    return path.name.startswith(_stem(path))


def _stem(path: Path) -> str:
    return f"runs-{file_hash(path)[:24]}"


def write_part(parts: Path, rows: pa.Table) -> Path:
    with draft(parts) as path:
        repetitive = ["identity", "status", "message"]
        pq.write_table(rows, path, compression="zstd", use_dictionary=repetitive)
        target = parts / f"{_stem(path)}.parquet"
        publish(path, target)
    return target


def stamped(rows: pa.Table) -> pa.Table:
    """Rows marked with the platform and versions of this process, which computed them."""
    stamp = {"format_version": FORMAT_VERSION, "versions": versions()}
    return rows.replace_schema_metadata({"matchsim": json.dumps(stamp)})


def made_with(path: Path) -> dict[str, str]:
    """The platform and the versions that computed a part's runs."""
    return dict(json.loads(pq.read_schema(path).metadata[b"matchsim"])["versions"])


def move_aside(paths: Iterable[Path], folder: Path) -> None:
    for path in paths:
        folder.mkdir(exist_ok=True)
        with suppress(FileNotFoundError):  # Another process was quicker.
            path.replace(folder / path.name)


def set_everything_aside(parts: Path) -> Path | None:
    """For ``--fresh``. Gives the folder that now holds the earlier runs, if there were any."""
    paths = [*part_paths(parts), *parts.glob("_prepared-*.json")]
    names = (parts / f"_earlier-{number}" for number in itertools.count(1))
    folder = next(name for name in names if not name.exists())
    move_aside(paths, folder)
    return folder if paths else None


def compact(parts: Path) -> None:
    """Merge small parts. Each merged part is published before its sources are deleted."""
    with suppress(FileNotFoundError):  # Another process is at it.
        small = [path for path in part_paths(parts) if path.stat().st_size < _SMALL_BYTES]
        if len(small) <= _FEW_PARTS:
            return
        groups: dict[bytes, dict[Path, pa.Table]] = defaultdict(dict)
        sizes: dict[bytes, int] = defaultdict(int)
        for path in filter(is_intact, small):
            rows = read_parquet(path)
            kind = rows.schema.serialize().to_pybytes()
            groups[kind][path] = rows
            sizes[kind] += rows.nbytes
            if sizes[kind] >= PART_BYTES:
                _merge(parts, groups.pop(kind))
                del sizes[kind]
        for group in groups.values():
            _merge(parts, group)


def _merge(parts: Path, group: dict[Path, pa.Table]) -> None:
    if len(group) > 1:
        write_part(parts, pa.concat_tables(group.values()))
        for path in group:
            path.unlink(missing_ok=True)


class PartWriter:
    """Gathers finished runs and commits them every few seconds, and on leaving for any reason.

    A thread keeps the time, because the next run to finish may be an hour away.
    """

    def __init__(self, parts: Path) -> None:
        self._parts = parts
        # By stamp: the workers of a cluster may differ, and a part has one.
        self._waiting: dict[bytes, list[pa.Table]] = defaultdict(list)
        self._bytes = 0
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._error: Exception | None = None
        self._timer = threading.Thread(target=self._commit_regularly, daemon=True)

    def __enter__(self) -> "PartWriter":
        self._timer.start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None
    ) -> None:
        self._closed.set()
        self._timer.join()
        self._commit()

    def add(self, rows: pa.Table) -> None:
        with self._lock:
            self._waiting[rows.schema.metadata[b"matchsim"]].append(rows)
            self._bytes += rows.nbytes
        if self._error:
            raise self._error
        if self._bytes >= PART_BYTES:
            self._commit()

    def _commit(self) -> None:
        with self._lock:
            for stamp in list(self._waiting):
                write_part(self._parts, pa.concat_tables(self._waiting[stamp]))
                del self._waiting[stamp]
            self._bytes = 0

    def _commit_regularly(self) -> None:
        try:
            while not self._closed.wait(COMMIT_SECONDS):
                self._commit()
        except Exception as error:
            self._error = error
