import itertools
import math
from dataclasses import replace
from decimal import Decimal

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from matchsim import InputError
from matchsim.markets.rationing import Market, NestedLogit, certify, solve
from matchsim.markets.rationing.logit import balanced, hybrid
from matchsim.markets.rationing.logit import equilibrium as logit
from matchsim.markets.rationing.results import Bracket, PreciseBracket
from tests.markets.rationing.cases import TRAP, TWO_BY_THREE, awkward_arrays, reference_market
from tests.shared import shared_json

METHODS = [
    ("auto", "riders"),
    ("deferred_acceptance", "riders"),
    ("deferred_acceptance", "drivers"),
]


def certified(market, **options):
    result = solve(market, **options)
    assert certify(market, result), certify(market, result).message
    return result


def payoffs_by_enumeration(market):
    """Try every choice of who waits in each pair, in 400 digits, until one is consistent."""
    with mpmath.workdps(400):
        masses = [mpmath.mpf(repr(m)) for m in [*market.riders.tolist(), *market.drivers.tolist()]]
        rows = len(market.riders)

        def weight(utility):
            return mpmath.exp(mpmath.mpf(repr(float(utility))) / mpmath.mpf(repr(market.sigma)))

        pairs = [
            {x: weight(market.alpha[x, y]), rows + y: weight(market.gamma[x, y])}
            for x, y in np.argwhere(market.alpha + market.gamma > -np.inf).tolist()
        ]
        for deciders in itertools.product(*pairs):
            matrix = mpmath.eye(len(masses))
            for pair, decider in zip(pairs, deciders, strict=True):
                for member in pair:
                    matrix[member, decider] += pair[decider]
            singles = mpmath.lu_solve(matrix, masses)
            if min(singles) > 0 and all(
                singles[decider] * pair[decider]
                <= min(singles[m] * pair[m] for m in pair) * (1 + mpmath.mpf(10) ** -200)
                for pair, decider in zip(pairs, deciders, strict=True)
            ):
                logs = [mpmath.log(m / s) for m, s in zip(masses, singles, strict=True)]
                return market.sigma * np.array(logs, dtype=float)
    raise AssertionError("no consistent choice")


@pytest.mark.parametrize("sigma", [1, 0.1, 0.02])
def test_payoffs_equal_those_of_enumeration(sigma):
    for seed in range(1, 60):
        market = Market(*awkward_arrays(seed, most=2), sigma=sigma)
        if market.alpha.size and market.riders.all() and market.drivers.all():
            result = certified(market)
            payoffs = np.append(result.rider_payoffs, result.driver_payoffs)
            assert_allclose(payoffs, payoffs_by_enumeration(market), atol=1e-6)


@pytest.mark.parametrize("sigma", [3, 0.2, 0.01])
def test_awkward_markets_certify_and_every_method_agrees(sigma):
    for seed in range(60):
        market = Market(*awkward_arrays(seed), sigma=sigma)
        answers = [certified(market, algorithm=a, proposer=p) for a, p in METHODS]
        for other in answers[1:]:
            assert_allclose(other.rider_waits, answers[0].rider_waits, atol=1e-5)
            assert_allclose(other.driver_payoffs, answers[0].driver_payoffs, atol=1e-5)


@pytest.mark.parametrize(("algorithm", "proposer"), METHODS)
def test_reference_cases(algorithm, proposer):
    for name, case in shared_json("models/rationing.json")["logit"].items():
        market, expected = reference_market(case["inputs"]), case["expected"]
        result = certified(market, algorithm=algorithm, proposer=proposer)
        fields = {
            "mu": result.matches,
            "single_x": result.single_riders,
            "single_y": result.single_drivers,
            "u": result.rider_payoffs,
            "v": result.driver_payoffs,
            "wait_x": result.rider_waits,
            "wait_y": result.driver_waits,
            "linear_loss": result.linear_loss,
        }
        for key, ours in fields.items():
            theirs = np.array(expected[key], dtype=float)
            assert_allclose(ours, theirs, rtol=1e-8, atol=1e-8, err_msg=f"{name}: {key}")
        log_loss = expected["log_exponential_loss"]
        assert result.log_exponential_loss == pytest.approx(log_loss or -math.inf, rel=1e-8)


