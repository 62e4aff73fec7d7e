"""A study, a comparison or a fit as rows and columns. Nothing is ever averaged."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from matchsim.errors import InputError, suggest
from matchsim.estimation.result import Fit
from matchsim.modeling.keys import normal_key
from matchsim.modeling.names import known_metrics
from matchsim.study.results.compare import compare
from matchsim.study.results.labels import Labels
from matchsim.study.results.loading import Results, usable_words
from matchsim.study.results.summary import has_error

LOST = "†"
_MOST_ENTRIES = 100_000
_SIGNIFICANT = 4


@dataclass(frozen=True)
class Entry:
    value: float = math.nan
    se: float = math.nan
    decimals: int = 0
    #: Whether its cell lost runs.
    lost: bool = False


@dataclass(frozen=True)
class PaperTable:
    """Each row has a text for each of ``stubs``, and an entry for each of ``headers``."""

    stubs: list[str]
    headers: list[str]
    rows: list[tuple[list[str], list[Entry]]]
    notes: list[str]
    #: A heading over all of ``headers``.
    spanner: str = ""


def study_table(
    results: Results,
    metrics: Sequence[str] = (),
    rows: Sequence[str] = (),
    columns: Sequence[str] = (),
    baseline: Mapping[str, Any] | None = None,
    digits: int | None = None,
) -> PaperTable:
    """An axis that varies and is among neither ``rows`` nor ``columns`` joins the rows."""
    manifest, labels = results.manifest, Labels(results.manifest)
    axes = manifest["axes"]
    found, names = _estimates(results, metrics, baseline)
    across, down = _axes_named("--columns", columns, axes), _axes_named("--rows", rows, axes)
    for axis in set(across) & set(down):
        raise InputError(f"--rows and --columns both name '{axis}'. Keep one.")
    hidden = [axis for axis in axes if axis not in across + down]
    down += [axis for axis in hidden if found[axis].nunique(dropna=False) > 1]
    decimals = {
        name: _decimals(part["mean"], part["se"]) if digits is None else digits
        for name, part in found.groupby("metric")
    }
    if rows:
        # In the grid's order of values, and the user's order of axes.
        order = np.lexsort(
            [pd.factorize(found[axis], use_na_sentinel=False)[0] for axis in down[::-1]]
        )
        found = pd.concat([part for _, part in found.iloc[order].groupby("metric", sort=False)])
    entries: dict[tuple[Any, ...], dict[tuple[Any, ...], Entry]] = {}
    for row in found.astype(object).where(found.notna(), None).to_dict("records"):
        left, top = (tuple((axis, row[axis]) for axis in side) for side in (down, across))
        metric = (("", row["metric"]),)
        left, top = (metric + left, top) if across else (left, metric)
        mean, se = (math.nan if row[name] is None else row[name] for name in ("mean", "se"))
        entry = Entry(mean, se, decimals[row["metric"]], bool(row["n_excluded"]))
        entries.setdefault(left, {})[top] = entry
    tops = list(dict.fromkeys(top for line in entries.values() for top in line))
    if len(entries) * len(tops) > _MOST_ENTRIES:
        cause = f"the table would have over {_MOST_ENTRIES:,} entries."
        raise InputError(f"{results.path}: {cause} Name fewer metrics, or use `matchsim export`.")

    def texts(key: tuple[Any, ...]) -> list[str]:
        return [labels.value(axis, one) if axis else labels.of(one) for axis, one in key]

    # One metric over --columns is named above the table, not on every row.
    skipped = int(bool(across) and len(names) == 1)
    spanner = ", ".join(labels.in_turn(across, labels.of))
    fixed = {axis: found[axis].iloc[0] for axis in hidden if axis not in down}
    return PaperTable(
        stubs=[*([""] if across else []), *map(labels.of, down)][skipped:],
        headers=[", ".join(texts(top)) for top in tops],
        rows=[
            (texts(left)[skipped:], [line.get(top, Entry()) for top in tops])
            for left, line in entries.items()
        ],
        notes=_notes(results, found, baseline or {}, fixed),
        spanner=f"{labels.of(names[0])}, by {spanner}" if skipped else spanner,
    )


def _estimates(
    results: Results, metrics: Sequence[str], baseline: Mapping[str, Any] | None
) -> tuple[pd.DataFrame, list[str]]:
    """The axes and some of the summary's columns, metric by metric in grid order."""
    manifest, frame = results.manifest, results.summary
    solved = [] if baseline else manifest["found"]
    if baseline:
        frame = compare(results, baseline).comparison.rename(columns={"difference": "mean"})
    chosen = known_metrics(metrics, [*manifest["metrics"], *solved], results.path)

    def rows_of(name: str) -> pd.DataFrame:
        if name not in solved:
            return frame[frame["metric"] == name]
        cells = frame.drop_duplicates("cell")
        return cells.assign(
            metric=name, mean=cells[name].astype(float), se=math.nan, n=0, n_excluded=0
        )

    defined = [name for name in manifest["headline"] if rows_of(name)["mean"].notna().any()]
    names = chosen or [*solved, *(defined or manifest["headline"])]
    found = pd.concat(map(rows_of, names))
    return found[[*manifest["axes"], "metric", "mean", "se", "n", "n_excluded"]], names


