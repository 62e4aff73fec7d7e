"""Checking a folder's manifest and tables against its stored runs, and its inputs against both."""

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from matchsim.modeling.columns import to_frame
from matchsim.study.results.collect import describe_tables, untrue_entries
from matchsim.study.results.loading import changed_files
from matchsim.study.results.run_tables import kept_rows, stored_runs
from matchsim.study.results.summary import summarise
from matchsim.study.store.folder import Folder
from matchsim.study.store.inventory import Inventory
from matchsim.study.store.record import Record
from matchsim.system.files import has_hash, user_path
from matchsim.system.parquet import open_parquet, read_parquet
from matchsim.tables import write_csv

#: Relative and absolute, for runs that were stored on another platform or library version.
TOLERANCE = 1e-9
# Another platform may have summed the summary's means in another order.
_ROUNDING = 1e-12


def changed_inputs(record: Record) -> Iterator[tuple[Path, bool]]:
    """Each file of input or code that is not as the runs saw it, and whether it is there."""
    for name, stored in (record.input_hashes | record.code_hashes).items():
        path = Path(record.config.get("input_folder", "")) / user_path(name)
        if not has_hash(path, stored):
            yield path, path.is_file()


def table_problems(record: Record, inventory: Inventory, folder: Folder) -> list[str]:
    manifest = folder.read_manifest()
    if manifest is None:
        written = any((folder.root / name).exists() for name in ("manifest.json", "summary.csv"))
        return [f"{folder.manifest} is missing or damaged."] if written else []
    if changed := changed_files(folder, manifest):
        return [f"{folder.root / name} is missing or was changed." for name in changed]
    if inventory.damaged:
        return []
    mend = f"Write the tables again with `matchsim collect {folder.root}`."
    untrue = untrue_entries(manifest, describe_tables(record, inventory))
    if "edition" in untrue:
        return [f"The tables do not show the runs that are stored. {mend}"]
    wrong = [f"{folder.manifest}: its '{key}'" for key in untrue]
    wrong += [str(folder.root / name) for name in _wrong_files(record, inventory, folder)]
    return [f"{place} does not agree with the stored runs. {mend}" for place in wrong]


def _wrong_files(record: Record, inventory: Inventory, folder: Folder) -> Iterator[str]:
    runs = stored_runs(record, inventory)
    expected: dict[str, Iterable[pa.Table]] = {
        "runs.parquet": [runs],
        "summary.parquet": [summarise(runs, record)],
        **{f"tables/{name}.parquet": kept_rows(record, inventory, name) for name in record.tables},
    }
    is_right = {
        name: _holds(folder.root / name, batches, _ROUNDING if name == "summary.parquet" else 0.0)
        for name, batches in expected.items()
    }
    yield from (name for name in is_right if not is_right[name])
    if is_right["summary.parquet"] and not _is_copy(folder.root / "summary.csv"):
        yield "summary.csv"


def _holds(path: Path, batches: Iterable[pa.Table], rounding: float) -> bool:
    """Whether a file has exactly these rows, however it groups them."""
    try:
        with open_parquet(path) as file:
            groups = iter(range(file.num_row_groups))
            ahead, total = file.schema_arrow.empty_table(), 0
            for batch in batches:
                while len(ahead) < len(batch):
                    more = file.read_row_group(next(groups), use_threads=False)
                    ahead = pa.concat_tables([ahead, more])
                found, ahead = ahead.slice(0, len(batch)), ahead.slice(len(batch))
                total += len(batch)
                if found.schema != batch.schema or any(
                    differs(old.combine_chunks(), new.combine_chunks(), rounding).any()
                    for old, new in zip(found.columns, batch.columns, strict=True)
                ):
                    return False
            return bool(total == file.metadata.num_rows)
    except (FileNotFoundError, StopIteration, pa.ArrowException):
        return False


def _is_copy(csv: Path) -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        write_csv(
            to_frame(read_parquet(csv.with_suffix(".parquet"))), again := Path(scratch, "csv")
        )
        try:
            return bool(pd.read_csv(csv, dtype=str).equals(pd.read_csv(again, dtype=str)))
        except (FileNotFoundError, ValueError):
            return False


def differs(old: pa.Array, new: pa.Array, tolerance: float) -> np.ndarray:
    """For each row, whether two columns disagree. Of nested tables, the fields that both have."""
    if pa.types.is_nested(old.type):
        lengths = pc.list_value_length(new).to_numpy()
        unequal = np.asarray(pc.list_value_length(old).to_numpy() != lengths)
        alike = np.flatnonzero(~unequal)
        owner = np.repeat(alike, lengths[alike])
        old_rows, new_rows = old.take(alike).flatten(), new.take(alike).flatten()
        for name in {one.name for one in old_rows.type} & {one.name for one in new_rows.type}:
            unequal[owner[differs(old_rows.field(name), new_rows.field(name), tolerance)]] = True
        return unequal
    if pa.types.is_floating(new.type):
        before, now = (column.to_numpy(zero_copy_only=False) for column in (old, new))
        return ~np.isclose(before, now, rtol=tolerance, atol=tolerance, equal_nan=True)
    found = pc.coalesce(pc.not_equal(old, new), pc.xor(old.is_null(), new.is_null()))
    return np.asarray(found.to_numpy(zero_copy_only=False))
