"""A results folder: whether it is ours, and which study it holds."""

import hashlib
import json
import os
import platform
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from matchsim._version import __version__
from matchsim.errors import InputError
from matchsim.system.files import is_draft, read_json_object, write_json
from matchsim.system.paths import user_path

if TYPE_CHECKING:
    from matchsim.study.config.grid import Study

FORMAT_VERSION = 1

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "pyarrow")
_CLUTTER = {".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep", ".gitignore"}


@cache
def versions() -> dict[str, str]:
    return {
        "matchsim": __version__,
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()} {_vector_instructions()}".strip(),
        **{name: version(name) for name in _LIBRARIES},
    }


def _vector_instructions() -> str:
    """NumPy's exponentials and sums round differently with each set of them."""
    found = np.show_config(mode="dicts").get("SIMD Extensions", {}).get("found", [])
    return str(found[-1]) if found else ""


def study_record(study: "Study") -> dict[str, Any]:
    """All that is needed to name a study's runs again."""
    return {
        "format_version": FORMAT_VERSION,
        "config": study.config.as_dict(),
        "results_version": 1,  # LEGACY: versions now belong to cells
        "input_hashes": study.inputs.hashes,
        "versions": versions(),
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
        manifest = folder.read_manifest()
        records = folder._record_paths()
        for content in filter(None, [manifest, *map(read_json_object, records)]):
            found = content.get("format_version")
            if isinstance(found, int) and found > FORMAT_VERSION:
                raise InputError(
                    f"{root}: these results are in format {found}, and matchsim {__version__} "
                    f"reads up to format {FORMAT_VERSION}. Upgrade matchsim."
                )
        if manifest is None and not records:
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

    def read_manifest(self) -> dict[str, Any] | None:
        content = read_json_object(self.manifest) or {}
        return content if {"format_version", "config"} <= content.keys() else None

    def current_record(self) -> dict[str, Any] | None:
        """The study that was started here last."""
        paths = self._record_paths()
        record = read_json_object(paths[-1]) if paths else self.read_manifest()
        needed = {"config", "results_version", "input_hashes", "versions"}
        return record if record and needed <= record.keys() else None

    def record(self, study: "Study") -> None:
        """Make ``study`` the current one. Processes that do so at once write the same file."""
        record = study_record(study)
        self.parts.mkdir(parents=True, exist_ok=True)
        paths = self._record_paths()
        text = json.dumps(record)
        if not paths or json.dumps(read_json_object(paths[-1])) != text:
            number = int(paths[-1].name.split("-")[1]) + 1 if paths else 0
            digest = hashlib.sha256(text.encode()).hexdigest()[:12]
            write_json(self.parts / f"_study-{number:06d}-{digest}.json", record)

    def _record_paths(self) -> list[Path]:
        return sorted(self.parts.glob(f"_study-{'[0-9]' * 6}-*.json"))

    def _holds_files(self) -> bool:
        found = list(self.root.iterdir()) if self.root.is_dir() else []
        if self.parts in found and self.parts.is_dir():
            found = [path for path in found if path != self.parts] + list(self.parts.iterdir())
        return any(path.name not in _CLUTTER and not is_draft(path) for path in found)
