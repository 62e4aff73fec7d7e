import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from matchsim import InputError
from matchsim.markets.rationing import surge
from tests.markets.rationing.cases import TRAP, TWO_BY_THREE, awkward_arrays
from tests.shared import shared_json

FIGURE_1 = (60, 30, 150, 100)
MODERATE = (2, 1, 150, 100)


def certified(market, **options):
    result = surge.solve(market, **options)
    assert surge.certify(market, result), surge.certify(market, result).message
    return result


def test_figure_1():
    result = certified(surge.Market(*FIGURE_1, volatility=10))
    assert round(result.prices[0, 0], 8) == 15.20273267
    assert result.zero_loss_prices[0, 0] == pytest.approx(60 - math.log(2), abs=1e-12)


def test_reference_cases_with_one_type():
    for case in shared_json("models/rationing.json")["surge_one_type"].values():
        given = case["inputs"]
        arguments = [given[key] for key in ("alpha0", "gamma0", "mean_demand", "supply")]
        market = surge.Market(*arguments, volatility=given["demand_volatility"])
        prices, losses = np.array([(v["price"], v["log_expected_loss"]) for v in case["values"]]).T
        assert_allclose(surge.log_expected_loss(market, prices), losses, atol=1e-10, rtol=0)
        result = certified(market)
        assert result.prices[0, 0] == pytest.approx(case["best_price"], abs=1e-8)
        assert math.exp(result.log_expected_loss) == pytest.approx(
            case["least_expected_loss"], 1e-9
        )
        assert result.zero_loss_prices[0, 0] == pytest.approx(
            case["zero_loss_price_if_demand_known"]
        )
        if linear := case.get("linear_loss"):
            result = certified(surge.Market(*arguments, volatility=0.3, loss="linear"))
            assert result.prices[0, 0] == pytest.approx(linear["best_price"], abs=1e-6)
            assert math.exp(result.log_expected_loss) == pytest.approx(
                linear["least_expected_loss"]
            )


def test_reference_case_with_several_types():
    case = shared_json("models/rationing.json")["surge_several_types"]
    result = certified(surge.Market(*(case["inputs"][k] for k in ("alpha0", "gamma0", "n", "m"))))
    assert_allclose(result.prices, case["zero_loss_prices"], atol=1e-10)
    assert_allclose(result.matches, case["mu"], atol=1e-10)


@pytest.mark.parametrize("loss", ["exponential", "linear"])
def test_two_uncertain_masses_against_a_double_integral(loss):
    normal = np.linspace(-7, 7, 1401)
    chance = np.exp(-(normal**2) / 2) / np.exp(-(normal**2) / 2).sum()
    riders = 150 * np.exp(0.3 * normal - 0.3**2 / 2)[:, None]
    drivers = 100 * np.exp(0.41 * normal - 0.41**2 / 2)
    wish, welcome = np.exp((2 - 2 * 0.8) / 0.5), np.exp((1 + 0.25 * 0.8) / 0.5)
    matches = np.minimum(riders * wish / (1 + wish), drivers * welcome / (1 + welcome))
    demand, supply = (riders - matches) * wish, (drivers - matches) * welcome
    losses = (
        abs(demand - supply)
        if loss == "exponential"
        else 0.5 * matches * abs(np.log(demand / supply))
    )
    market = surge.Market(
        *MODERATE,
        volatility=0.3,
        supply_volatility=0.41,
        rider_slope=2,
        driver_slope=0.25,
        logit_scale=0.5,
        loss=loss,
    )
    ours = math.exp(surge.log_expected_loss(market, [0.8])[0])
    assert ours == pytest.approx(chance @ losses @ chance, rel=1e-5)
    payoffs = [-0.5 * chance @ np.log1p(-matches / mass) @ chance for mass in (riders, drivers)]
    assert_allclose(surge.assess(market, 0.8).payoffs, payoffs, rtol=1e-4)


def test_the_best_price_beats_a_wide_scan_in_extreme_markets():
    generator = np.random.default_rng(0)
    for _ in range(100):
        utilities = generator.standard_normal(2) * 10 ** generator.uniform(-1, 2.5)
        market = surge.Market(
            *utilities,
            *generator.choice([1, 1, 3, 500], 2),
            volatility=10 ** generator.uniform(-6, 1.3),
            rider_slope=10 ** generator.uniform(-1, 1),
        )
        result = certified(market)
        scan = result.prices[0, 0] + np.linspace(-1, 1, 400) * (10 + 10 * abs(utilities).max())
        assert surge.log_expected_loss(market, scan).min() > result.log_expected_loss


