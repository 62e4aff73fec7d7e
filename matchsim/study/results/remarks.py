"""The runs' messages, counted."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from matchsim.study.results.labels import value_text
from matchsim.study.results.loading import Results
from matchsim.study.store.inventory import STATUSES, Inventory
from matchsim.study.store.record import Record
from matchsim.study.store.rows import USABLE
from matchsim.text import counted

_MOST_KINDS = 5
_NUMBER = re.compile(r"[-+]?\d[\d.,e+-]*")


def remarks(runs: Iterable[tuple[Any, str, str]], describe: Callable[[Any], str]) -> list[str]:
    """A line for each kind of message among runs given as (place, status, message).

    Messages that differ in their numbers alone are one kind. Those of lost runs come first.
    """
    kinds: dict[tuple[str, str], list[Any]] = {}
    for place, status, message in runs:
        kinds.setdefault((status, _NUMBER.sub("", message)), [0, place, status, message])[0] += 1
    lines = []
    for usable in (False, True):
        found = [kind for kind in kinds.values() if (kind[2] in USABLE) == usable]
        for count, place, status, message in sorted(found, key=lambda one: -one[0])[:_MOST_KINDS]:
            runs_that = f"{counted(count, 'run')} {status}{' with a remark' if usable else ''}"
            lines.append(f"{runs_that}, first at {describe(place)}: {message}")
    if len(lines) < len(kinds):
        lines.append("Other messages are in the column 'message' of runs.parquet.")
    return lines


def stored_remarks(record: Record, inventory: Inventory, among: np.ndarray | None) -> list[str]:
    positions = np.flatnonzero(inventory.message.is_valid().to_numpy())
    if among is not None:
        positions = np.intersect1d(positions, among)
    statuses = (STATUSES[status] for status in inventory.status[positions])
    messages = inventory.message.take(pa.array(positions)).to_pylist()
    return remarks(zip(positions.tolist(), statuses, messages, strict=True), record.describe_run)


def table_remarks(results: Results) -> list[str]:
    runs = results.runs[results.runs["message"].notna()]

    def describe(index: int) -> str:
        [run] = runs.loc[[index], [*results.manifest["axes"], "replication"]].to_dict("records")
        replication = f"replication {run.pop('replication')}"
        axes = [f"{name}={value_text(value)}" for name, value in run.items() if pd.notna(value)]
        return ", ".join([*axes, replication])

    return remarks(zip(runs.index, runs["status"], runs["message"], strict=True), describe)
