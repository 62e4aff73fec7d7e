import numpy as np
import pandas as pd
import pytest

import matchsim
from matchsim.figures.models.buyer_seller import MARKET_PLOTS, STUDY_PLOTS, market, study, tax
from matchsim.figures.models.buyer_seller.smoothing import cross_validated_bandwidth, smooth
from matchsim.figures.plot import UnsupportedError, applying
from tests.shared import CONFIGS

OBSERVED = CONFIGS / "markets" / "buyer_seller_observed.csv"


def run(folder, grid, replications=1, **params):
    config = {"model": "buyer_seller", "params": params, "grid": grid, "replications": replications}
    return matchsim.run(config, folder / "out", jobs=1)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    grid = {"theta": [0.5, 1, 2, 3], "elb": [1, 2, 3, 5]}
    return run(tmp_path_factory.mktemp("study"), grid, 3, sellers=200)


def means(results, metric):
    return results.runs.groupby(["elb", "theta"])[metric].mean().astype(float)


def line(axes, label):
    (found,) = (one for one in axes.lines if one.get_label() == label)
    return np.asarray(found.get_ydata(), float)


def test_boxes_show_the_percentiles_and_the_walrasian_price(results):
    axes = study.price_distribution(results).axes[1]
    assert axes.get_title() == "ELB = 2"
    whiskers = np.array(axes.collections[0].get_segments())[:, :, 1]
    assert whiskers[:, 1] == pytest.approx(means(results, "min_price_p95")[2].to_numpy())
    assert line(axes, "Walrasian price") == pytest.approx(
        means(results, "walrasian_price")[2].to_numpy()
    )


@pytest.mark.parametrize(
    ("draw", "panel", "label", "metric"),
    [
        (study.buyer_and_seller_prices, 1, "Seller-preferred", "max_price_p50"),
        (study.buyer_and_seller_prices, 1, "Buyer-preferred", "min_price_p50"),
        (study.price_dispersion, 0, "ELB = 2", "min_price_spread_90"),
        (study.price_dispersion, 1, "ELB = 2", "min_price_spread_99"),
        (study.welfare, 0, "ELB = 2", "efficiency"),
    ],
)
def test_lines_are_the_cells_means(results, draw, panel, label, metric):
    assert line(draw(results).axes[panel], label) == pytest.approx(
        means(results, metric)[2].to_numpy()
    )


def test_mean_prices_are_relative_to_one_link(results):
    prices = means(results, "min_price_mean").xs(2, level="theta").to_numpy()
    assert line(study.mean_price(results).axes[0], "θ = 2") == pytest.approx(prices / prices[0])


def test_densities_integrate_to_one_and_the_walrasian_one_has_no_low_values(results):
    axes = study.matched_buyers(results).axes[3]
    assert [2 * one.get_ydata().sum() for one in axes.lines] == pytest.approx([1] * 4)
    assert line(axes, "Walrasian")[:25].sum() == 0


def test_cross_validation_smooths_noise_and_keeps_a_clean_curve():
    x, noise = np.linspace(0, 5, 50), np.random.default_rng(1).normal(size=50)
    assert cross_validated_bandwidth(x, np.sin(x)) < 0.25 < 1 < cross_validated_bandwidth(x, noise)
    assert smooth(x, np.sin(x)[:, None])[:, 0] == pytest.approx(np.sin(x), abs=0.05)


@pytest.mark.parametrize(
    ("grid", "params", "drawn"),
    [
        ({"theta": {"start": 0, "stop": 2, "step": 0.1}, "els": [0]}, {"sellers": 20}, 1),
        ({"theta": {"start": 0, "stop": 2, "step": 0.1}}, {"sellers": 20}, 5),
        ({"theta": [1, 2], "els": [2, 3]}, {"sellers": 30, "match_sd": 5}, 5),
        ({"theta": [1, 2], "elb": [0, 2]}, {"sellers": 30, "values": 5}, 4),
        ({"reserve_floor": [0, 50]}, {"input": str(OBSERVED)}, 0),
        ({"theta": [1, 2], "sellers": [10, 20]}, {}, 0),
    ],
)
def test_other_grids_draw_or_skip(tmp_path, grid, params, drawn):
    results, figures = run(tmp_path, grid, **params), []
    for plot in STUDY_PLOTS:
        try:
            figures.append(plot.draw(results))
        except UnsupportedError:
            continue
    assert len(figures) == drawn


def test_a_markets_pictures_show_its_prices_and_classes():
    solution = matchsim.solve("buyer_seller", OBSERVED, explain=True)
    axes = market.price_ranges(solution).axes[0]
    assert np.array(axes.collections[0].get_segments())[0, :, 1].tolist() == [40, 44]
    assert line(axes, "Observed, below").tolist() == [30]
    axes = market.network(solution).axes[0]
    links = {one.get_label(): len(one.get_segments()) for one in axes.collections}
    assert (links["Trade"], sum(links.values())) == (6, 16)
    assert sorted(round(patch.get_height()) for patch in axes.patches) == [1, 1, 1, 3]


def test_a_large_market_is_sampled_and_its_network_skipped():
    frame = pd.DataFrame({"buyer": range(5000), "seller": range(5000), "value": range(5000)})
    ranges, network = MARKET_PLOTS
    solution = matchsim.solve("buyer_seller", frame)
    assert "1,500 of 5,000" in ranges.draw(solution).axes[0].get_xlabel()
    with pytest.raises(UnsupportedError, match="at most 40"):
        network.draw(solution)


@pytest.mark.parametrize(("stray", "label"), [(1, "down to 1"), (900, "up to 900"), (195, None)])
def test_one_stray_record_is_marked_at_the_edge(stray, label):
    frame = pd.DataFrame({"buyer": range(20), "seller": range(20), "value": range(220, 240)})
    frame = frame.assign(reserve=200, price=[stray] + [210] * 19)
    axes = market.price_ranges(matchsim.solve("buyer_seller", frame)).axes[0]
    assert (
        190
        < axes.get_ylim()[0]
        < min(200, 1e9 if label else stray)
        < 239
        < axes.get_ylim()[1]
        < 250
    )
    marks = [one.get_label() for one in axes.lines if "off the scale" in one.get_label()]
    assert marks == ([f"1 off the scale, {label}"] if label else [])


def test_a_market_with_capacities_is_drawn_in_the_users_words():
    solution = matchsim.solve("buyer_seller", CONFIGS / "markets" / "buyer_seller_vacancies.csv")
    axes = market.price_ranges(solution).axes[0]
    assert axes.get_xlabel() == "Workers, by minimum price"
    assert len(axes.collections[0].get_segments()) == solution.metrics["matches"]


def test_a_tax_study_has_its_own_figure(tmp_path, results):
    taxed = run(tmp_path, {"elb": [1, 4], "unit_tax": [0, 10]}, 3, sellers=200, reserves=20)
    assert [plot.name for plot in applying(STUDY_PLOTS, taxed)] == ["tax_burden"]
    assert applying(STUDY_PLOTS, results) == study.STUDY_PLOTS
    means = taxed.runs.groupby(["unit_tax", "elb"]).mean(numeric_only=True)
    lost = means.loc[0] - means.loc[10]
    buyers, sellers = lost["buyer_surplus_at_max"], lost["seller_surplus_at_max"]
    _, at_max, loss = (axes.lines[0].get_ydata() for axes in tax.tax_burden(taxed).axes)
    assert at_max == pytest.approx((100 * buyers / (buyers + sellers)).to_numpy())
    assert loss == pytest.approx((100 * lost["surplus"] / means.loc[0, "surplus"]).to_numpy())
