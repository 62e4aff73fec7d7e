"""Writing a study's tables from its stored runs."""

import hashlib
import json
import logging
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from matchsim.errors import InputError, MatchsimError
from matchsim.modeling.columns import to_frame
from matchsim.study.config.grid import Study
from matchsim.study.execution.preflight import check_room_for_tables
from matchsim.study.results.cell_columns import axis_columns, parameter_columns
from matchsim.study.results.loading import changed_files
from matchsim.study.results.saved_tables import write_saved_table
from matchsim.study.results.summary import summarise
from matchsim.study.store.folder import Folder, study_record
from matchsim.study.store.inventory import (
    MISSING,
    Inventory,
    retrying,
    stored_study,
    take_inventory,
)
from matchsim.study.store.rows import metric_column, size_column, stored_rows
from matchsim.system.files import draft, file_hash, publish, write_json
from matchsim.tables import write_csv

_TRIES = 5

log = logging.getLogger("matchsim")


def collect(folder: Folder, *, partial: bool) -> tuple[Study, Inventory]:
    """Write the tables of the study that was started last in ``folder``, computing nothing."""
    study = stored_study(folder)
    check_room_for_tables(study)
    inventory = take_inventory(study, folder)
    if not partial and (missing := inventory.counts[MISSING]):
        damage = "".join(f" {path} is damaged." for path in inventory.damaged)
        raise InputError(
            f"{folder.root}: {missing:,} of {study.size:,} runs are missing.{damage} "
            "Run the study again to finish it, or add --partial."
        )
    if inventory.counts[MISSING] == study.size:
        raise InputError(f"{folder.root}: no run of this study is stored yet. Run it first.")
    inventory.set_damaged_aside(folder)
    return study, write_tables(study, folder)


def tables_are_current(study: Study, inventory: Inventory, folder: Folder) -> bool:
    manifest = folder.read_manifest()
    return (
        manifest is not None
        and manifest.get("edition") == _edition(study, inventory)
        and not changed_files(folder, manifest)
    )


def write_tables(study: Study, folder: Folder, *, unless_current: bool = False) -> Inventory:
    def attempt() -> Inventory:
        inventory = take_inventory(study, folder)
        if not (unless_current and tables_are_current(study, inventory, folder)):
            _write(study, inventory, folder)
        return inventory

    # Two processes may publish at once. The one that ends last finds any mixture, and mends it.
    for _ in range(_TRIES):
        inventory = retrying(attempt)
        manifest = folder.read_manifest()
        if manifest and not changed_files(folder, manifest):
            return inventory
    raise MatchsimError(f"{folder.root}: another process keeps rewriting the tables. Let it end.")


def _edition(study: Study, inventory: Inventory) -> str:
    """Differs whenever the config, the columns or any run's attempt does."""
    asked = [study.config.as_dict(), study.inputs.hashes, study.tables, list(study.model.metrics)]
    digest = hashlib.sha256(json.dumps(asked).encode())
    digest.update(inventory.status.astype("<i1").tobytes())
    digest.update(inventory.seconds.astype("<f8").tobytes())
    return digest.hexdigest()[:24]


def _write(study: Study, inventory: Inventory, folder: Folder) -> None:
    positions = np.flatnonzero(inventory.part >= 0)
    stored = _stored_columns(study, inventory, positions)
    parameters = parameter_columns(study)
    axes = {name: parameters[name] for name in axis_columns(study, parameters)}
    runs = _runs(study, positions, stored, parameters)
    metrics = list(study.model.metrics)
    summary = summarise(runs, axes, metrics, (len(study.cells), study.replications))
    earlier = folder.read_manifest() or {}
    with ExitStack() as stack:
        drafts: dict[str, Path] = {}

        def path_for(name: str) -> Path:
            place = (folder.root / name).parent
            place.mkdir(exist_ok=True)
            drafts[name] = stack.enter_context(draft(place))
            return drafts[name]

        pq.write_table(runs, path_for("runs.parquet"), compression="zstd")
        pq.write_table(summary, path_for("summary.parquet"), compression="zstd")
        write_csv(to_frame(summary), path_for("summary.csv"))
        for name in study.tables:
            sizes = np.zeros(study.size, dtype=np.int64)
            sizes[positions] = stored[size_column(name)].to_numpy()
            write_saved_table(study, inventory, name, sizes, path_for(f"tables/{name}.parquet"))
        manifest = _manifest(study, inventory, list(parameters), list(axes))
        manifest["files"] = {name: file_hash(path) for name, path in drafts.items()}
        for name, path in drafts.items():
            publish(path, folder.root / name)
    for path in (folder.root / "tables").glob("*.parquet"):
        name = f"tables/{path.name}"
        if name in earlier.get("files", {}) and name not in drafts:
            path.unlink(missing_ok=True)
    if earlier.get("edition") != manifest["edition"]:
        (folder.root / "comparison.csv").unlink(missing_ok=True)
        if (folder.root / "report.html").exists():
            mend = f"Draw them again with: matchsim figures {folder.root}"
            log.warning(f"The figures and the report show the earlier tables. {mend}")
    write_json(folder.manifest, manifest)


def _stored_columns(study: Study, inventory: Inventory, positions: np.ndarray) -> pa.Table:
    """Everything stored at ``positions`` but the nested tables, in that order."""
    names = ["status", "message", "seconds", *map(metric_column, study.model.metrics)]
    names += map(size_column, study.tables)
    schema = stored_rows(study.model, study.tables, []).select(names).schema
    order, pieces = [positions[:0]], [schema.empty_table()]
    for at, rows in inventory.read(positions, names):
        order.append(at)
        pieces.append(rows.select(names).cast(schema))
    return pa.concat_tables(pieces).take(np.argsort(np.concatenate(order)))


def _runs(
    study: Study, positions: np.ndarray, stored: pa.Table, parameters: dict[str, pa.Array]
) -> pa.Table:
    cell, replication = np.divmod(positions, study.replications)
    return pa.table(
        {
            "run_id": study.run_ids.take(positions),
            "cell": cell,
            **{name: column.take(cell) for name, column in parameters.items()},
            "replication": replication,
            **{name: stored[name] for name in ("status", "message", "seconds")},
            **{name: stored[metric_column(name)] for name in study.model.metrics},
        }
    )


def _cells_ignoring(study: Study, axis: str) -> list[int]:
    """Where a null means "cannot matter", as against a value of none."""
    name = axis.partition(".")[0]
    return [index for index, cell in enumerate(study.cells) if name in cell.settings.ignored]


def _manifest(
    study: Study, inventory: Inventory, parameters: list[str], axes: list[str]
) -> dict[str, Any]:
    return {
        **study_record(study),
        "counts": {"cells": len(study.cells), **inventory.counts},
        "parameters": parameters,
        "axes": axes,
        "cells_ignoring": {axis: _cells_ignoring(study, axis) for axis in axes},
        "metrics": {name: metric.label for name, metric in study.model.metrics.items()},
        "headline": list(study.model.headline),
        "tables": list(study.tables),
        "edition": _edition(study, inventory),
    }
