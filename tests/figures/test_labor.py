from contextlib import suppress
from io import BytesIO

import numpy as np
import pytest

import matchsim
from matchsim.figures.models import labor
from matchsim.figures.plot import UnsupportedError

SMALL = {"workers": 150, "periods": 40, "burn_in": 20}


def study(folder, grid, replications=1, **params):
    config = {"model": "labor", "replications": replications, "params": SMALL | params}
    return matchsim.run(config | {"grid": grid}, folder / "out", jobs=1)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    shared = {"lambda": [0.05, 1], "theta": [3, 0.5]}
    grid = [shared | {"elf": [1, 4]}, shared | {"competition": "bertrand"}]
    return study(tmp_path_factory.mktemp("labor"), grid, replications=3)


def means(results, weight, elf):
    runs = results.runs[results.runs["lambda"] == weight]
    runs = runs[runs["elf"] == elf] if elf else runs[runs["competition"] == "bertrand"]
    return runs.groupby("theta").mean(numeric_only=True).astype(float)


def plotted(axes, label):
    [line] = [line for line in axes.lines if line.get_label() == label]
    return line.get_xydata().T


@pytest.mark.parametrize("weight", [0.05, 1])
def test_boxes_show_each_cells_percentiles(results, weight):
    figure = (labor.wage_distribution_lambda_1 if weight == 1 else labor.wage_distribution)(results)
    titles = [f"{name}, λ = {weight}" for name in ("Bertrand", "ELF = 1", "ELF = 4")]
    assert [axes.get_title() for axes in figure.axes] == titles
    for axes, elf in zip(figure.axes, (None, 1, 4), strict=True):
        cells = means(results, weight, elf)
        for label, metric in (("Median", "wage_p50"), ("Walrasian wage", "walrasian_wage")):
            assert plotted(axes, label) == pytest.approx(cells[["tightness", metric]].to_numpy().T)
        for bars, ends in zip(axes.collections, (("p5", "p95"), ("p25", "p75")), strict=True):
            expected = cells[[f"wage_{end}" for end in ends]].to_numpy()
            assert np.array(bars.get_segments())[:, :, 1] == pytest.approx(expected)


def test_profiles_end_higher_by_the_mean_growth(results):
    for axes, elf in zip(labor.wage_profiles(results).axes, (None, 1, 4), strict=True):
        for theta, growth in means(results, 0.05, elf)["wage_growth_mean"].items():
            tenure, wages = plotted(axes, f"θ = {theta:g}")
            assert tenure.tolist() == list(range(1, 21))
            assert wages[-1] - wages[0] == pytest.approx(growth)


@pytest.mark.parametrize(
    ("draw", "metrics"),
    [
        (labor.growth_and_mobility, "wage_growth_mean wage_growth_median job_to_job_rate"),
        (labor.output_and_productivity, "output_ratio output_ratio_same_theta mean_productivity"),
    ],
)
def test_lines_show_means_against_the_realised_tightness(results, draw, metrics):
    for axes, metric in zip(draw(results).axes, metrics.split(), strict=True):
        for label, elf in (("Bertrand", None), ("ELF = 1", 1), ("ELF = 4", 4)):
            expected = means(results, 0.05, elf)[["tightness", metric]].to_numpy().T
            assert plotted(axes, label) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("grid", "params", "count"),
    [
        ({"firms": [0, 10, 30], "elf": [0, 1, 2, 3, 4, 9]}, {}, 4),
        ({"firms": [10, 30]}, {"competition": "bertrand", "lambda": 1}, 4),
        ({"firms": [10, 30]}, {"periods": 5}, 2),
        ({"firms": [20]}, {}, 1),
        ({"firms": [0]}, {}, 0),
        ({"firms": [30, 60]}, {"delta": 0}, 0),
        ({"firms": [10, 30], "min_wage": [0, 20]}, {}, 1),
        ({"theta": [1], "min_wage": [0, 20]}, {}, 0),
    ],
)
def test_other_grids_draw_or_skip(tmp_path, grid, params, count):
    results, drawn = study(tmp_path, grid, **params), 0
    for plot in labor.STUDY_PLOTS:
        with suppress(UnsupportedError):
            plot.draw(results).savefig(BytesIO(), dpi=20)
            drawn += 1
    assert drawn == count


@pytest.mark.parametrize("with_fixed", [True, False])
def test_a_minimum_wage_is_drawn_with_and_without_free_entry(tmp_path, with_fixed):
    levels = {"min_wage_level": [20, 0]}
    target = {"metric": "profit_per_entrant", "equals": 200, "between": [5, 60], "draws": 2}
    grid = [levels | {"solve_for": {"firms": target}}, *[levels | {"firms": 12}] * with_fixed]
    results = study(tmp_path, grid, productivity={"dist": "uniform", "low": 0, "high": 100})
    entrants, unemployment, *_ = labor.minimum_wage(results).axes
    free = results.runs.iloc[[1, 0]]
    assert plotted(entrants, "Free entry").tolist() == [[0, 20], free["firms"].tolist()]
    assert plotted(unemployment, "Free entry")[1].tolist() == free["unemployment_rate"].tolist()
    assert len(entrants.lines) == 1 + with_fixed
