"""Writing a study's tables from its stored runs."""

import hashlib
import json
import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from matchsim.errors import InputError
from matchsim.modeling.columns import to_frame
from matchsim.study.execution.preflight import check_room_for_tables
from matchsim.study.results.loading import Results, changed_files, completed
from matchsim.study.results.run_tables import kept_rows, kept_schema, stored_runs
from matchsim.study.results.summary import summarise
from matchsim.study.store.folder import Folder
from matchsim.study.store.inventory import MISSING, Inventory, retrying, take_inventory
from matchsim.study.store.parts import merge_small_parts
from matchsim.study.store.record import FORMAT_VERSION, Record
from matchsim.system.files import file_hash, remove_abandoned_drafts, replacing_together
from matchsim.system.parquet import PUBLIC_COMPRESSION
from matchsim.tables import write_csv

#: What ``compare`` writes. It does not outlive the tables that it came from.
COMPARISON_FILES = ("comparison.csv", "incidence.csv", "comparison.json")
_MADE_OF_TABLES = {
    "report.html": ("The figures and the report", "figures"),
    "export": ("The files in export/", "export"),
}
_TRIES = 5

log = logging.getLogger("matchsim")


def collect(folder: Folder, record: Record, *, partial: bool) -> tuple[Results, Inventory]:
    """Write the tables of the study that was started last in ``folder``, computing nothing."""
    check_room_for_tables(record, str(folder.root))
    inventory = take_inventory(record, folder)
    missing = inventory.count()[MISSING]
    if missing and not partial:
        damage = "".join(f" {path} is damaged." for path in inventory.damaged)
        raise InputError(
            f"{folder.root}: {missing:,} of {record.size:,} runs are missing.{damage} "
            "Run the study again to finish it, or add --partial."
        )
    if missing == record.size:
        raise InputError(f"{folder.root}: no run of this study is stored yet. Run it first.")
    inventory.set_damaged_aside(folder)
    return write_tables(record, folder, inventory)


def write_tables(
    record: Record, folder: Folder, taken: Inventory | None = None, *, unless_current: bool = False
) -> tuple[Results, Inventory]:
    """Gives the tables of ``record``, whatever another process has since put in their place."""
    unused = [taken] if taken else []

    def attempt() -> tuple[Results, Inventory]:
        inventory = unused.pop() if unused else take_inventory(record, folder)
        manifest = folder.read_manifest()
        if unless_current and manifest and tables_are_current(record, inventory, folder, manifest):
            with suppress(InputError):
                return Results(folder.root, manifest, record), inventory
        return _write(record, inventory, folder), inventory

    # Two processes may publish at once. The one that ends last finds any mixture, and mends it.
    for _ in range(_TRIES):
        results, inventory = retrying(attempt)
        manifest = folder.read_manifest()
        if manifest and not changed_files(folder, manifest):
            break
    if not inventory.count()[MISSING]:
        merge_small_parts(folder.parts)
    for place in (folder.root, folder.parts, folder.root / "tables"):
        remove_abandoned_drafts(place)
    return results, inventory


def tables_are_current(
    record: Record, inventory: Inventory, folder: Folder, manifest: dict[str, Any] | None
) -> bool:
    return bool(
        manifest
        and not untrue_entries(manifest, describe_tables(record, inventory))
        and not changed_files(folder, manifest)
    )


def describe_tables(record: Record, inventory: Inventory) -> dict[str, Any]:
    """The manifest, less the hashes of the files."""
    stored = {"versions": inventory.versions, "edition": _edition(record, inventory)}
    return describe_study(record, inventory.count()) | stored


def describe_study(record: Record, counts: dict[str, int]) -> dict[str, Any]:
    labels = record.config.get("labels", {})
    return {
        "format_version": FORMAT_VERSION,
        "config": record.config,
        "input_hashes": record.input_hashes,
        "code_hashes": record.code_hashes,
        "counts": {"cells": record.cell_count, **counts},
        "parameters": list(record.parameters),
        "axes": list(record.axes),
        "found": record.found,
        "cells_ignoring": record.axes,
        "metrics": {name: labels.get(name, label) for name, (label, _) in record.metrics.items()},
        "titles": record.titles,
        "headline": record.headline,
        "tables": list(record.tables),
    }


def untrue_entries(manifest: dict[str, Any], described: dict[str, Any]) -> list[str]:
    found = completed(manifest)
    if "titles" not in manifest:  # matchsim 0.1 gave the versions of the process that collected.
        found["versions"] = described["versions"]
    return [key for key, value in described.items() if found.get(key) != value]


def _edition(record: Record, inventory: Inventory) -> str:
    """Differs whenever the config, the columns or any run's attempt does."""
    asked = [record.config, record.input_hashes, list(record.tables), list(record.metrics)]
    digest = hashlib.sha256(json.dumps(asked).encode())
    digest.update(inventory.status.astype("<i1").tobytes())
    digest.update(inventory.seconds.astype("<f8").tobytes())
    return digest.hexdigest()[:24]


def _write(record: Record, inventory: Inventory, folder: Folder) -> Results:
    runs = stored_runs(record, inventory)
    summary = summarise(runs, record)
    manifest, earlier = describe_tables(record, inventory), folder.read_manifest() or {}
    is_new = earlier.get("edition") != manifest["edition"]
    tables = (f"tables/{path.name}" for path in (folder.root / "tables").glob("*.parquet"))
    stale = [name for name in tables if name in earlier.get("files", {})]
    with replacing_together(folder.root, [*(COMPARISON_FILES if is_new else ()), *stale]) as drafts:
        # The file that a spreadsheet may hold open goes first, and the manifest last.
        write_csv(to_frame(summary), drafts["summary.csv"])
        pq.write_table(summary, drafts["summary.parquet"], compression=PUBLIC_COMPRESSION)
        pq.write_table(runs, drafts["runs.parquet"], compression=PUBLIC_COMPRESSION)
        for name in record.tables:
            _write_kept(record, inventory, name, drafts[f"tables/{name}.parquet"])
        manifest["files"] = {name: file_hash(path) for name, path in drafts.items()}
        drafts[folder.manifest.name].write_text(json.dumps(manifest, indent=2) + "\n")
    for name, (what, command) in _MADE_OF_TABLES.items():
        if is_new and (folder.root / name).exists():
            mend = f"Make them again with: matchsim {command} {folder.root}"
            log.warning(f"{what} show the earlier tables. {mend}")
    return Results(folder.root, manifest, record, (runs, summary))


def _write_kept(record: Record, inventory: Inventory, name: str, path: Path) -> None:
    schema = kept_schema(record, name)
    # Dictionaries of real numbers cost time and save nothing.
    repetitive = [field.name for field in schema if field.type != pa.float64()]
    options = {"compression": PUBLIC_COMPRESSION, "use_dictionary": repetitive}
    with pq.ParquetWriter(path, schema, **options) as writer:
        for rows in kept_rows(record, inventory, name, path.parent):
            writer.write_table(rows)
