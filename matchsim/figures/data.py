"""A study's results in the shapes that figures need. No figure pools cells by accident."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from matchsim.figures import style
from matchsim.figures.plot import UnsupportedError
from matchsim.study.results.labels import Labels
from matchsim.study.results.loading import Results
from matchsim.study.store.rows import USABLE
from matchsim.text import a_few


def all_cells(results: Results) -> pd.DataFrame:
    """Every parameter of each cell that has a usable run, indexed by ``cell``."""
    runs = results.runs[results.runs["status"].isin(USABLE)]
    return _plain(runs.drop_duplicates("cell").set_index("cell")[results.manifest["parameters"]])


def look_of(results: Results) -> style.Look:
    lost = results.summary.loc[results.summary["n_excluded"] > 0, "cell"]
    return style.Look(Labels(results.manifest), frozenset(lost.tolist()))


def telling_axes(results: Results, cells: pd.DataFrame) -> pd.DataFrame:
    """The axes that tell ``cells`` apart: null where a value is one that ``solve_for`` found."""
    ignoring = results.manifest["cells_ignoring"]
    masked = {name: cells[name].mask(cells.index.isin(ignoring[name])) for name in ignoring}
    return pd.DataFrame(masked, index=cells.index)


def varying(cells: pd.DataFrame) -> list[str]:
    return [name for name in cells if cells[name].nunique(dropna=False) > 1]


def cells_by(
    results: Results,
    axes: Sequence[str],
    vary: Sequence[str] = (),
    at: tuple[str, float] | None = None,
) -> pd.DataFrame:
    """The cells, or those ``at`` one value of a parameter, sorted by ``axes``.

    Raises ``UnsupportedError`` unless there are some, ``axes`` tell them apart, and each parameter
    in ``vary`` takes two values or more.
    """
    cells = all_cells(results)
    if at:
        cells = cells[cells[at[0]] == at[1]]
    if cells.empty:
        raise UnsupportedError(
            "it needs certified runs" + (f" with {at[0]} = {at[1]}" if at else "")
        )
    for name in vary:
        if cells[name].nunique() < 2:
            raise UnsupportedError(f"it needs two or more values of {name}")
    if cells.duplicated(list(axes)).any() if axes else len(cells) > 1:
        others = [name for name in varying(cells) if name not in axes]
        named = [name for name in others if name in results.manifest["axes"]] or others
        raise UnsupportedError(f"it needs one value of {', '.join(named)}")
    return cells.sort_values(list(axes), kind="stable")


def grouped(cells: pd.DataFrame, names: Sequence[str]) -> style.Groups:
    if not names:
        return [("", cells)]
    groups = cells.groupby(list(names), dropna=False)
    return [(style.setting(names, values), group) for values, group in groups]


def chosen(cells: pd.DataFrame, name: str, papers: Sequence[float], most: int = 0) -> pd.DataFrame:
    """The cells at a paper's values of ``name`` if the grid has them all, and else at a few."""
    present = sorted(cells[name].dropna().unique())
    has_all = papers and set(papers) <= set(present)
    return cells[cells[name].isin(papers if has_all else a_few(present, most or len(papers)))]


def estimates(results: Results, cells: pd.DataFrame, metric: str) -> pd.DataFrame:
    """``cells`` with the metric's ``n``, ``mean``, ``sd``, ``se`` and percentiles."""
    rows = results.summary[results.summary["metric"] == metric].set_index("cell")
    if rows.empty:
        raise UnsupportedError(f"it needs the metric {metric}; run the study again")
    found = cells.join(rows.loc[:, "n":])
    if not np.isfinite(found["mean"].astype(float)).any():
        raise UnsupportedError(f"{metric} is undefined in these cells")
    return found


def mean_percentiles(results: Results, cells: pd.DataFrame, family: str) -> pd.DataFrame:
    """Each cell's ``p5``, ``p25``, ``p50``, ``p75`` and ``p95``, as means over its runs."""
    names = ("p5", "p25", "p50", "p75", "p95")
    return pd.DataFrame({p: estimates(results, cells, f"{family}_{p}")["mean"] for p in names})


def certified_runs(results: Results, cells: pd.DataFrame) -> pd.DataFrame:
    runs = results.runs
    return _plain(runs[runs["status"].isin(USABLE) & runs["cell"].isin(cells.index)])


def certified_table(results: Results, cells: pd.DataFrame, name: str) -> pd.DataFrame:
    """A kept table's rows from the certified runs of ``cells``."""
    if name not in results.manifest["tables"]:
        raise UnsupportedError(f"it needs 'save: [{name}]' in the config")
    table = results.table(name)
    table = table[table["run_id"].isin(certified_runs(results, cells)["run_id"])]
    if table.empty:
        raise UnsupportedError(f"the table {name} is empty in these cells")
    return _plain(table)


def _plain(frame: pd.DataFrame) -> pd.DataFrame:
    """With NaN and None for the nulls of whole numbers and truth values, which NumPy can take."""
    plain = frame.copy(deep=False)
    for name, column in frame.items():
        if column.dtype == "Int64":
            plain[name] = column.to_numpy(float, na_value=np.nan)
        elif column.dtype == "boolean":
            plain[name] = column.to_numpy(object, na_value=None)
    return plain
