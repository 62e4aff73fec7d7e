"""Paths, hashes, and files that appear whole or not at all, on network file systems too."""

import hashlib
import json
import os
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from matchsim.errors import InputError
from matchsim.system.interrupts import before_forced_exit

DRAFT_PATTERN = ".*.tmp"
# No write takes this long, so an older draft belongs to a process that was killed.
_ABANDONED_SECONDS = 24 * 3600


def user_path(path: str | os.PathLike[str]) -> Path:
    """With a leading ``~`` as the home folder."""
    # Path.expanduser raises on a name such as ``~old.csv``; this leaves it as it is.
    return Path(os.path.expanduser(path))  # noqa: PTH111


@contextmanager
def draft(folder: Path) -> Iterator[Path]:
    """A unique hidden path in ``folder``, removed afterwards unless it was published."""
    # Absolute, or Arrow would take a folder such as run:1 for a URL.
    path = folder.absolute() / f".{uuid.uuid4().hex}.tmp"
    try:
        with before_forced_exit(path.unlink):
            yield path
    finally:
        with suppress(OSError):
            path.unlink()


def publish(written: Path, target: Path) -> None:
    with written.open("rb+") as file:
        os.fsync(file.fileno())
    try:
        written.replace(target)
    except FileNotFoundError:
        # NFS can report a rename as failed after it has succeeded.
        if not target.exists():
            raise
    except OSError as error:
        raise _held(target, error) from None
    with suppress(OSError):  # Windows, and some mounts, cannot sync a folder.
        descriptor = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class Drafts(dict[str, Path]):
    """Where to write each new file, by its path from a folder. Asking for one makes it."""

    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self._folder, self._stack = folder, stack

    def __missing__(self, name: str) -> Path:
        place = (self._folder / name).parent
        place.mkdir(exist_ok=True)
        return self.setdefault(name, self._stack.enter_context(draft(place)))


@contextmanager
def replacing_together(folder: Path, removing: Iterable[str] = ()) -> Iterator[Drafts]:
    """If the block ends well, remove and then replace files, in order. A failure undoes all."""
    with ExitStack() as stack, ExitStack() as undo:
        yield (drafts := Drafts(folder, stack))
        for name in [*(one for one in removing if one not in drafts), *drafts]:
            target = folder / name
            backup = stack.enter_context(draft(target.parent))
            with suppress(OSError):  # There is no earlier file, or the disk has no hard links.
                backup.hardlink_to(target)
            if name in drafts:
                publish(drafts[name], target)
            else:
                _remove(target)
            if backup.exists():
                undo.callback(backup.replace, target)
        undo.pop_all()


def _remove(target: Path) -> None:
    try:
        target.unlink(missing_ok=True)
    except OSError as error:
        raise _held(target, error) from None


def _held(target: Path, error: OSError) -> Exception:
    if not isinstance(error, PermissionError):
        return OSError(error.errno, error.strerror, str(target))
    mend = "If a program such as Excel has it open, close it. Then repeat the command."
    return InputError(f"{target}: cannot be replaced ({error.strerror}). {mend}")


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A path to write to, which replaces ``target`` if the block ends well."""
    with draft(target.parent) as path:
        yield path
        publish(path, target)


def write_text(target: Path, text: str) -> None:
    with replacing(target) as path:
        path.write_text(text, encoding="utf-8", newline="\n")


def write_json(target: Path, content: Any) -> None:
    write_text(target, json.dumps(content, indent=2, allow_nan=False) + "\n")


def read_json_object(path: Path) -> dict[str, Any] | None:
    """None if the file is missing or does not hold a JSON object."""
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, IsADirectoryError, ValueError, RecursionError):
        return None
    return content if isinstance(content, dict) else None


def short_hash(content: str | bytes, length: int = 24) -> str:
    encoded = content.encode() if isinstance(content, str) else content
    return hashlib.sha256(encoded).hexdigest()[:length]


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def has_hash(path: Path, expected: str) -> bool:
    with suppress(FileNotFoundError):  # Another process may remove it at any moment.
        return path.is_file() and file_hash(path) == expected
    return False


@cache
def source_hash() -> str:
    """Changes with any edit to matchsim."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return short_hash(b"".join(path.read_bytes() for path in sources))


def remove_abandoned_drafts(folder: Path) -> None:
    for path in folder.glob(DRAFT_PATTERN):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                (shutil.rmtree if path.is_dir() else os.unlink)(path)
