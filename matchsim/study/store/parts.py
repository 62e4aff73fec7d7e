"""``parts/``: finished runs in Parquet files, each named by the hash of its content.

No file is ever changed, and none has two writers, so any number of processes can share a store
without locks. A part is deleted only after another that holds its runs has been published.
"""

import hashlib
import itertools
import json
import re
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from matchsim.study.store.folder import versions
from matchsim.study.store.memos import MEMO_PATTERNS
from matchsim.study.store.record import FORMAT_VERSION, Record
from matchsim.system.files import draft, publish
from matchsim.system.interrupts import before_forced_exit
from matchsim.system.parquet import read_parquet

COMMIT_SECONDS = 3.0
PART_BYTES = 16_000_000
#: In the name of a part that its writer will soon replace by a longer one.
GROWING = "-growing"
_SMALL_BYTES = 1_000_000
_SHARD_TAG = re.compile(r"(-\w+-)\d+(of\d+)")


def shard_tag(record: Record, shard: tuple[int, int] | None) -> str:
    """What a shard adds to the names of its parts."""
    return "-{}-{}of{}".format(record.digest, *shard) if shard else ""


def part_paths(parts: Path, tag: str = "") -> list[Path]:
    """With a shard's tag, all but the parts of its fellow shards, which hold none of its runs."""
    fellows = re.compile(_SHARD_TAG.sub(r"\1[0-9]+\2\\b", tag))
    return sorted(
        path
        for path in parts.glob("runs-*.parquet")
        if tag in path.name or not fellows.search(path.name)
    )


def intact_content(path: Path) -> pa.Buffer | None:
    content = path.read_bytes()
    # A prefix, because syncing tools rename their copies: "runs-0a1b (1).parquet".
    return pa.py_buffer(content) if path.name.startswith(_stem(content)) else None


def _stem(content: bytes | pa.Buffer) -> str:
    return f"runs-{hashlib.sha256(content).hexdigest()[:24]}"


def write_part(parts: Path, rows: pa.Table, tag: str = "", replaces: Iterable[Path] = ()) -> Path:
    sink = pa.BufferOutputStream()
    pq.write_table(rows, sink, compression="zstd", use_dictionary=["identity", "status", "message"])
    content = sink.getvalue()
    target = parts / f"{_stem(content)}{tag}.parquet"
    with draft(parts) as path:
        path.write_bytes(content)
        publish(path, target)
    for path in set(replaces) - {target}:
        with suppress(OSError):  # Its runs then stand twice, and count once.
            path.unlink()
    return target


def stamped(rows: pa.Table) -> pa.Table:
    """Rows marked with the platform and versions of this process, which computed them."""
    stamp = {"format_version": FORMAT_VERSION, "versions": versions()}
    return rows.replace_schema_metadata({"matchsim": json.dumps(stamp)})


def made_with(schema: pa.Schema) -> dict[str, str]:
    """The platform and the versions that computed a part's runs."""
    return dict(json.loads(schema.metadata[b"matchsim"])["versions"])


def move_aside(paths: Iterable[Path], folder: Path) -> None:
    for path in paths:
        folder.mkdir(exist_ok=True)
        with suppress(FileNotFoundError):  # Another process was quicker.
            path.replace(folder / path.name)


def set_everything_aside(parts: Path) -> Path | None:
    """For ``--fresh``. Gives the folder that now holds the earlier runs, if there were any."""
    paths = [*part_paths(parts), *itertools.chain(*map(parts.glob, MEMO_PATTERNS))]
    names = (parts / f"_earlier-{number}" for number in itertools.count(1))
    folder = next(name for name in names if not name.exists())
    move_aside(paths, folder)
    return folder if paths else None


def merge_small_parts(parts: Path) -> None:
    groups: dict[bytes, dict[Path, pa.Table]] = defaultdict(dict)
    sizes: dict[bytes, int] = defaultdict(int)
    with suppress(FileNotFoundError):  # Another process is at it.
        for path in part_paths(parts):
            if path.stat().st_size < _SMALL_BYTES and (content := intact_content(path)):
                rows = read_parquet(content)
                kind = rows.schema.serialize().to_pybytes()
                if rows.nbytes < PART_BYTES:
                    groups[kind][path] = rows
                    sizes[kind] += rows.nbytes
                if sizes[kind] >= PART_BYTES:
                    _merge(parts, groups.pop(kind))
                    del sizes[kind]
        for group in groups.values():
            _merge(parts, group)


def _merge(parts: Path, group: dict[Path, pa.Table]) -> None:
    if len(group) > 1:
        write_part(parts, pa.concat_tables(group.values()), replaces=group)


class PartWriter:
    """Gathers finished runs. A commit takes in the writer's small parts, so that few are left."""

    def __init__(self, parts: Path, tag: str) -> None:
        self._parts, self._tag = parts, tag
        # By stamp: the workers of a cluster may differ, and a part has one.
        self._waiting: dict[bytes, list[pa.Table]] = defaultdict(list)
        self._growing: dict[bytes, list[tuple[Path, pa.Table]]] = defaultdict(list)
        self._bytes = 0
        self._lock = threading.Lock()
        self._error: Exception | None = None

    def add(self, rows: pa.Table) -> None:
        with self._lock:
            self._waiting[rows.schema.metadata[b"matchsim"]].append(rows)
            self._bytes += rows.nbytes
        if self._error:
            raise self._error
        if self._bytes >= PART_BYTES:
            self.commit()

    def commit(self, last: bool = False) -> None:
        with self._lock:
            for stamp, waiting in self._waiting.items():
                if waiting or (last and self._growing[stamp]):
                    self._write(waiting, self._growing[stamp], last)
                    waiting.clear()
            self._bytes = 0

    def commit_regularly(self, closed: threading.Event) -> None:
        try:
            while not closed.wait(COMMIT_SECONDS):
                self.commit()
        except Exception as error:
            self._error = error

    def _write(self, new: list[pa.Table], growing: list[tuple[Path, pa.Table]], last: bool) -> None:
        """A larger part waits until as much has followed it, so no run is rewritten often."""
        size, kept = sum(rows.nbytes for rows in new), len(growing)
        while kept and (last or growing[kept - 1][1].nbytes <= max(size, _SMALL_BYTES)):
            kept -= 1
            size += growing[kept][1].nbytes
        taken = dict(growing[kept:])
        rows = pa.concat_tables([*taken.values(), *new]).combine_chunks()
        is_full = last or size >= PART_BYTES
        path = write_part(self._parts, rows, self._tag + ("" if is_full else GROWING), taken)
        growing[kept:] = [] if is_full else [(path, rows)]


@contextmanager
def writing_parts(parts: Path, tag: str = "") -> Iterator[PartWriter]:
    """Commits every few seconds, and on leaving for any reason.

    A thread keeps the time, because the next run to finish may be an hour away.
    """
    writer, closed = PartWriter(parts, tag), threading.Event()
    threading.Thread(target=writer.commit_regularly, args=(closed,), daemon=True).start()
    with before_forced_exit(writer.commit):
        try:
            yield writer
        finally:
            closed.set()
            writer.commit(last=True)
