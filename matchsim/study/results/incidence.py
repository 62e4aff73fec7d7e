"""Who gains and who loses: each agent's payoff less its own in the baseline cell, by group."""

import logging
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from matchsim.errors import InputError, suggest
from matchsim.markets.common.validation import as_count
from matchsim.study.results.loading import Results, require_table, usable_runs
from matchsim.study.results.summary import moments

MOST_GROUPS = 100
#: Rows of one cell in memory at once, unless one run alone has more.
BLOCK_ROWS = 250_000
SCHEMA = pa.schema(
    {"cell": pa.int64(), "side": pa.string(), "group": pa.int64(), "end": pa.string()}
    | dict.fromkeys(("difference", "se", "share_gaining", "share_losing"), pa.float64())
)
_ENDS = ("min", "max")
_COLUMNS = ["replication", "side", "agent", "mass", "at_min", "at_max"]
# A change below this share of a run's largest payoff is rounding: neither a gain nor a loss.
_ROUNDING = 1e-9

log = logging.getLogger("matchsim")


def incidence_by_cell(results: Results, pairs: dict[int, int], by: str, groups: int) -> pa.Table:
    """``pairs`` has each cell's baseline."""
    groups = as_count("groups", groups, 1, MOST_GROUPS)
    require_table(results, "payoffs")
    rows, unpaired = [], 0
    with results.opened("tables/payoffs.parquet") as file:
        payoffs = _Payoffs(results, file, _trait(file.schema_arrow, by, str(results.path)))
        for cell, base in pairs.items():
            blocks = []
            for block in payoffs.blocks(cell, base):
                means, alone = _changes(*block, payoffs, groups)
                blocks.append(means)
                unpaired += alone
            if blocks:
                rows += _over_replications(cell, np.concatenate(blocks, axis=-1), payoffs.sides)
    if unpaired:
        log.warning(f"Left out: {unpaired:,} payoffs of agents who are in only one of two cells.")
    if not rows:
        raise InputError(f"{results.path}: no agent has a payoff in both a cell and its baseline.")
    return pa.table(
        [pa.array(one, from_pandas=True) for one in zip(*rows, strict=True)], schema=SCHEMA
    )


def _trait(schema: pa.Schema, by: str, place: str) -> str | None:
    if missing := [name for name in _COLUMNS if name not in schema.names]:
        raise InputError(f"{place}: the table payoffs needs the columns {', '.join(missing)}.")
    keys = ("cell", "replication", "at_min", "at_max")
    traits = [one.name for one in schema if one.type != pa.string() and one.name not in keys]
    if by != "side" and traits == ["mass"] != [by]:
        log.warning(f"This model's agents have no {by}, so each side is one group.")
    elif by not in (*traits, "side"):
        mend = suggest(by, [*traits, "side"])
        raise InputError(f"{place}: the table payoffs has no number '{by}' to group by. {mend}")
    return by if by in traits else None


class _Payoffs:
    """Any runs of the table, read a few row groups at a time."""

    def __init__(self, results: Results, file: pq.ParquetFile, trait: str | None) -> None:
        self.trait, self._usable = trait, usable_runs(results)
        shape = self._usable.shape
        self._sizes = np.zeros(shape, dtype=np.int64)
        sides: dict[str, None] = {}
        lengths = [0]
        for group in range(file.num_row_groups):
            rows = file.read_row_group(group, ["cell", "replication", "side"], use_threads=False)
            np.add.at(self._sizes, (rows["cell"].to_numpy(), rows["replication"].to_numpy()), 1)
            sides |= dict.fromkeys(rows["side"].unique().to_pylist())
            lengths.append(len(rows))
        self.sides = list(sides)
        self._run_ends = np.cumsum(self._sizes).reshape(shape)
        self._group_starts = np.cumsum(lengths)
        columns = list(dict.fromkeys([*_COLUMNS, trait or "mass"]))
        self._group = lru_cache(4)(lambda at: file.read_row_group(at, columns, use_threads=False))

    def blocks(self, cell: int, base: int) -> Iterator[tuple[pa.Table, pa.Table]]:
        """The rows of the baseline and of the cell, in some replications that both can use."""
        sizes = self._sizes[[base, cell]]
        shared = np.flatnonzero(self._usable[base] & self._usable[cell] & sizes.all(axis=0))
        block_of = np.cumsum(sizes.max(axis=0))[shared] // BLOCK_ROWS
        for replications in np.split(shared, np.flatnonzero(np.diff(block_of)) + 1):
            if len(replications):
                yield self._rows(base, replications), self._rows(cell, replications)

    def _rows(self, cell: int, replications: np.ndarray) -> pa.Table:
        start = self._run_ends[cell, replications[0]] - self._sizes[cell, replications[0]]
        end, starts = self._run_ends[cell, replications[-1]], self._group_starts
        first, last = np.searchsorted(starts, [start, end - 1], side="right") - 1
        rows = pa.concat_tables(map(self._group, range(first, last + 1)))
        rows = rows.slice(start - starts[first], end - start)
        return rows.filter(pc.is_in(rows["replication"], pa.array(replications)))