def _axes_named(option: str, given: Sequence[str], axes: list[str]) -> list[str]:
    """A distribution's name stands for all its fields."""
    chosen = []
    for name in (normal_key(part) for text in given for part in text.split(",")):
        fitting = [axis for axis in axes if name in (axis, axis.partition(".")[0])]
        if not fitting:
            raise InputError(f"{option} {name}: this is no axis of the grid. {suggest(name, axes)}")
        chosen += fitting
    return list(dict.fromkeys(chosen))


def _decimals(values: ArrayLike, errors: ArrayLike) -> int:
    """Enough for four digits of the largest value, and for two of the largest error."""
    means, errors = np.asarray(values, float), np.asarray(errors, float)
    sizes = np.abs(means[np.isfinite(means)])
    needed = [0]
    if (sizes % 1).any():
        needed.append(_SIGNIFICANT - 1 - math.floor(math.log10(sizes.max())))
    error = errors[np.isfinite(errors)].max(initial=0)
    if has_error(sizes.max(initial=0), error):
        needed.append(1 - math.floor(math.log10(error)))
    return max(needed)


def _notes(
    results: Results, found: pd.DataFrame, baseline: Mapping[str, Any], fixed: Mapping[str, Any]
) -> list[str]:
    manifest, labels = results.manifest, Labels(results.manifest)
    count, usable = manifest["config"]["replications"], usable_words(manifest["counts"])
    notes = []
    if baseline:
        notes.append(f"Each cell less that with {labels.setting(baseline)}, on shared draws.")
    if count > 1:
        is_noisy = has_error(found["mean"], found["se"]).any()
        errors = ", with standard errors in parentheses" if is_noisy else ""
        notes.append(f"Means of {count:,} {usable} runs{errors}.")
    if kept := {key: value for key, value in fixed.items() if not pd.isna(value)}:
        notes.append(f"With {labels.setting(kept)}.")
    partial = found[(found["n"] > 0) & (found["n"] + found["n_excluded"] < count)]
    for name, fewest in partial.groupby("metric", sort=False)["n"].min().items():
        cause = f"{labels.of(name)} is undefined in some runs"
        notes.append(f"{cause}: its means are of the others, {fewest:,} at the fewest.")
    if found["n_excluded"].any():
        notes.append(f"{LOST} Some runs are lost, so the rest are a selected sample.")
    return notes


def fit_table(fit: Fit, digits: int | None = None) -> PaperTable:
    rows = []
    for name, estimate, se, low, high in fit.estimates.itertuples(index=False):
        decimals = _decimals([estimate], [se]) if digits is None else digits
        entries = [
            Entry(estimate, se, decimals),
            *(Entry(end, decimals=decimals) for end in (low, high)),
        ]
        rows.append(([fit.labels[name]], entries))
    notes = ["Simulated moments, with standard errors in parentheses.", fit.j_test, fit.message]
    return PaperTable(["Parameter"], ["Estimate", "95% from", "95% to"], rows, notes)
