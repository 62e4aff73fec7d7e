"""Opening a study's results. This needs the folder alone, not the model that made it."""

import hashlib
import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from matchsim.errors import InputError
from matchsim.modeling.columns import to_frame
from matchsim.study.results.run_tables import kept_rows, kept_schema
from matchsim.study.store.folder import Folder
from matchsim.study.store.inventory import MISSING, STATUSES, retrying, take_inventory
from matchsim.study.store.record import Record
from matchsim.study.store.rows import CERTIFIED, UNCHECKED, USABLE
from matchsim.system.files import has_hash
from matchsim.text import a_few, counted

#: The path of what ``simulate`` gives.
IN_MEMORY = Path("memory")
_CELLS_IN_A_NOTEBOOK = 20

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

    def __init__(
        self,
        path: Path,
        manifest: dict[str, Any],
        record: Record | None = None,
        tables: tuple[pa.Table, pa.Table] | None = None,
    ) -> None:
        self.path = path
        self.manifest = completed(manifest)
        self._record = record
        runs, summary = tables or map(self._read, ("runs.parquet", "summary.parquet"))
        self.runs: pd.DataFrame = to_frame(runs)
        self.summary: pd.DataFrame = to_frame(summary)

    def table(self, name: str) -> pd.DataFrame:
        """One of the tables that were kept from every run."""
        return to_frame(pa.concat_tables(table_batches(self, name)))

    def _read(self, name: str) -> pa.Table:
        with self.opened(name) as file:
            return file.read(use_threads=False)

    @contextmanager
    def opened(self, name: str) -> Iterator[pq.ParquetFile]:
        """Checked and read through one handle, so that no other file can take its place."""
        path = self.path / name
        if path.is_file():
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
                if digest == self.manifest["files"].get(name):
                    yield pq.ParquetFile(file, pre_buffer=False)
                    return
        raise InputError(
            f"{path}: missing, changed, or from another writing than manifest.json. "
            f"Write the tables again with `matchsim collect {self.path}`."
        )

    def __repr__(self) -> str:
        manifest = self.manifest
        return (
            f"Results of {manifest['config']['model']} in {self.path}\n"
            f"  {counted(manifest['counts']['cells'], 'cell')}, {tally(manifest['counts'])}\n"
            f"  axes: {', '.join(manifest['axes']) or 'none'}\n"
            f"  tables: {', '.join(manifest['tables']) or 'none'}"
        )

    def _repr_html_(self) -> str:
        means, heading = headline_means(self, _CELLS_IN_A_NOTEBOOK)
        table = means.astype(object).where(means.notna(), "–")
        shown = table.to_html(index=False, float_format="{:.4g}".format, border=0)
        return f"<pre>{escape(repr(self))}</pre>\n<p>{escape(heading)}</p>\n{shown}"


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
    asked = ("config", "input_hashes", "code_hashes")
    if any(started.get(key, {}) != manifest.get(key, {}) for key in asked):
        log.warning(
            f"{folder.root}: these tables are of an earlier config, input or code than the study "
            "started last. Finish that study, or run `matchsim collect`."
        )
    return Results(folder.root, manifest)


def as_results(given: Results | str | os.PathLike[str]) -> Results:
    if not isinstance(given, Results | str | os.PathLike):
        cause = f"A {type(given).__name__} is not a study."
        raise InputError(f"{cause} Give what run, simulate or load returns, or a folder.")
    return given if isinstance(given, Results) else load(given)


def completed(manifest: dict[str, Any]) -> dict[str, Any]:
    """A manifest with the entries that matchsim 0.1 did not write."""
    counts = manifest.get("counts")
    counts = counts | {UNCHECKED: counts.get(UNCHECKED, 0)} if isinstance(counts, dict) else counts
    return {"titles": {}, "found": [], "code_hashes": {}} | manifest | {"counts": counts}


def usable_runs(results: Results) -> np.ndarray:
    """Whether each run enters the means, as cells by replications."""
    manifest, runs = results.manifest, results.runs
    usable = np.zeros((manifest["counts"]["cells"], manifest["config"]["replications"]), bool)
    usable[runs["cell"], runs["replication"]] = runs["status"].isin(USABLE)
    return usable


def require_table(results: Results, name: str) -> None:
    if name not in (kept := results.manifest["tables"]):
        how = "give it to matchsim.run" if results.path is IN_MEMORY else "run it again"
        cause = f"the table '{name}' was not kept. Kept here: {', '.join(kept) or 'none'}."
        raise InputError(f"{results.path}: {cause} Add 'save: [{name}]' to the config, and {how}.")


def table_batches(results: Results, name: str) -> Iterator[pa.Table]:
    """A kept table in grid order, some whole runs at a time. The first batch is empty."""
    require_table(results, name)
    record = results._record
    try:
        with results.opened(f"tables/{name}.parquet") as file:
            yield file.schema_arrow.empty_table()
            for group in range(file.num_row_groups):
                yield file.read_row_group(group, use_threads=False)
    except InputError:
        # Another study has taken the folder since ``run`` gave these results. Their runs are there.
        folder, missing = Folder(results.path), results.manifest["counts"][MISSING]
        if record is None or take_inventory(record, folder).count()[MISSING] != missing:
            raise
        yield kept_schema(record, name).empty_table()
        yield from retrying(lambda: list(kept_rows(record, take_inventory(record, folder), name)))


def changed_files(folder: Folder, manifest: Mapping[str, Any]) -> list[str]:
    """The files that are missing, or not as the manifest knew them."""
    files = manifest.get("files", {})
    return [name for name in files if not has_hash(folder.root / name, files[name])]


def tally(counts: Mapping[str, int]) -> str:
    order = (CERTIFIED, UNCHECKED, *STATUSES[1:-1])
    found = [f"{counts[status]:,} {status}" for status in order if counts[status]]
    return f"{counted(counts['total'], 'run')}: {', '.join(found) or 'none'}"


def usable_words(counts: Mapping[str, int]) -> str:
    """What to call the runs that enter a mean."""
    return " and ".join(status for status in (CERTIFIED, UNCHECKED) if counts[status]) or "usable"


def headline_means(results: Results, most: int) -> tuple[pd.DataFrame, str]:
    """The axes and headline means of at most ``most`` cells, and a heading for them."""
    manifest, summary = results.manifest, results.summary
    counts, headline = manifest["counts"], manifest["headline"]
    shown = a_few(range(counts["cells"]), most)
    summary = summary[summary["cell"].isin(shown) & summary["metric"].isin(headline)]
    cells = summary.drop_duplicates("cell").set_index("cell")
    means = summary.pivot(index="cell", columns="metric", values="mean")[headline]
    table = cells[[*manifest["axes"], *manifest["found"]]].join(
        means.dropna(axis="columns", how="all")
    )
    some = f", in {len(shown)} of the cells" if len(shown) < counts["cells"] else ""
    heading = f"Means over the {usable_words(counts)} runs{some}."
    if cells["n_excluded"].any():
        table["runs lost"] = [f"{lost:,} *" if lost else "" for lost in cells["n_excluded"]]
        heading += " * marks a cell that lost runs: the rest are a selected sample."
    return table, heading
