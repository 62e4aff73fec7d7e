from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import matchsim
from matchsim.figures import style
from matchsim.figures.models import rationing
from matchsim.figures.models.pair_map import pair_map
from matchsim.figures.plot import UnsupportedError
from tests.shared import CONFIGS

EXAMPLE = CONFIGS / "markets" / "rationing.csv"


def study(folder, grid, **params):
    config = {"model": "rationing", "replications": 2, "params": params, "grid": grid}
    return matchsim.run(config, folder / "out", jobs=1)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    grid = {"theta": [0.5, 2], "sigma": [0.1, 1], "shocks": ["logit", "probit", "none"]}
    return study(tmp_path_factory.mktemp("rationing"), grid, rider_types=2, driver_types=3)


def plotted(axes):
    return {line.get_label(): line.get_ydata() for line in axes.lines}


def means(results, query, by, metric):
    return results.runs.query(query).groupby(by)[metric].mean()


def test_waits_against_tightness(results):
    lines = plotted(rationing.waits_by_tightness(results).axes[1])
    assert list(lines) == ["Logit, σ = 0.1", "Logit, σ = 1", "No shocks"]
    expected = means(results, "shocks == 'logit' and sigma == 1", "theta", "driver_wait_mean")
    assert_allclose(lines["Logit, σ = 1"], expected)


def test_loss_by_kind_of_shock(results):
    lines = plotted(rationing.loss_by_tightness(results).axes[0])
    assert list(lines) == ["Logit, σ = 1", "Probit, σ = 1", "No shocks"]
    assert_allclose(lines["No shocks"], means(results, "shocks == 'none'", "theta", "linear_loss"))


def test_loss_against_sigma(results):
    lines = plotted(rationing.loss_by_sigma(results).axes[2])
    expected = means(results, "shocks == 'logit' and theta == 2", "sigma", "linear_loss")
    assert_allclose(lines["θ = 2"], expected)
    limit = means(results, "shocks == 'none'", "theta", "linear_loss")[2]
    assert_allclose(lines["No shocks"], limit)


@pytest.mark.parametrize(
    ("grid", "params", "drawn"),
    [
        ({"theta": [1, 2]}, {"shocks": "none"}, ["waits_by_tightness", "loss_by_tightness"]),
        (
            {"sigma": [1, 2], "shocks": ["logit", "none"]},
            {"input": str(EXAMPLE)},
            ["loss_by_sigma"],
        ),
        ({"theta": [1, 2], "rider_types": [1, 2]}, {}, []),
    ],
)
def test_other_grids_draw_or_skip(tmp_path, grid, params, drawn):
    results = study(tmp_path, grid, **params)
    for plot in rationing.STUDY_PLOTS:
        if plot.name in drawn:
            assert plot.draw(results).axes[0].lines
        else:
            with pytest.raises(UnsupportedError, match="it needs"):
                plot.draw(results)


def test_the_heat_map_holds_the_waits():
    solution = matchsim.solve("rationing", EXAMPLE)
    waits = solution.tables["pairs"].pivot(index="rider", columns="driver", values="driver_wait")
    image = rationing.waits(solution).axes[2].images[0].get_array()
    assert_allclose(image.filled(np.nan), waits)


def test_a_market_with_no_matches_has_no_heat_map():
    frame = pd.DataFrame({"rider": ["x"], "driver": ["y"], "alpha": [-1], "gamma": [1]})
    with pytest.raises(UnsupportedError, match="a pair that matches"):
        rationing.waits(matchsim.solve("rationing", frame, shocks="none"))


@pytest.mark.parametrize("types", [7, 25, 60, 300])
def test_skewed_counts_are_not_dark_and_their_labels_do_not_collide(types):
    names = pd.Index([f"age {age}" for age in range(types)])
    men, women = np.indices((types, types)).reshape(2, -1)
    counts = 5e4 * np.exp(-12 * (men + women) / types)
    pairs = pd.DataFrame({"man": names[men], "woman": names[women], "matches": counts})
    figure, panels = style.new_figure(1, 3, height=3.0)
    for axes in panels:
        pair_map(axes, pairs, "matches", (names.rename("man"), names.rename("woman")), (0, None))
    figure.draw_without_rendering()
    assert np.mean(panels[0].images[0].norm(counts) > 0.1) > 0.3
    for labels in (panels[0].get_xticklabels(), panels[0].get_yticklabels()):
        assert labels[0].get_text() == "age 0"
        boxes = [label.get_window_extent() for label in labels]
        assert len(boxes) > 2
        assert not any(first.overlaps(second) for first, second in pairwise(boxes))


def test_the_heat_map_uses_the_users_words():
    frame = pd.read_csv(EXAMPLE).rename(columns={"rider": "passenger", "driver": "taxi"})
    axes = rationing.waits(matchsim.solve("rationing", frame)).axes
    assert (axes[0].get_ylabel(), axes[0].get_xlabel()) == ("Passenger type", "Taxi type")
    assert axes[2].get_title().startswith("A taxi's wait")
