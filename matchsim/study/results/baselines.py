"""Which cell is each other cell's baseline."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from matchsim.errors import InputError, suggest
from matchsim.study.results.labels import value_text
from matchsim.study.results.loading import Results
from matchsim.text import counted

log = logging.getLogger("matchsim")


def cell_axes(results: Results) -> pd.DataFrame:
    """Each cell's axes and what ``solve_for`` found, indexed by ``cell``."""
    columns = [*results.manifest["axes"], *results.manifest["found"]]
    return results.summary.drop_duplicates("cell").set_index("cell")[columns]


def baseline_cells(results: Results, baseline: Mapping[str, Any]) -> dict[int, int]:
    """Each cell's baseline: the one that agrees with it on every other axis that both use."""
    grid, place = cell_axes(results)[results.manifest["axes"]], str(results.path)
    wanted, ignoring = _as_columns(baseline, grid, place), results.manifest["cells_ignoring"]
    shown = ", ".join(f"{key}={_text(value)}" for key, value in wanted.items())
    is_baseline = np.ones(len(grid), dtype=bool)
    for key, value in wanted.items():
        texts = grid[key].map(_text)
        is_baseline &= (texts == _text(value)).to_numpy()
        if not is_baseline.any():
            choices = ", ".join(texts.unique()[:20])
            raise InputError(f"{place}: no cell has {shown}. The grid's {key} takes {choices}.")
    changed = {key.partition(".")[0] for key in wanted if key.endswith(".dist")}
    others = [key for key in grid if key not in wanted and key.partition(".")[0] not in changed]
    codes = np.zeros((len(grid), len(others)), dtype=np.int64)
    for column, key in enumerate(others):
        codes[:, column] = pd.factorize(grid[key], use_na_sentinel=False)[0]
        codes[ignoring[key], column] = -1
    bases = np.flatnonzero(is_baseline)
    exact: dict[bytes, list[int]] = {}
    for base in bases:
        exact.setdefault(codes[base].tobytes(), []).append(int(base))
    pairs = {}
    for cell in np.flatnonzero(~is_baseline):
        found: Any = exact.get(codes[cell].tobytes())
        if found is None:
            agree = (codes[bases] == codes[cell]) | (codes[bases] < 0) | (codes[cell] < 0)
            found = bases[agree.all(axis=1)]
        if len(found) == 1:
            pairs[int(cell)] = int(found[0])
    if not pairs:
        cause = f"no other cell has exactly one baseline with {shown}."
        raise InputError(f"{place}: {cause} Vary that axis, or add a --baseline for another.")
    if left_out := int((~is_baseline).sum()) - len(pairs):
        log.warning(
            f"Left out: {counted(left_out, 'cell')} with no baseline at {shown}, or several."
        )
    return pairs


def _as_columns(baseline: Mapping[str, Any], grid: pd.DataFrame, place: str) -> dict[str, Any]:
    """The baseline in the grid's columns, where a distribution has several."""
    wanted: dict[str, Any] = {}
    for key, value in baseline.items():
        if f"{key}.dist" in grid:
            fields = value if isinstance(value, Mapping) else {"dist": "constant", "value": value}
            wanted |= {f"{key}.{field}": number for field, number in fields.items()}
        else:
            wanted[key] = value
    for key in wanted:
        if key not in grid:
            mend = suggest(key, grid.columns) if len(grid.columns) else "This study has no grid."
            raise InputError(f"{place}: '{key}' is not an axis of the grid. {mend}")
    return wanted


def _text(value: Any) -> str:
    return value_text(value).lower()
