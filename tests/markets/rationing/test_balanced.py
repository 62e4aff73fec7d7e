"""Markets whose waits hang on singles far below rounding error."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import log_ndtr

import matchsim
from matchsim.markets.rationing import (
    Draws,
    Market,
    NestedLogit,
    certify,
    solve,
    solve_with_transfers,
)
from matchsim.markets.rationing.certificates.shares import curvature, shares_of
from matchsim.markets.rationing.certificates.singles import bracket_around
from matchsim.markets.rationing.decimals import logs_of
from matchsim.markets.rationing.general import clearing
from matchsim.markets.rationing.general.tastes import taste_of
from matchsim.markets.rationing.logit import many_digits
from matchsim.markets.rationing.logit.balanced import solve_balanced
from matchsim.markets.rationing.logit.equilibrium import first_guess
from matchsim.markets.rationing.logit.many_digits import bracket_precisely
from matchsim.markets.rationing.logit.market import LogitMarket
from matchsim.markets.rationing.results import PreciseBracket
from tests.markets.rationing.cases import awkward_arrays
from tests.shared import shared_path


def balanced_arrays(types, seed, unit):
    """Every pair is acceptable, and the sides' totals are equal."""
    generator = np.random.default_rng(seed)
    alpha, gamma = 4 + generator.standard_normal((2, types, types))
    masses = np.ones(types) if unit else generator.integers(50, 150, types) / 100
    return alpha, gamma, masses, generator.permutation(masses)


def nests(types, nest_lambda=0.5):
    return (NestedLogit(np.arange(types) % 2, nest_lambda),) * 2


def certified(market):
    result = solve(market)
    verdict = certify(market, result)
    assert verdict, verdict.message
    return result


def test_a_proved_bracket_holds_the_answer_in_many_digits():
    """With ties too, where the proof must either hold or decline."""
    proved = 0
    for seed in range(80):
        alpha, gamma, *masses = (
            awkward_arrays(seed, 5) if seed % 2 else balanced_arrays(5, seed, seed % 4)
        )
        if not (alpha.size and all(side.all() for side in masses)):
            continue
        alpha, gamma = np.where(alpha + gamma > -np.inf, [alpha, gamma], -np.inf)
        scaled = (50 * alpha, 50 * gamma, *masses)
        singles, _ = solve_balanced(*scaled, first_guess(*scaled[:2], np.append(*masses)))
        with np.errstate(all="ignore"):
            bracket = singles is not None and bracket_around(singles, *scaled)
        assert bracket or seed % 2
        if bracket:
            precise = bracket_precisely(
                LogitMarket(Market(alpha, gamma, *masses, sigma=0.02)), singles
            )
            exact = logs_of((precise.for_riders + precise.for_drivers) / 2)
            low, high = np.sort(bracket, axis=0)
            assert ((low <= exact) & (exact <= high)).all(), seed
            proved += 1
    assert proved > 55


@pytest.mark.parametrize("unit", [True, False])
@pytest.mark.parametrize("sigma", [0.1, 0.001])
def test_forty_logit_types_certify(sigma, unit):
    certified(Market(*balanced_arrays(40, 0, unit), sigma=sigma))


def tied_arrays(kind, types, seed):
    generator = np.random.default_rng(seed)
    drawn, ones = generator.standard_normal((2, types, types)), np.ones(types)
    if kind == "one table":
        return drawn[0], drawn[0].T, ones, ones
    if kind == "ranks":
        return (1 + drawn[0].argsort(1)) / types, (1 + drawn[1].argsort(0)) / types, ones, ones
    if kind == "indifferent riders":
        return np.outer(ones, ones), drawn[1], 2 * ones, ones
    masses = generator.integers(1, 6, types)
    return *np.ones((2, types, types)), masses, generator.permutation(masses)


@pytest.mark.parametrize("kind", ["one table", "ranks", "indifferent riders", "one utility"])
def test_fifty_tied_types_certify_at_a_thousandth(kind):
    result = certified(Market(*tied_arrays(kind, 50, 0), sigma=0.001))
    assert isinstance(result._evidence, PreciseBracket)


def test_the_path_in_many_digits_reaches_the_answer_from_afar(monkeypatch):
    for seed in range(6):
        alpha = np.random.default_rng(seed).integers(0, 4, (5, 5))
        market = Market(alpha, alpha.T, sigma=0.02)
        result = certified(market)
        with monkeypatch.context() as patched:
            patched.setattr(many_digits, "_NEWTON_STEPS", 0)
            found = bracket_precisely(LogitMarket(market), np.repeat([0.0, -1.0], 5))
        assert_allclose(-0.02 * logs_of(found.for_riders[:5]), result.rider_payoffs, atol=1e-10)


def test_under_ties_the_last_bit_of_a_utility_can_move_a_payoff_by_many_sigmas():
    """So no proof that rounds the utilities to doubles could certify these."""
    alpha, gamma = np.ones((2, 2)), np.array([[2.0, 3.0], [3.0, 2.0]])
    payoffs = []
    for first in (1.0, np.nextafter(1, 0)):
        alpha[:, 0] = first
        payoffs.append(certified(Market(alpha, gamma, [1, 1], [1, 2], sigma=0.01)).driver_payoffs)
    assert abs(payoffs[0][0] - payoffs[1][0]) > 0.3


