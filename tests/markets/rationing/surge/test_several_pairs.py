import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from matchsim.markets.rationing import surge
from matchsim.markets.rationing.surge import several_pairs
from matchsim.markets.rationing.surge.draws import draw_around
from matchsim.markets.rationing.surge.sampled_loss import SampledLoss
from tests.markets.rationing.cases import TWO_BY_THREE
from tests.markets.rationing.surge.test_solver import FIGURE_1, certified


def side_by_side(first, second, link=-np.inf, **options):
    alpha, gamma, riders, drivers = zip(first, second, strict=True)
    matrices = ([[one, link], [-np.inf, other]] for one, other in (alpha, gamma))
    return surge.Market(*matrices, riders, drivers, **options)


@pytest.mark.parametrize("volatility", [0.1, 10])
def test_copies_of_one_market_give_its_answer_exactly(volatility):
    one = certified(surge.Market(*FIGURE_1, volatility=volatility))
    both = certified(side_by_side(FIGURE_1, FIGURE_1, volatility=volatility))
    assert_allclose(both.prices.diagonal(), one.prices[0, 0], rtol=1e-9)
    assert both.log_expected_loss == pytest.approx(one.log_expected_loss + math.log(2))
    assert both.standard_error == 0


@pytest.mark.parametrize(
    ("first", "second", "options"),
    [
        (FIGURE_1, FIGURE_1, {"volatility": 0.1}),
        (FIGURE_1, FIGURE_1, {"volatility": 0.03}),
        (FIGURE_1, FIGURE_1, {"volatility": 2, "supply_volatility": 1}),
        (FIGURE_1, (30, 15, 150, 100), {"volatility": 0.1}),
        ((2, 1, 150, 100), (1, 1, 80, 100), {"volatility": 0.3, "loss": "linear"}),
    ],
)
def test_a_very_poor_pair_that_joins_two_markets_changes_nothing(first, second, options):
    apart = certified(side_by_side(first, second, **options))
    joined = certified(side_by_side(first, second, -100, **options))
    assert_allclose(joined.prices.diagonal(), apart.prices.diagonal(), atol=0.1)
    assert 0 < joined.standard_error < 0.02
    assert (
        abs(joined.log_expected_loss - apart.log_expected_loss) < 4 * joined.standard_error + 2e-3
    )
    assert_allclose(joined.matches.diagonal(), apart.matches.diagonal(), rtol=0.1)
    assert_allclose(joined.payoffs, apart.payoffs, rtol=0.1, atol=0.05)


def one_driver_type_by_quadrature(market, prices):
    """The log expected loss of two rider types, with the drivers' singles found by bisection."""
    base, normal = market.unpriced, np.arange(-11, 11, 0.1)
    draws = np.stack(np.meshgrid(normal, normal), axis=-1).reshape(-1, 2)
    riders = base.riders * np.exp(market.volatility * draws - market.volatility**2 / 2)
    wish, welcome = np.exp(base.alpha[:, 0] - prices), np.exp(base.gamma[:, 0] + prices)
    wanted = riders * wish / (1 + wish)
    low, high = np.full((len(draws), 1), -200.0), np.full((len(draws), 1), 10.0)
    for _ in range(55):
        middle = (low + high) / 2
        matches = np.minimum(wanted, np.exp(middle) * welcome)
        over = np.exp(middle) + matches.sum(axis=1, keepdims=True) > base.drivers
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    demand = np.where(matches < wanted, (riders - matches) * wish, wanted)
    losses = np.abs(demand - np.exp(middle) * welcome).sum(axis=1)
    return logsumexp(np.log(losses) - (draws**2).sum(axis=1) / 2) + math.log(0.01 / 2 / math.pi)


@pytest.mark.parametrize("seed", range(3))
def test_the_loss_of_pairs_that_share_a_type_agrees_with_quadrature(seed):
    generator = np.random.default_rng(seed)
    alpha, gamma = generator.uniform(10, 40, (2, 2, 1))
    market = surge.Market(alpha, gamma, generator.uniform(50, 120, 2), [100], volatility=0.15)
    for result in (certified(market, samples=100), surge.assess(market, alpha - 6)):
        assert surge.certify(market, result)
        true = one_driver_type_by_quadrature(market, result.prices[:, 0])
        assert abs(result.log_expected_loss - true) < 4 * result.standard_error + 0.01


def test_draws_that_miss_the_tail_are_not_certified(monkeypatch):
    monkeypatch.setattr(several_pairs, "find_centres", lambda *_: np.zeros((1, 4)))
    market = side_by_side(FIGURE_1, FIGURE_1, -100, volatility=0.06)
    blind = surge.assess(market, 58)
    assert blind.log_expected_loss < 10
    assert "Rare masses" in surge.certify(market, blind).message
    assert not surge.certify(market, surge.solve(market, samples=40))


def test_too_few_draws_are_not_certified():
    market = side_by_side(FIGURE_1, FIGURE_1, -100, volatility=0.03)
    assert "Raise samples" in surge.certify(market, surge.assess(market, 57.5, samples=2)).message


@pytest.mark.parametrize("loss", ["exponential", "linear"])
def test_the_gradient_of_the_sampled_loss(loss):
    market = surge.Market(*TWO_BY_THREE, volatility=0.3, rider_slope=2, logit_scale=0.6, loss=loss)
    sampled = SampledLoss(market, draw_around(np.eye(5)[:2], 5, 1, np.random.default_rng(0)))
    prices = np.linspace(0, 0.5, 6)
    rises = [sampled.slope(prices + h)[0] - sampled.slope(prices - h)[0] for h in 1e-6 * np.eye(6)]
    assert_allclose(sampled.slope(prices)[1], np.array(rises) / 2e-6, atol=1e-5)
