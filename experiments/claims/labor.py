"""The labour-market claims of Donna, Schenone and Veramendi."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from experiments.claims.claim import Claim, Erratum, Paper, Studies, with_error
from matchsim import Results
from matchsim.markets.labor import Economy, Walrasian, simulate

WORKERS, DELTA, LAMBDA = 5000, 0.06, 0.05
#: A change counts when it exceeds this many standard errors of the paired difference.
SIGNIFICANT = 3
_ROUNDING = 1e-12


def claims(studies: Studies) -> Iterator[Claim]:
    results = studies("labor")
    runs = _network_runs(results, LAMBDA)
    yield output_share(runs)
    yield from _wages(runs, _network_runs(results, 1))
    yield _profiles(runs, results.table("wage_profile"))
    yield from _frictions(runs)
    yield _burn_in(runs)
    yield _size(runs)
    yield walrasian_unemployment()


def _network_runs(results: Results, search_weight: float) -> pd.DataFrame:
    runs = results.runs.query("status == 'certified' and competition == 'network'")
    runs = runs[runs["lambda"] == search_weight]
    return runs.set_index(["theta", "elf", "replication"]).sort_index()


def _estimate(values: pd.Series, digits: int = 2, unit: str = "") -> str:
    return with_error(values.mean(), values.sem(), digits, unit)


def output_share(runs: pd.DataFrame) -> Claim:
    cell = 100 * runs.loc[(0.5, 5), ["output_ratio", "output_ratio_same_theta"]]
    agreeing = (cell.mean() - 97.5).abs() <= 1
    return Claim(
        "Section 6.2.2, Figure 9",
        "Output over Walrasian output at θ = 0.5, ELF = 5",
        "about 97.5%",
        f"{_estimate(cell['output_ratio'], unit='%')} with the same entrants; "
        f"{_estimate(cell['output_ratio_same_theta'], unit='%')} at the same θ",
        bool(agreeing.all()) if agreeing.nunique() == 1 else None,
        f"Judged to one point, it holds under {agreeing.sum()} of the 2 benchmarks. "
        "The paper does not say which it uses.",
    )


def _wages(runs: pd.DataFrame, equal_search: pd.DataFrame) -> Iterator[Claim]:
    gaps = runs["wage_mean"] - runs["walrasian_wage"]
    widest = {
        elf: gaps.xs(elf, level="elf").groupby("theta").mean().abs().idxmax() for elf in (1, 5)
    }
    sparse, dense = (gaps.loc[widest[elf], elf] for elf in (1, 5))
    yield Claim(
        "Section 6.2.2, Figure 6",
        "At ELF = 5 the mean wage is close to the Walrasian wage",
        "close",
        f"The widest gap is {_estimate(dense)}, at θ = {widest[5]:g}; "
        f"at ELF = 1 it is {_estimate(sparse)}",
        abs(dense.mean()) <= 10,
        "Close is taken as within a tenth of the scale of 0 to 100.",
    )
    weighted, equal = (cells.query("theta < 1")["wage_mean"] for cells in (runs, equal_search))
    directions = (equal - weighted).groupby(["theta", "elf"]).agg(_direction)
    yield Claim(
        "Section 6.2.1, footnote 31",
        "λ = 1 suppresses indirect competition in loose markets",
        "wages further from Walrasian",
        f"They are in {(directions > 0).sum()} of the {len(directions)} cells with θ < 1, where "
        f"the Walrasian wage is 0. At θ = 0.5, ELF = 5 the mean is {_estimate(equal.loc[0.5, 5])} "
        f"with λ = 1 and {_estimate(weighted.loc[0.5, 5])} with λ = 0.05",
        _verdict(directions),
    )


def _profiles(runs: pd.DataFrame, profiles: pd.DataFrame) -> Claim:
    first_wages = profiles[profiles["tenure"] == 1].set_index("run_id")["mean_wage"]
    starts, growths, parts = [], [], []
    for theta in (0.5, 5):
        cell = runs.loc[(theta, 5)]
        start, growth = first_wages[cell["run_id"]], cell["wage_growth_mean"]
        starts.append(start.mean())
        growths.append(growth.mean())
        parts.append(f"θ = {theta:g}: start {_estimate(start)}, growth {_estimate(growth)}")
    return Claim(
        "Section 6.2.2, Figure 7",
        "Wages start low in loose markets and high in tight ones with few frictions; "
        "both grow little",
        "no numbers",
        f"At ELF = 5, {'; '.join(parts)}",
        starts[0] < 10 and starts[1] > 50 and max(growths) < 10,
        "Low and little are taken as under 10, and high as over 50.",
    )


def _frictions(runs: pd.DataFrame) -> Iterator[Claim]:
    theta = runs.index.get_level_values("theta")
    loose, tight = runs[theta < 1], runs[theta >= 2]
    productivity = "mean_productivity"
    for where, what, values, sign in (
        ("Figure 8", "lower mean wage growth", runs["wage_growth_mean"], -1),
        ("Figure 8", "lower median wage growth", runs["wage_growth_median"], -1),
        ("Figure 8", "lower the job-to-job rate, in %", 100 * runs["job_to_job_rate"], -1),
        ("Footnote 9", "lower the mean wage when θ < 1", loose["wage_mean"], -1),
        ("Figure 9", "lower output per worker when θ < 1", loose[productivity], -1),
        (
            "Figure 9",
            "raise output per worker in tight markets (we take θ ≥ 2)",
            tight[productivity],
            1,
        ),
    ):
        yield trend(where, f"More links {what}", values, sign)


def trend(where: str, what: str, values: pd.Series, sign: int) -> Claim:
    """Whether values by θ, ELF and replication move as ``sign`` says, at every θ.

    They must do so from the least links to the most, and no step on the way may go against it.
    """
    by_elf = values.unstack("elf")
    least, most = by_elf.columns[[0, -1]]
    changes = (by_elf[most] - by_elf[least]).groupby("theta")
    directions = sign * changes.agg(_direction)
    steps = sign * by_elf.diff(axis="columns").iloc[:, 1:].groupby("theta").agg(_direction)
    reversing = (steps < 0).any(axis="columns") & (directions >= 0)
    exceptions = {
        "The opposite holds": directions < 0,
        "A step in ELF goes the other way": reversing,
        "No change shows": (directions == 0) & ~reversing,
    }
    weakest = (sign * changes.mean()).idxmin()
    return Claim(
        where,
        what,
        "rises" if sign > 0 else "falls",
        f"From ELF = {least:g} to {most:g} it does at {(directions > 0).sum()} of "
        f"{len(directions)} values of θ. The least favourable change is "
        f"{_estimate(changes.get_group(weakest), 4)}, at θ = {weakest:g}",
        _verdict(directions.mask(reversing, -1)),
        " ".join(
            f"{words} at θ = {_listed(list(at.index[at]))}."
            for words, at in exceptions.items()
            if at.any()
        ),
    )


def _verdict(directions: pd.Series) -> bool | None:
    """False if it goes the wrong way anywhere, or the right way nowhere; None if it only stalls."""
    if (directions < 0).any() or not (directions > 0).any():
        return False
    return True if (directions > 0).all() else None


def _direction(differences: pd.Series) -> int:
    mean = differences.mean()
    return int(np.sign(mean)) if abs(mean) > SIGNIFICANT * differences.sem() + _ROUNDING else 0


def _listed(values: list[float]) -> str:
    return ", ".join(f"{value:g}" for value in values)


def _economy(runs: pd.DataFrame, theta: float, elf: float, scale: float = 1) -> Economy:
    entrants = round(scale * runs.loc[(theta, elf), "entrants"].iloc[0])
    return Economy(workers=round(scale * WORKERS), entrants=entrants, elf=elf)


def _burn_in(runs: pd.DataFrame) -> Claim:
    lengths = [
        pd.Series(
            simulate(_economy(runs, theta, elf), periods=1, burn_in="auto", seed=seed).burn_in
            for seed in range(8)
        )
        for theta in (0.5, 1, 3)
        for elf in (1, 2, 5)
    ]
    shortest, longest = min(lengths, key=pd.Series.mean), max(lengths, key=pd.Series.mean)
    return Claim(
        "Footnote 27",
        "Periods until unemployment is steady",
        "30 to 100",
        f"{_estimate(shortest, 1)} to {_estimate(longest, 1)}, for θ of 0.5 to 3 and ELF of 1 to 5",
        round(shortest.mean(), -1) >= 30 and round(longest.mean(), -1) <= 100,
        "Judged to the nearest ten. The paper gives no tolerance; ours is 0.001·I.",
    )


def _size(runs: pd.DataFrame) -> Claim:
    def mean_wage(scale: float, seed: int) -> float:
        history = simulate(_economy(runs, 2, 2, scale), seed=seed)
        return history.sum_by_period(history.stints["wage"]).sum() / history.employed.sum()

    small, large = (pd.Series(mean_wage(scale, seed) for seed in range(6)) for scale in (0.2, 2))
    middle = runs.loc[(2, 2), "wage_mean"]
    return Claim(
        "Footnote 28",
        "Results change little with 1,000 or 10,000 workers",
        "no numbers",
        f"The mean wage at θ = 2, ELF = 2 is {_estimate(small)}, {_estimate(middle)} and "
        f"{_estimate(large)} with 1,000, 5,000 and 10,000",
        max(abs(other.mean() - middle.mean()) for other in (small, large)) <= 1,
        "Judged to one point, with the entrants scaled alike.",
    )


def walrasian_unemployment() -> Claim:
    economy = Economy(workers=WORKERS, entrants=267, elf=20)
    histories = [simulate(economy, seed=seed) for seed in range(3)]
    ours = pd.Series(100 * history.unemployment_rate for history in histories)
    theta = float(np.mean([history.tightness for history in histories]))
    formula = 100 * DELTA * (1 - theta) / ((1 - DELTA) * theta + DELTA)
    return Claim(
        "Section 6.2.1",
        f"Without frictions, unemployment is δ(1 − θ)/((1 − δ)θ + δ); here θ = {theta:.3f}",
        f"{formula:.2f}%",
        f"{_estimate(ours, unit='%')} at ELF = 20",
        abs(ours.mean() - formula) <= 0.1,
        "Judged to a tenth of a point, with the formula at the same runs' θ.",
    )


def errata() -> Iterator[Erratum]:
    below = WORKERS * Walrasian.at_tightness(0.999, DELTA).employment_rate
    yield Erratum(
        "Section 6.2.1",
        "Walrasian employment is given before separations for θ < 1 and after them for θ ≥ 1. "
        "We measure before separations throughout.",
        f"With {WORKERS:,} workers and δ = {DELTA}, the paper's formulas drop from {below:,.1f} "
        f"jobs at θ = 0.999 to {WORKERS * (1 - DELTA):,.0f} at θ = 1.",
    )
    yield Erratum(
        "Figure 8",
        "The title speaks of mean wage growth and the text of the median. We report both.",
    )


PAPERS = (
    Paper(
        'Donna, Schenone and Veramendi, "Networks, Frictions, and Price Dispersion": '
        "the labour market",
        claims,
        errata,
    ),
)
