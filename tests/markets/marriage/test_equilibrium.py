"""Choo and Siow's equilibrium, against iterative fitting and closed forms."""

import numpy as np
import pytest

from matchsim.markets import Certificate
from matchsim.markets.marriage import Market, solve_and_certify


def by_iterative_fitting(market):
    attraction = np.exp(market.surplus / (2 * market.sigma))
    women = np.sqrt(market.women)
    for _ in range(1000):
        pull = attraction @ women / 2
        men = np.sqrt(market.men + pull**2) - pull
        pull = men @ attraction / 2
        women = np.sqrt(market.women + pull**2) - pull
    return attraction * np.outer(men, women), (men**2, women**2)


@pytest.mark.parametrize("seed", range(25))
def test_with_ties_forbidden_pairs_and_empty_types(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 5, 2)
    surplus = rng.choice([-np.inf, -1e9, -2, 0, 0, 1, 3], shape)
    market = Market(surplus, *(rng.choice([0.0, 1, 1, 7], n) for n in shape), rng.choice([0.8, 2]))
    found, certificate = solve_and_certify(market)
    matches, singles = by_iterative_fitting(market)
    assert certificate
    assert found.matches == pytest.approx(matches, abs=1e-9)
    welfare = 0
    for at, masses in enumerate((market.men, market.women)):
        assert found.singles[at] == pytest.approx(singles[at], abs=1e-9)
        payoffs = market.sigma * np.log(masses[masses > 0] / singles[at][masses > 0])
        assert found.payoffs[at][masses > 0] == pytest.approx(payoffs, abs=1e-8)
        assert np.isnan(found.payoffs[at][masses == 0]).all()
        welfare += masses[masses > 0] @ payoffs
    assert found.welfare == pytest.approx(welfare)


@pytest.mark.parametrize(("surplus", "matches", "payoff"), [(1600.0, 1, 800), (-1600.0, 0, 0)])
def test_a_surplus_beyond_the_exponential(surplus, matches, payoff):
    found, certificate = solve_and_certify(Market(np.array([[surplus]]), np.ones(1), np.ones(1)))
    assert certificate
    assert [found.matches.item(), *np.ravel(found.payoffs)] == pytest.approx(
        [matches, payoff, payoff]
    )


def test_payoffs_where_nearly_all_marry():
    # Singles are near e^-50, so the margins hold in doubles for any split. The sides' singles
    # are equal in total, so all three types have the same payoff.
    market = Market(np.full((2, 1), 100.0), np.ones(2), np.array([2.0]))
    found, certificate = solve_and_certify(market)
    men, [woman] = found.payoffs
    assert certificate
    assert [*men, woman] == pytest.approx([50 + np.log(2) / 2] * 3, abs=1e-6)


def test_payoffs_that_cannot_be_proved_are_left_out(monkeypatch):
    monkeypatch.setattr(
        "matchsim.markets.rationing.surge.certify", lambda *_: Certificate(("No.",))
    )
    found, certificate = solve_and_certify(Market(np.zeros((1, 1)), np.ones(1), np.ones(1)))
    assert certificate
    assert np.isnan(found.payoffs).all()
    assert np.ravel(found.singles) == pytest.approx([0.5, 0.5])