def test_known_masses_give_no_loss():
    for arguments, price in ((FIGURE_1, 60 - math.log(2)), ((2000, 1000, 5, 5), 500)):
        result = certified(surge.Market(*arguments))
        assert result.prices[0, 0] == pytest.approx(price)
        assert result.log_expected_loss == -math.inf


@pytest.mark.parametrize("link", [-np.inf, 0])
def test_a_linear_loss_that_keeps_falling_is_certified_to_have_no_best_price(link):
    utilities = np.array([[2, link], [-np.inf, 2]])
    market = surge.Market(utilities, utilities, [1, 1], [100, 100], volatility=2, loss="linear")
    result = certified(market, samples=50)
    assert np.isnan([*result.prices.flat, *result.payoffs, result.log_expected_loss]).all()
    assert np.isfinite(result.zero_loss_prices.diagonal()).all()


def denying(best, end):
    """A claim that no price is best, as if the search had ended at ``end``."""
    none = {name: getattr(best, name) * np.nan for name in ("prices", "matches", "payoffs")}
    none |= {"log_expected_loss": np.nan, "standard_error": 0.0}
    return replace(best, **none, _evidence=[surge.Tariff(**none, _evidence=end)])


@pytest.mark.parametrize("arrays", [MODERATE, TWO_BY_THREE])
def test_a_best_price_cannot_be_denied(arrays):
    market = surge.Market(*arrays, volatility=0.1, loss="linear")
    best = certified(market, samples=20)
    assert "does not fall" in surge.certify(market, denying(best, *best._evidence)).message


@pytest.mark.parametrize("slopes", [(1, 1), (3, 0.5)])
def test_zero_loss_prices_equate_demand_and_supply_in_every_pair(slopes):
    for seed in range(40):
        alpha, gamma, *masses = awkward_arrays(seed)
        market = surge.Market(
            alpha, gamma, *masses, rider_slope=slopes[0], driver_slope=slopes[1], logit_scale=0.7
        )
        result = certified(market)
        prices = np.nan_to_num(result.prices)
        priced = alpha - slopes[0] * prices, gamma + slopes[1] * prices
        wishes, welcomes = (np.exp(u / 0.7) * ~np.isnan(result.prices) for u in priced)
        demand = masses[0][:, None] * wishes / (1 + wishes.sum(axis=1, keepdims=True))
        assert_allclose(demand, result.matches, rtol=1e-8)
        assert_allclose(masses[1] * welcomes / (1 + welcomes.sum(axis=0)), demand, rtol=1e-8)


def test_balanced_markets_get_their_prices_from_cuts():
    alpha, forbidden = np.diag([60.0, 50.0]), np.where(np.eye(2), 0, -np.inf)
    result = certified(surge.Market(alpha + forbidden, alpha / 2, [1, 3], [1, 3], rider_slope=2))
    assert_allclose(result.prices.diagonal(), [30 / 3, 25 / 3])
    for seed in range(40):
        certified(surge.Market(*awkward_arrays(seed), driver_slope=2, logit_scale=0.03))


@pytest.mark.parametrize("slope", [1, 30])
def test_the_prices_of_a_large_balanced_market_cannot_be_spoiled(slope):
    alpha, gamma = 4 + np.random.default_rng(0).standard_normal((2, 40, 40))
    market = surge.Market(alpha, gamma, *np.ones((2, 40)), rider_slope=slope, logit_scale=1e-3)
    result = certified(market)
    # Every rider pays more, and the matches stay as they are to within rounding.
    prices = result.prices + 1e-3
    shifted = result._singles + np.repeat([slope, -1], 40)
    spoiled = replace(result, prices=prices, zero_loss_prices=prices, _singles=shifted)
    assert "could not be bracketed" in surge.certify(market, spoiled).message


def test_a_symmetric_balanced_market_splits_every_surplus_evenly():
    result = certified(surge.Market(TRAP, 3 - TRAP, [1, 1], [1, 1], logit_scale=1e-4))
    assert_allclose(result.prices, TRAP - 1.5, atol=1e-12)


