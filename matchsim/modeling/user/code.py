"""A function or a model that a config names, and its errors in the user's own terms."""

import hashlib
import inspect
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from matchsim.errors import InputError, MatchsimError, suggest
from matchsim.modeling.user.sources import Sources
from matchsim.system.files import user_path

ENTRY_POINT_GROUP = "matchsim.models"
_LIBRARIES = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    str(Path(__file__).parents[2]),
)


class UserCodeError(InputError):
    """A user's code raised an error, or gave the wrong thing."""


@dataclass(frozen=True, eq=False)
class Code:
    """It pickles, so a worker needs none of the user's files."""

    name: str
    #: What a config says to name it from any folder; None for an object that a program passed.
    reference: str | None
    #: Changes with the code.
    digest: str
    origin: Any

    def get(self) -> Any:
        if isinstance(self.origin, EntryPoint):
            return self.origin.load()
        if isinstance(self.origin, Sources):
            return getattr(self.origin.module(), self.name)
        return self.origin


def is_file_reference(given: Any) -> bool:
    return isinstance(given, str) and (".py:" in given or given.strip().endswith(".py"))


def from_file(reference: str, folder: Path) -> Code:
    """``file.py:name``, with the path starting from ``folder``."""
    file, _, name = (part.strip() for part in reference.rpartition(":"))
    if not file.endswith(".py") or not name.isidentifier():
        raise InputError(f"'{reference}' does not name a function. Write FILE.py:NAME.")
    path = (folder / user_path(file)).resolve()
    if not path.is_file():
        raise InputError(f"there is no file {path}. Its path is relative to the config.")
    if "." in path.stem:
        raise InputError(f"Python cannot import {path.name}. Leave one dot in its name.")
    with explained():
        sources = Sources.read(path)
        module = sources.module()
    if not hasattr(module, name):
        own = [key for key, one in vars(module).items() if inspect.getmodule(one) is module]
        raise InputError(f"{file} has no '{name}'. {suggest(name, own)}")
    return Code(name, f"{path}:{name}", sources.digest, sources)


def installed_models() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}


def from_entry_point(point: EntryPoint) -> Code:
    with explained():
        point.load()
    top = sys.modules[point.module.partition(".")[0]]
    files = [
        file for place in getattr(top, "__path__", ()) for file in sorted(Path(place).rglob("*.py"))
    ]
    digest = hashlib.sha256(f"{point.value} {point.dist.version if point.dist else ''}".encode())
    for file in files or [Path(str(top.__file__))]:
        digest.update(file.read_bytes())
    portable = EntryPoint(point.name, point.value, point.group)
    return Code(point.name, point.name, digest.hexdigest()[:24], portable)


def from_object(given: Any) -> Code:
    name = getattr(given, "__name__", None) or getattr(given, "name", type(given).__name__)
    return Code(name, None, "", given)


def in_library(file: str) -> bool:
    return file.startswith((*_LIBRARIES, "<frozen")) or "site-packages" in file


@contextmanager
def explained(*passing: type[Exception]) -> Iterator[None]:
    """Turn an error into one that names the last line of the user's own that ran."""
    try:
        yield
    except (MatchsimError, MemoryError):
        raise
    except SyntaxError as error:
        place = f"{error.filename}, line {error.lineno}"
        raise UserCodeError(f"{place}: SyntaxError: {error.msg}") from error
    except (Exception, SystemExit) as error:
        if isinstance(error, passing) or isinstance(error.__cause__, KeyboardInterrupt):
            raise
        frames = traceback.extract_tb(error.__traceback__)
        own = [
            one
            for one in frames
            if not one.filename.endswith(".pyx") and not in_library(one.filename)
        ]
        last = (own or frames)[-1]
        place = f"{last.filename}, line {last.lineno}"
        raise UserCodeError(f"{place}: {type(error).__name__}: {error}") from error
