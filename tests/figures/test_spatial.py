import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import matchsim
from matchsim.figures.models import spatial
from matchsim.figures.plot import UnsupportedError
from tests.shared import CONFIGS


def study(folder, **grid):
    config = {"model": "spatial", "replications": 3, "params": {"sellers": 60}, "grid": grid}
    return matchsim.run(config, folder, jobs=1)


def solved(sellers, buyers, **columns):
    sides = ["seller"] * len(sellers) + ["buyer"] * len(buyers)
    market = pd.DataFrame({"side": sides, "location": [*sellers, *buyers], **columns})
    return matchsim.solve("spatial", market, decay="linear")


@pytest.mark.parametrize(
    ("draw", "metrics"),
    [
        (spatial.welfare_ratio, ["welfare_ratio"]),
        (spatial.seller_share, ["seller_share", "core_width"]),
        (spatial.distances, ["ntu_distance_mean", "tu_distance_mean", "ntu_distance_p50"]),
    ],
)
def test_each_line_is_the_mean_of_its_own_cells(tmp_path, draw, metrics):
    results = study(
        tmp_path, theta=[2, 0.5], trade=["one_way", "two_way"], decay=["power_cost", [3, 1]]
    )
    runs, panels = results.runs, iter(draw(results).axes)
    for metric in metrics:
        for trade in ("two_way", "one_way"):
            lines = {line.get_label(): line for line in next(panels).lines}
            assert lines.keys() == {"1 − (d/5)²", "[3, 1]"}
            own = runs[(runs.trade == trade) & (runs.decay == "power_cost")]
            expected = own.groupby("theta")[metric].mean().reset_index()
            assert_allclose(lines["1 − (d/5)²"].get_xydata(), expected)


@pytest.mark.parametrize(
    ("grid", "reason"),
    [
        ({"scale": [1, 2]}, "two or more values of theta"),
        ({"theta": [1, 2], "locations": ["uniform", "lattice"]}, "one value of locations"),
        ({"theta": [1, 2], "scale": list(range(1, 8))}, "at most 6 value functions"),
    ],
)
def test_grids_that_cannot_give_the_figure_are_skipped(tmp_path, grid, reason):
    with pytest.raises(UnsupportedError, match=reason):
        spatial.welfare_ratio(study(tmp_path, **grid))


def arcs_of(axes):
    return np.array([line.get_xydata() for line in axes.lines if line.get_linestyle() == "-"])


def test_arcs_join_partners_and_bars_span_the_core():
    solution = matchsim.solve("spatial", CONFIGS / "markets" / "spatial.csv")
    without, with_transfers, ranges = spatial.arcs(solution).axes
    for axes, name in ((without, "ntu_pairs"), (with_transfers, "tu_pairs")):
        pairs, arcs = solution.tables[name], arcs_of(axes)
        assert_allclose(arcs[:, [0, -1], 0], pairs[["seller_location", "buyer_location"]])
        assert np.argmax(arcs[:, :, 1].max(axis=1)) == pairs.distance.argmax()
    agents = solution.tables["agents"]
    bars = np.concatenate([each.get_segments() for each in ranges.collections])
    bars = bars[np.argsort(bars[:, 0, 0])]
    assert_allclose(bars[:, :, 1], agents[["min_share", "max_share"]])
    assert [text.get_text() for text in with_transfers.child_axes[0].get_xticklabels()] == list(
        agents.id
    )


def test_a_large_market_shows_its_left_end_and_says_so():
    figure = spatial.arcs(solved(np.arange(500), np.arange(500) + 0.5))
    assert "the leftmost 80 of 1,000 agents" in figure.axes[2].get_xlabel()
    assert len(arcs_of(figure.axes[0])) == 40


@pytest.mark.parametrize(
    ("sellers", "buyers", "columns"),
    [
        ([3], [], {}),
        ([0], [99], {}),
        ([1] * 200, [1] * 200, {}),
        ([0], [1], {"id": [r"$\x$", "_"]}),
    ],
)
def test_odd_markets_draw(sellers, buyers, columns):
    picture = io.BytesIO()
    spatial.arcs(solved(sellers, buyers, **columns)).savefig(picture, format="png", dpi=40)
    assert picture.getvalue().startswith(b"\x89PNG")