@pytest.mark.parametrize(
    "market",
    [
        surge.Market(*MODERATE),
        surge.Market(*MODERATE, volatility=0.3),
        surge.Market(*TWO_BY_THREE),
        surge.Market(*TWO_BY_THREE, volatility=0.2, supply_volatility=0.1),
    ],
)
def test_the_certificate_refuses_any_spoiled_field(market):
    result = certified(market, samples=20)
    for change in (0.01, np.nan):
        for name in ("prices", "zero_loss_prices", "matches"):
            spoiled = replace(result, **{name: getattr(result, name) + change})
            assert not surge.certify(market, spoiled), name
        assert not surge.certify(market, replace(result, log_expected_loss=change))


def test_true_numbers_at_a_price_that_is_not_best_are_refused():
    for market, step, words in (
        (surge.Market(*TWO_BY_THREE, volatility=0.3), 0.2, "not a local minimum"),
        (surge.Market(*MODERATE, volatility=0.3), 1e-3, "nearby price"),
    ):
        best = certified(market, samples=50)
        other = surge.assess(market, best.prices + step, samples=50)
        assert surge.certify(market, other)
        parts = [replace(other._evidence[0], _searched=best._evidence[0]._searched)]
        posing = replace(best, **vars(other) | {"_evidence": parts})
        assert words in surge.certify(market, posing).message


@pytest.mark.parametrize("volatility", [0, 0.3])
@pytest.mark.parametrize("arrays", [MODERATE, TWO_BY_THREE])
def test_the_certificate_refuses_a_spoiled_tariff(arrays, volatility):
    market = surge.Market(*arrays, volatility=volatility)
    tariff = surge.assess(market, 0.4, samples=20)
    assert surge.certify(market, tariff)
    for name in ("prices", "matches", "log_expected_loss"):
        spoiled = replace(tariff, **{name: getattr(tariff, name) + 0.01})
        assert not surge.certify(market, spoiled), name
        if volatility:
            part = tariff._evidence[0]
            part = replace(part, **{name: getattr(part, name) + 0.01})
            assert not surge.certify(market, replace(spoiled, _evidence=[part])), name


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: surge.Market(*MODERATE, volatility=-1), "volatility must be"),
        (lambda: surge.Market(*MODERATE, volatility=1e-9), "Give 0, or at least"),
        (lambda: surge.Market(*MODERATE, rider_slope=0), "rider_slope must be"),
        (lambda: surge.Market(*MODERATE, loss="square"), "loss cannot be"),
        (lambda: surge.Market(*MODERATE, logit_scale=1e-6), "Raise logit_scale"),
        (lambda: surge.Market(*np.ones((2, 7, 7)), *np.ones((2, 7)), volatility=1), "at most 36"),
        (lambda: surge.log_expected_loss(surge.Market(*TWO_BY_THREE), [1]), "one pair"),
        (lambda: surge.solve(surge.Market(*MODERATE), samples=1), "samples must be"),
        (lambda: surge.assess(surge.Market(*MODERATE), 1e9), "keep within"),
        (lambda: surge.assess(surge.Market(*MODERATE), [[1, 2]]), "shape"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_a_poor_pair_that_strays_from_its_valley_does_not_cost_the_others_their_prices():
    generator = np.random.default_rng(11)
    alpha, gamma = 4 * generator.normal(1, 1, (2, 2, 2))
    alpha[0, 0] = gamma[0, 0] = -9
    masses = 0.1 * generator.uniform(1, 2, 2), generator.uniform(1, 2, 2)
    market = surge.Market(alpha, gamma, *masses, volatility=0.5, rider_slope=3, loss="linear")
    assert np.isfinite(certified(market, samples=50).prices).all()


def test_a_leap_over_the_ridge_does_not_show_that_no_price_is_best():
    market = surge.Market(*TWO_BY_THREE, volatility=0.1, loss="linear")
    best = certified(market, samples=20)
    [end] = surge.assess(market, best.prices + 30, samples=20)._evidence
    assert end.log_expected_loss < best.log_expected_loss
    assert "does not fall" in surge.certify(market, denying(best, end)).message


def test_matches_that_underflow_do_not_show_that_no_price_is_best():
    market = surge.Market(-800, -800, 150, 100, volatility=0.5, rider_slope=3, loss="linear")
    assert "does not fall" in surge.certify(market, denying(certified(market), None)).message


def test_a_result_with_no_best_price_cannot_state_a_loss_or_matches():
    market = surge.Market(2, 2, 1, 100, volatility=2, loss="linear")
    result = certified(market)
    for stated in ({"log_expected_loss": 0.0}, {"matches": np.ones((1, 1))}):
        parts = [replace(result._evidence[0], **stated)]
        assert not surge.certify(market, replace(result, **stated, _evidence=parts))