def test_a_precise_bracket_that_is_swapped_or_rounded_is_refused():
    market = Market(np.ones((2, 2)), np.full((2, 2), 1.5), sigma=0.01)
    result = certified(market)
    first, second, digits = result._evidence
    for spoiled in ((second, first), (first, first), (+first, +second), (first[1:], second[1:])):
        assert not certify(market, replace(result, _evidence=PreciseBracket(*spoiled, digits)))


def test_no_single_mass_can_be_spoiled_though_none_shows_in_a_total():
    market = Market(*balanced_arrays(6, 1, unit=True), sigma=0.01)
    result = certified(market)
    assert result.single_riders.max() < 1e-50
    logs = result._evidence
    for spoiled in logs + 0.01 * np.eye(len(logs)):
        assert not certify(market, replace(result, _evidence=spoiled))


def test_no_wait_can_be_spoiled_under_probit():
    market = Market(*balanced_arrays(3, 1, unit=True), shocks="probit", sigma=0.05)
    result = certified(market)
    for change in 0.01 * np.eye(9).reshape(9, 3, 3):
        assert not certify(market, replace(result, _evidence=result._evidence + change))


@pytest.mark.parametrize("unit", [True, False])
def test_nests_with_lambda_one_give_the_logit_answer(unit):
    arrays = balanced_arrays(7, 2, unit)
    plain, nested = (
        certified(Market(*arrays, shocks=s, sigma=0.02)) for s in ("logit", nests(7, 1))
    )
    assert_allclose(nested.rider_waits, plain.rider_waits, atol=1e-8)
    assert_allclose(nested.driver_payoffs, plain.driver_payoffs, atol=1e-8)


def test_one_balanced_probit_pair_waits_until_both_gain_alike():
    result = certified(Market([[90]], [[40]], shocks="probit"))
    assert result.rider_waits[0, 0] == pytest.approx(50, abs=1e-9)
    assert np.log(result.single_riders[0]) == pytest.approx(log_ndtr(-40 / np.sqrt(2)))


@pytest.mark.parametrize("shocks", ["probit", nests(6)], ids=["probit", "nested"])
def test_other_shocks_certify_at_a_thirtieth_of_the_spread(shocks):
    market = Market(*balanced_arrays(6, 3, unit=False), shocks=shocks, sigma=1 / 30)
    certified(market)
    assert certify(market, solve_with_transfers(market))


@pytest.mark.parametrize(("utility", "mass"), [(-1e4, 1), (1, 1e-40)])
def test_a_nearly_forbidden_pair_or_a_nearly_empty_type_does_no_harm(utility, mass):
    alpha = [[utility, -np.inf], [2, 3]]
    certified(Market(alpha, [[1, 2], [3, 1]], [mass, 2], [1, 1.5], shocks=nests(2), sigma=0.05))


def test_awkward_markets_certify_along_shrinking_shocks(monkeypatch):
    """Empty types and forbidden pairs, by the cuts and by the plain steps of a large market."""
    for seed in range(12):
        market = Market(*awkward_arrays(seed, most=3), shocks="probit")
        expected = certified(market).matches
        with monkeypatch.context() as patched:
            patched.setattr(clearing, "_EASY", -1)
            assert_allclose(certified(market).matches, expected, rtol=1e-7)
            patched.setattr(clearing, "MOST_PAIRS", 0)
            patched.setattr(
                "matchsim.markets.rationing.general.equilibrium.from_guess", lambda *_: None
            )
            assert_allclose(certified(market).matches, expected, rtol=1e-7)


@pytest.mark.parametrize(
    "shocks",
    ["logit", "probit", nests(5, 0.2)[0], Draws(np.random.default_rng(0).normal(size=(9, 6)))],
    ids=["logit", "probit", "nested", "draws"],
)
def test_the_certificates_tangents_agree_with_the_solvers_and_bound_the_shares(shocks):
    generator, options = np.random.default_rng(0), np.arange(5)
    for spread in (1, 5, 40):
        utilities, move = generator.normal(0, [[spread], [1e-3]], (2, 5))
        here, there = (shares_of(shocks, 0, options, u) for u in (utilities, utilities + move))
        off = np.abs(there.logs - here.logs - here.slopes @ move).max()
        assert off <= curvature(shocks, 5) * np.abs(move).max() ** 2
        [logs], [slopes], _ = taste_of(shocks, np.array([0]), options[None])(utilities[None])
        assert_allclose(logs, here.logs, rtol=1e-13, atol=1e-12)
        assert_allclose(slopes, here.slopes, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "shocks"),
    [("scores_50", "logit"), ("scores_5", "probit"), ("scores_5_nested", "nested_logit")],
)
def test_scores_of_1_to_100_certify(name, shocks):
    frame = pd.read_csv(shared_path(f"cases/{name}.csv"))
    assert matchsim.solve("rationing", frame, shocks=shocks).certified