@pytest.mark.parametrize("sigma", [0.01, 0.001, 1e-6])
def test_the_two_by_two_trap_is_solved(sigma):
    result = certified(Market(TRAP, 3 - TRAP, sigma=sigma))
    assert_allclose(result.matches, 0.5)
    assert result.linear_loss == pytest.approx(2)


def test_masses_are_read_as_the_decimals_that_were_typed():
    tenths = certified(Market([[1], [1]], [[2], [2]], [0.1, 0.2], [0.3], sigma=0.01))
    whole = certified(Market([[1], [1]], [[2], [2]], [1, 2], [3], sigma=0.01))
    assert_allclose(tenths.driver_waits, whole.driver_waits)
    assert_allclose(tenths.rider_waits, whole.rider_waits)


def test_exact_ties_get_more_digits():
    alpha, gamma = [[-np.inf, 1, 3], [2, 0, 2]], [[4, 2, 3], [1, 2, 1]]
    assert certified(Market(alpha, gamma, sigma=0.01)).rider_payoffs[0] == pytest.approx(3)


def test_ties_beyond_higher_precision_are_flagged_with_their_cause():
    market = Market(np.ones((2, 2)), np.ones((2, 2)), sigma=1e-6)
    verdict = certify(market, solve(market))
    assert not verdict
    assert "exact ties" in verdict.message
    assert "Raise sigma" in verdict.message


def test_one_utility_for_all_has_a_closed_form():
    result = certified(Market(np.ones((40, 40)), np.ones((40, 40)), sigma=0.05))
    assert_allclose(result.rider_payoffs, 0.05 * np.log1p(40 * np.exp(20)))


def test_a_sigma_that_is_lost_in_rounding_is_flagged_with_its_cause():
    market = Market([[1.3, 0.7]], [[0.4, 0.9]], [3], [1, 1.5], sigma=1e-10)
    assert "Sigma is so small" in certify(market, solve(market)).message


def test_a_large_market_gives_up_sooner_on_digits_that_will_not_come():
    generator = np.random.default_rng(0)
    utilities, masses = generator.standard_normal((2, 400, 400)), generator.uniform(1, 2, 800)
    solver = hybrid.Hybrid(*utilities, logit.first_guess(*utilities, masses))
    assert not solver.clear(masses, 0.0)
    assert solver.steps < 3000


def test_a_spent_budget_is_flagged_or_rescued_by_the_next_method(monkeypatch):
    expected = solve(Market(*TWO_BY_THREE)).matches
    monkeypatch.setattr(hybrid, "_PATIENCE", 1)
    monkeypatch.setattr(hybrid, "_LAST_ROUNDS", -1)
    market = Market(*TWO_BY_THREE)
    assert_allclose(certified(market).matches, expected)
    monkeypatch.setattr(balanced, "affordable_steps", lambda *types: 0)
    assert_allclose(certified(market).matches, expected)
    monkeypatch.setattr(logit, "bracket_precisely", lambda *arguments: None)
    assert "spent its budget" in certify(market, solve(market)).message


@pytest.mark.parametrize("sigma", [1, 0.1, 0.01])
def test_a_larger_market_with_equal_totals_certifies(sigma):
    generator = np.random.default_rng(0)
    alpha, gamma = generator.standard_normal((2, 90, 100))
    riders, drivers = generator.uniform(0.5, 1.5, 90), generator.uniform(0.5, 1.5, 100)
    result = certified(
        Market(alpha, gamma, riders / riders.sum(), drivers / drivers.sum(), sigma=sigma)
    )
    assert result.matches.sum() + result.single_riders.sum() == pytest.approx(1)


