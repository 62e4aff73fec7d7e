"""A results folder: whether it is ours, and which study it holds."""

import json
import os
import platform
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from matchsim._version import __version__
from matchsim.errors import InputError
from matchsim.study.store.first_release import upgraded_record
from matchsim.study.store.memos import MEMO_PATTERNS
from matchsim.study.store.record import FORMAT_VERSION, Record, text_digest
from matchsim.system.files import DRAFT_PATTERN, read_json_object, user_path, write_text

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "pyarrow")
_CLUTTER = (".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep", ".gitignore", *MEMO_PATTERNS)


@cache
def versions() -> dict[str, str]:
    # NumPy's exponentials and sums round differently with each set of vector instructions.
    found = np.show_config(mode="dicts").get("SIMD Extensions", {}).get("found", [])
    return {
        "matchsim": __version__,
        "python": platform.python_version(),
        "platform": " ".join([platform.system(), platform.machine(), *found[-1:]]).strip(),
        **{name: version(name) for name in _LIBRARIES},
    }


@dataclass(frozen=True)
class Folder:
    """The paths of a results folder. Names under ``parts/`` that are not runs start with ``_``."""

    root: Path

    @classmethod
    def checked(cls, path: str | os.PathLike[str], *, must_exist: bool = False) -> "Folder":
        """Refuse a folder that holds someone else's files, or a newer format. Writes nothing."""
        folder = cls(user_path(path))
        root = folder.root
        if root.exists() and not root.is_dir():
            raise InputError(f"{root}: this is a file. Give the folder of a study's results.")
        # Listed before the records, which a process that starts at this moment writes first.
        holds_files = folder._holds_files()
        for content in filter(None, [folder.read_manifest(), folder.current_record()]):
            found = content.get("format_version")
            if isinstance(found, int) and found > FORMAT_VERSION:
                raise InputError(
                    f"{root}: these results are in format {found}, and matchsim {__version__} "
                    f"reads up to format {FORMAT_VERSION}. Upgrade matchsim."
                )
        if not folder.holds_study():
            if (root / "fit.json").is_file():
                mend = "`matchsim figures` and `table` take it; a study needs a folder of its own."
                raise InputError(f"{root}: this holds a fit, not a study. {mend}")
            if must_exist:
                raise InputError(f"{root}: no study is here. Give the --out of `matchsim run`.")
            if holds_files:
                cause = "holds files that are not a study's results."
                raise InputError(f"{root}: {cause} Choose a new or empty folder with --out.")
        return folder

    @property
    def parts(self) -> Path:
        return self.root / "parts"

    @property
    def manifest(self) -> Path:
        return self.root / "manifest.json"

    def holds_study(self) -> bool:
        return self.holds_record() or self.read_manifest() is not None

    def holds_record(self) -> bool:
        """False if the folder was shared without ``parts/``."""
        return self._last_record_path() is not None

    def read_manifest(self) -> dict[str, Any] | None:
        content = read_json_object(self.manifest) or {}
        return content if {"format_version", "config"} <= content.keys() else None

    def current_record(self) -> dict[str, Any] | None:
        """The record of the study that was started here last, as it is written."""
        path = self._last_record_path()
        return read_json_object(path) if path else None

    def stored_record(self) -> Record:
        """The study that was started here last."""
        path, content = self._last_record_path(), self.current_record()
        if path is None:
            cause = "parts/ is missing, which holds the stored runs. The tables open without it."
            raise InputError(f"{self.root}: {cause} Copy it here, or run the config again.")
        try:
            if content is None or text_digest(json.dumps(content)) not in path.name:
                raise ValueError
            is_whole = "identities" in content
            return Record.parse(content) if is_whole else upgraded_record(content, self.root)
        except InputError:
            raise
        except (KeyError, ValueError):
            mend = "Run the config again; stored runs are reused."
            raise InputError(f"{path}: the study's record is damaged or changed. {mend}") from None

    def record(self, record: Record) -> None:
        """Make a study the current one. Processes that do so at once write the same file."""
        if record.is_provisional and self._has_started(record):
            return
        self.parts.mkdir(parents=True, exist_ok=True)
        last = self._last_record_path()
        if not last or record.digest not in last.name or last.read_bytes() != record.text.encode():
            number = int(last.name.split("-")[1]) + 1 if last else 0
            write_text(self.parts / f"_study-{number:06d}-{record.digest}.json", record.text)

    def _has_started(self, record: Record) -> bool:
        there = self.current_record() or {}
        return (there.get("config"), there.get("identities")) == (record.config, record.identities)

    def _last_record_path(self) -> Path | None:
        return max(self.parts.glob(f"_study-{'[0-9]' * 6}-*.json"), default=None)

    def _holds_files(self) -> bool:
        found = list(self.root.iterdir()) if self.root.is_dir() else []
        if self.parts in found and self.parts.is_dir():
            found = [path for path in found if path != self.parts] + list(self.parts.iterdir())
        return not all(any(map(path.match, (DRAFT_PATTERN, *_CLUTTER))) for path in found)
