"""Opening a study's results. This needs the folder alone, not the model that made it."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from matchsim.errors import InputError
from matchsim.study.store.folder import Folder
from matchsim.system.files import file_hash, read_parquet

log = logging.getLogger("matchsim")


class Results:
    """The tables of a results folder, as :func:`load` and :func:`run` give them.

    Attributes
    ----------
    path
        The folder.
    manifest
        The resolved config, the versions, the inputs' hashes and the counts of runs.
    runs
        A row for each run.
    summary
        A row for each cell and metric.
    """

    def __init__(self, path: Path, manifest: dict[str, Any]) -> None:
        self.path = path
        self.manifest = manifest
        self.runs = self._read("runs.parquet")
        self.summary = self._read("summary.parquet")

    def table(self, name: str) -> pd.DataFrame:
        """One of the tables that were kept from every run."""
        kept = self.manifest["tables"]
        if name not in kept:
            mend = f"Add it to 'save' in the config. Kept here: {', '.join(kept) or 'none'}."
            raise InputError(f"{self.path}: the table '{name}' was not kept. {mend}")
        return self._read(f"tables/{name}.parquet")

    def _read(self, name: str) -> pd.DataFrame:
        if not _is_unchanged(self.path / name, self.manifest["files"].get(name)):
            raise _mixed_up(self.path, name)
        return read_parquet(self.path / name).to_pandas()

    def __repr__(self) -> str:
        counts = dict(self.manifest["counts"])
        cells, total = counts.pop("cells"), counts.pop("total")
        statuses = ", ".join(f"{count:,} {status}" for status, count in counts.items() if count)
        return (
            f"Results of {self.manifest['config']['model']} in {self.path}\n"
            f"  {cells:,} cells, {total:,} runs: {statuses}\n"
            f"  axes: {', '.join(self.manifest['axes']) or 'none'}\n"
            f"  tables: {', '.join(self.manifest['tables']) or 'none'}"
        )


def load(path: str | os.PathLike[str]) -> Results:
    """Open the results that ``matchsim run`` or ``matchsim collect`` wrote.

    Raises
    ------
    InputError
        If there are none, or if the files do not belong together.
    """
    folder = Folder.checked(path, must_exist=True)
    manifest = folder.read_manifest()
    if manifest is None or not isinstance(manifest.get("files"), dict):
        mend = f"Finish the study, or run `matchsim collect --partial {folder.root}`."
        raise InputError(f"{folder.root}: manifest.json is missing or damaged. {mend}")
    started = folder.current_record() or manifest
    if any(started[key] != manifest[key] for key in ("config", "input_hashes")):
        log.warning(
            f"{folder.root}: these tables are of an earlier config than the one started last. "
            "Finish that study, or run `matchsim collect`."
        )
    return Results(folder.root, manifest)


def changed_files(folder: Folder, manifest: Mapping[str, Any]) -> list[str]:
    """The files that are missing, or not as the manifest knew them."""
    files = manifest.get("files", {})
    return [name for name in files if not _is_unchanged(folder.root / name, files[name])]


def _is_unchanged(path: Path, expected_hash: str | None) -> bool:
    return path.is_file() and file_hash(path) == expected_hash


def _mixed_up(root: Path, name: str) -> InputError:
    return InputError(
        f"{root / name}: missing, changed, or from another writing than manifest.json. "
        f"Write the tables again with `matchsim collect {root}`."
    )