def _changes(
    base: pa.Table, cell: pa.Table, payoffs: _Payoffs, groups: int
) -> tuple[np.ndarray, int]:
    """Each replication's means, and the count of agents who are in only one of the two cells.

    The means are sides by groups by ends by (change, gains, loses) by replications.
    """
    run = np.unique(base["replication"].to_numpy(), return_inverse=True)[1]
    side = pc.index_in(base["side"], pa.array(payoffs.sides, pa.string())).to_numpy()
    mass = np.nan_to_num(_numbers(base, "mass"), nan=1.0)
    trait = _numbers(base, payoffs.trait) if payoffs.trait else np.full(len(base), np.nan)
    shape = len(payoffs.sides), groups + 1, int(run[-1]) + 1
    group = _groups(run * shape[0] + side, trait, mass, groups)
    place, size = np.ravel_multi_index((side, group, run), shape), int(np.prod(shape))
    partner = _partners(base, cell)
    means = np.empty((*shape[:2], len(_ENDS), 3, shape[2]))
    for at, end in enumerate(_ENDS):
        before = _numbers(base, f"at_{end}")
        after = np.append(_numbers(cell, f"at_{end}"), np.nan)[partner]
        known = np.flatnonzero(np.isfinite(before) & np.isfinite(after))
        change, weight = after[known] - before[known], mass[known]
        largest = np.zeros(shape[2])
        np.maximum.at(largest, run[known], np.maximum(abs(before[known]), abs(after[known])))
        rounding = _ROUNDING * largest[run[known]]
        total = np.bincount(place[known], weight, size)
        for which, values in enumerate((change, change > rounding, change < -rounding)):
            with np.errstate(invalid="ignore"):
                mean = np.bincount(place[known], weight * values, size) / total
            means[:, :, at, which] = mean.reshape(shape)
    return means, len(base) + len(cell) - 2 * int((partner >= 0).sum())


def _numbers(rows: pa.Table, name: str) -> np.ndarray:
    return np.asarray(rows[name].cast(pa.float64(), safe=False).to_numpy())


def _partners(base: pa.Table, cell: pa.Table) -> np.ndarray:
    """For each of the baseline's rows, the cell's row of the same agent; -1 if it has none."""
    keys = [rows.select(_COLUMNS[:3]) for rows in (base, cell)]
    if keys[0].equals(keys[1]):
        return np.arange(len(base))
    names = [
        pc.binary_join_element_wise(*(one.cast(pa.string()) for one in key.columns), "\0")
        for key in keys
    ]
    if any(len(one.unique()) < len(one) for one in names):
        raise InputError("The table payoffs names an agent twice in a run. Give each its own id.")
    return np.asarray(pc.index_in(names[0], names[1].combine_chunks()).fill_null(-1).to_numpy())


def _groups(population: np.ndarray, trait: np.ndarray, mass: np.ndarray, count: int) -> np.ndarray:
    """Each agent's group, from 0, by the share of its population's mass that has a lower trait.

    So equal agents share a group. One that lacks the trait where others have it gets ``count``.
    """
    lacks = np.isnan(trait)
    mass = np.where(lacks, 0.0, mass)
    order = np.lexsort((trait, population))
    before = np.append(0.0, np.cumsum(mass[order]))
    opens_population = np.diff(population[order], prepend=-1) != 0
    opens_tie = opens_population | np.append(True, trait[order][1:] != trait[order][:-1])
    at = np.arange(len(order))
    tie, start = (np.maximum.accumulate(at * opens) for opens in (opens_tie, opens_population))
    below = np.empty(len(order))
    below[order] = before[tie] - before[start]
    total = np.bincount(population, mass)[population]
    share = np.divide(below, total, out=np.zeros(len(order)), where=total > 0)
    group = np.minimum((share * count + 1e-9).astype(np.int64), count - 1)
    return np.where(lacks & (total > 0), count, group)


def _over_replications(cell: int, means: np.ndarray, sides: list[str]) -> list[tuple[object, ...]]:
    found = moments(means.reshape(-1, means.shape[-1]))
    count, mean, se = (found[name].reshape(means.shape[:-1]) for name in ("n", "mean", "se"))
    rows: list[tuple[object, ...]] = []
    for side, group, end in np.argwhere(count[..., 0]).tolist():
        change, gaining, losing = mean[side, group, end]
        number = group + 1 if group + 1 < means.shape[1] else None
        place = cell, sides[side], number, _ENDS[end]
        rows.append((*place, change, se[side, group, end, 0], gaining, losing))
    return rows
