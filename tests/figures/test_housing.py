import io

import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose

import matchsim
from matchsim.figures import style
from matchsim.figures.models import rent
from matchsim.figures.models.housing import MARKET_PLOTS, STUDY_PLOTS, market, study
from matchsim.figures.models.housing.ceiling import rent_control
from matchsim.figures.plot import UnsupportedError, applying
from tests.shared import CONFIGS

MARKETS = CONFIGS / "markets"


def run(folder, params, **grid):
    config = {"model": "housing", "replications": 2, "params": params, "grid": grid}
    return matchsim.run(config, folder, jobs=1)


def lines(axes, label):
    return [line for line in axes.lines if line.get_label() == label]


def drawn(plots, source):
    names = []
    for plot in applying(plots, source):
        try:
            plot.draw(source).savefig(io.BytesIO(), dpi=20)
        except UnsupportedError:
            continue
        names.append(plot.name)
    return names


def test_study_figures_show_the_means_of_their_own_cells(tmp_path):
    grid = {"utility": ["crra", "linear"], "theta": [1, 0.5], "wealth.high": [9, 5]}
    results = run(tmp_path, {"houses": 10}, **grid)
    own = results.runs.query("utility == 'crra' and `wealth.high` == 9")
    low, high = lines(study.price_ranges(results).axes[1], "CRRA, γ = 2")
    assert_allclose(low.get_ydata(), own.groupby("theta")["min_price_mean"].mean())
    assert_allclose(high.get_ydata(), own.groupby("theta")["max_price_mean"].mean())
    assert low.get_xdata().round().tolist() == [0, 1]

    homes = results.table("residence").merge(own.query("theta == 1")["run_id"])
    panels = study.who_lives_where(results).axes
    for axes, column in ((panels[1], "quality_rank"), (panels[3], "price")):
        (line,) = lines(axes, "CRRA, γ = 2")
        assert_allclose(line.get_ydata(), homes.groupby("wealth_group")[column].mean())


@pytest.mark.parametrize(
    ("params", "grid", "names"),
    [
        ({"houses": 3}, {}, ["price_ranges", "who_lives_where"]),
        ({"houses": 3}, {"buyers": [1, 6]}, ["price_ranges", "who_lives_where"]),
        ({"houses": 3, "reserves": 9}, {}, []),
        ({}, {"houses": [1, 2, 3, 4, 5]}, []),
        ({"input": str(MARKETS / "housing.csv")}, {"utility": ["log", "linear"]}, ["price_ranges"]),
    ],
)
def test_other_grids_draw_or_skip(tmp_path, params, grid, names):
    assert drawn(STUDY_PLOTS, run(tmp_path, params, **grid)) == names


def test_ranges_and_forest_show_the_answer():
    solution = matchsim.solve("housing", MARKETS / "housing.csv")
    houses = solution.tables["houses"].sort_values("min_price")
    (tops,) = lines(market.price_ranges(solution).axes[0], "Maximum")
    assert_allclose(tops.get_xdata(), houses["max_price"])
    texts = [text.get_text() for text in market.forest(solution).axes[0].texts]
    assert texts[4::4] == ["studio", "cottage", "loft", "terrace", "villa"]
    assert texts[12:16] == ["loft", "109.24", "Eve", "0.741"]


def test_the_bow_tie_has_a_polygon_for_each_allocation():
    solution = matchsim.solve("housing", MARKETS / "housing_knots.csv", utility="piecewise_linear")
    first, second = market.equilibrium_set(solution).axes[0].collections
    assert first.get_label() == "cottage: Ada, loft: Ben"
    assert_allclose(first.get_paths()[0].get_extents().extents, [1, 0, 2, 1], atol=1e-4)
    assert_allclose(second.get_paths()[0].get_extents().extents, [2, 1, 5, 6], atol=1e-4)


@pytest.mark.parametrize(
    ("count", "value", "names"),
    [
        (2, -1.0, ["price_ranges", "forest", "equilibrium_set"]),
        (60, 1.0, ["price_ranges"]),
    ],
)
def test_odd_markets_draw_or_skip(count, value, names):
    ids = [f"$\\bad{number}$" for number in range(count)]
    frame = pd.DataFrame({"buyer": ids, "house": ids, "value": value})
    assert drawn(MARKET_PLOTS, matchsim.solve("housing", frame, utility="linear")) == names


def test_each_tenants_ring_is_on_their_best_room():
    solution = matchsim.solve("rent", MARKETS / "rent.csv", total=1500, rule="highest_lowest_rent")
    axes = rent.envy(solution).axes[0]
    rings = [line.get_xdata()[0] for line in lines(axes, "The person's own room")]
    rooms = [line.get_xdata() for line in axes.lines if ", rent " in line.get_label()]
    assert_allclose(rings, np.max(rooms, axis=0))
    assert_allclose(rings, solution.tables["rooms"]["utility"])


@pytest.mark.parametrize("params", [{"houses": 3}, {"input": str(MARKETS / "housing.csv")}])
def test_sampling_error_is_named_only_where_there_is_some(tmp_path, params):
    notes = style.caption_notes(study.price_ranges(run(tmp_path, params)))
    words = [text.lower() for text in (*notes, *(plot.caption for plot in STUDY_PLOTS))]
    assert ("sampling error" in " ".join(words)) == ("houses" in params)


def test_rent_control_shows_the_incidence_that_compare_finds(tmp_path):
    config = yaml.safe_load((CONFIGS / "rent_control.yaml").read_text(encoding="utf-8"))
    config["params"]["houses"] = 50
    results = matchsim.run(config | {"replications": 3}, tmp_path, jobs=1)
    assert drawn(STUDY_PLOTS, results) == ["rent_control"]
    gains, homes, _ = rent_control(results).axes
    found = matchsim.compare(results, {"price_ceiling": None}, by="wealth").incidence
    found = found.query("side == 'buyer' and end == 'min' and price_ceiling == 1")
    assert_allclose(lines(gains, "Ceiling 1")[0].get_ydata(), found["difference"])
    free, capped = (lines(homes, name)[0].get_ydata() for name in ("No ceiling", "Ceiling 1"))
    assert capped[-1] < free[-1]


def test_pictures_use_the_users_words_and_show_a_ceiling():
    frame = pd.read_csv(MARKETS / "housing.csv").rename(
        columns={"buyer": "household", "house": "home"}
    )
    solution = matchsim.solve("housing", frame, price_ceiling=200)
    (axes,) = market.price_ranges(solution).axes
    assert axes.get_ylabel().startswith("Home (household")
    assert lines(axes, "Ceiling")[0].get_xdata()[0] == 200