def test_payoffs_near_those_without_shocks_where_those_are_unique():
    generator, checked = np.random.default_rng(3), 0
    for _ in range(30):
        arrays = (
            *generator.standard_normal((2, 5, 6)),
            generator.integers(10**5, 10**6, 5),
            generator.integers(10**5, 10**6, 6),
        )
        ends = [solve(Market(*arrays, shocks="none"), proposer=p) for p in ("riders", "drivers")]
        if (ends[0].matches == ends[1].matches).all():
            checked += 1
            for sigma in (1e-3, 1e-4):
                result = certified(Market(*arrays, sigma=sigma))
                assert_allclose(result.rider_payoffs, ends[0].rider_payoffs, atol=12 * sigma)
                assert_allclose(result.driver_payoffs, ends[0].driver_payoffs, atol=12 * sigma)
    assert checked > 15


@pytest.mark.parametrize(
    "market",
    [
        Market(*TWO_BY_THREE),
        Market(TRAP, 3 - TRAP, sigma=0.01),
        Market(np.ones((2, 2)), np.full((2, 2), 1.5), sigma=0.01),
        Market(*TWO_BY_THREE, shocks="probit"),
        Market(TRAP, 3 - TRAP, shocks="probit", sigma=0.05),
    ],
    ids=["bracket", "cuts", "digits", "probit", "probit cuts"],
)
@pytest.mark.parametrize("change", [1e-4, np.nan])
def test_the_certificate_refuses_any_spoiled_field(market, change):
    result = certified(market)
    names = ["matches", "rider_waits", "driver_waits", "single_riders", "single_drivers"]
    for name in [*names, "rider_payoffs", "driver_payoffs"]:
        spoiled = getattr(result, name).copy()
        spoiled.flat[0] += change
        assert not certify(market, replace(result, **{name: spoiled})), name
    log_loss = result.log_exponential_loss + 10 * change
    assert not certify(market, replace(result, log_exponential_loss=log_loss))
    assert not certify(market, replace(result, _evidence=None))
    other = Market(
        market.alpha + 0.01,
        market.gamma,
        market.riders,
        market.drivers,
        shocks=market.shocks,
        sigma=market.sigma,
    )
    assert not certify(other, result)


def test_a_residual_of_zero_in_doubles_does_not_pass_for_a_bracket():
    market = Market(TRAP, 3 - TRAP, sigma=0.01)
    identity = np.repeat([-200.0, -100.0], 2)
    wrong = logit._equilibrium(logit.LogitMarket(market), identity, 0, None)
    assert (wrong.matches.sum(axis=0) + wrong.single_drivers == 1).all()
    singles = np.repeat([Decimal(-200).exp(), Decimal(-100).exp()], 2)
    digits = PreciseBracket(singles, singles, 150)
    for evidence in (Bracket(identity, identity), identity, digits):
        assert not certify(market, replace(wrong, _evidence=evidence))


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        (([[np.nan]], [[1]]), {}, r"alpha\[0, 0\] is nan"),
        (([[1]], [[np.inf]]), {}, r"gamma\[0, 0\] is inf"),
        (([[1, 2]], [[1]]), {}, "shape"),
        (([1], [1]), {}, "2 dimension"),
        (([["a"]], [[1]]), {}, "array of numbers"),
        (([[1]], [[1]], [-1]), {}, r"riders\[0\] is -1"),
        (([[1]], [[1]], [1, 2]), {}, "2 masses for 1 types"),
        (([[1]], [[1]]), {"sigma": 0}, "sigma must be"),
        (([[1]], [[1]]), {"sigma": 1e-20}, "without shocks"),
        (([[1]], [[1]]), {"shocks": "logti"}, "Did you mean 'logit'"),
        (([[1]], [[1]]), {"shocks": ("none", "logit")}, "cannot be 'none'"),
        (([[1]], [[1]]), {"shocks": (NestedLogit([0, 1], 0.5), "logit")}, "2 entries"),
        (([[1]], [[1]], [1.5]), {"shocks": "none"}, "whole numbers"),
        (([[1]], [[1]], [2**53 + 1]), {"shocks": "none"}, "below 9e15"),
    ],
)
def test_bad_input_is_refused(arguments, options, words):
    with pytest.raises(InputError, match=words):
        Market(*arguments, **options)
