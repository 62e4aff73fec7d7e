import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from scipy.sparse import eye, kron
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from matchsim import InputError
from matchsim.markets.rationing import Draws, Market, NestedLogit, certify, choose, solve
from matchsim.markets.rationing.general import clearing
from tests.markets.rationing.cases import TWO_BY_THREE, awkward_arrays, reference_market
from tests.shared import shared_json


def normal_draws(options, count=4096, seed=0):
    return ndtri(qmc.Sobol(options + 1, seed=seed).random(count))


def shocks_of(kind, options):
    if kind == "nested":
        return NestedLogit(np.arange(options) % 2, [0.5, 0.8])
    return Draws(normal_draws(options, 256), smoothing=0.2) if kind == "draws" else kind


@pytest.mark.parametrize("kind", ["probit", "nested", "draws"])
def test_awkward_markets_certify_by_either_algorithm(kind):
    for seed in range(25):
        arrays = awkward_arrays(seed, most=3)
        riders, drivers = arrays[0].shape
        market = Market(*arrays, shocks=(shocks_of(kind, drivers), shocks_of(kind, riders)))
        newton = solve(market)
        proposer = ("riders", "drivers")[seed % 2]
        offers = solve(market, algorithm="deferred_acceptance", proposer=proposer)
        assert certify(market, newton), seed
        assert certify(market, offers), seed
        assert_allclose(offers.rider_waits, newton.rider_waits, atol=1e-7)


@pytest.mark.parametrize("shocks", ["logit", "probit"])
def test_the_default_algorithm_ignores_the_proposer_to_the_last_digit(shocks):
    """A study leaves the proposer out of such a run's id."""
    for seed in range(10):
        market = Market(*awkward_arrays(seed, most=3), shocks=shocks)
        first, second = (solve(market, proposer=side) for side in ("riders", "drivers"))
        assert np.array_equal(first.matches, second.matches), seed
        assert np.array_equal(first.rider_waits, second.rider_waits), seed


def test_a_run_that_spends_its_budget_is_uncertified(monkeypatch):
    generator = np.random.default_rng(0)
    arrays = (*generator.standard_normal((2, 4, 4)), *generator.uniform(1, 2, (2, 4)))
    market = Market(*arrays, shocks="probit", sigma=0.05)
    assert certify(market, solve(market))
    monkeypatch.setattr(clearing, "_WORK", 1e8)
    monkeypatch.setattr(clearing, "NEWTON_BUDGET", 1)
    result = solve(market)
    assert result.steps < 60
    assert "spent its budget" in certify(market, result).message


@pytest.mark.parametrize("types", [5, 35])
def test_nests_with_lambda_one_are_plain_logit(types):
    generator = np.random.default_rng(0)
    arrays = (*generator.standard_normal((2, types, types)), *generator.uniform(1, 2, (2, types)))
    plain = solve(Market(*arrays, sigma=0.7))
    market = Market(*arrays, shocks=(NestedLogit(np.arange(types) % 2, 1),) * 2, sigma=0.7)
    nested = solve(market, algorithm="deferred_acceptance" if types == 5 else "auto")
    assert certify(market, nested)
    assert_allclose(nested.matches, plain.matches, atol=1e-9)
    assert_allclose(nested.rider_payoffs, plain.rider_payoffs, atol=1e-9)
    assert nested.log_exponential_loss == pytest.approx(plain.log_exponential_loss)


@pytest.mark.parametrize("sigma", [2, 0.5, 0.1])
def test_probit_with_one_type_a_side_has_a_closed_form(sigma):
    market = Market([[1.0]], [[-0.5]], [3], [2], shocks="probit", sigma=sigma)
    result, spread = solve(market), sigma * np.sqrt(2)
    matches = 2 * ndtr(-0.5 / spread)
    assert certify(market, result)
    assert result.matches[0, 0] == pytest.approx(matches, rel=1e-9)
    assert result.rider_waits[0, 0] == pytest.approx(1 - spread * ndtri(matches / 3), rel=1e-9)
    gain = -0.5 * matches / 2 + spread * np.exp(-((0.5 / spread) ** 2) / 2) / np.sqrt(2 * np.pi)
    assert result.driver_payoffs[0] == pytest.approx(gain, abs=1e-11)


def test_normal_draws_give_probit_to_two_decimals():
    market = Market(*TWO_BY_THREE, shocks=(Draws(normal_draws(3)), Draws(normal_draws(2))))
    sampled, exact = solve(market), solve(Market(*TWO_BY_THREE, shocks="probit"))
    assert certify(market, sampled)
    assert_allclose(sampled.matches, exact.matches, atol=0.01)
    assert_allclose(sampled.rider_waits, exact.rider_waits, atol=0.02)


def test_each_type_may_have_its_own_draws():
    draws, bonus = normal_draws(3, 128), np.array([[0, 0, 0, 0], [0, 1, 1, 1]])
    alpha, *rest = TWO_BY_THREE
    own = solve(Market(alpha, *rest, shocks=(Draws(draws + bonus[:, None]), "logit")))
    shared = solve(Market(alpha + bonus[:, 1:], *rest, shocks=(Draws(draws), "logit")))
    assert_allclose(own.matches, shared.matches, atol=1e-9)


def test_choice_on_draws_nears_the_planners_linear_programme():
    utilities, caps, draws = np.array([1, 0.5, -0.3]), [0.15, 0.2, 0.5], normal_draws(3, 512)
    gains = (utilities + draws[:, 1:] - draws[:, :1]).ravel()
    people, options = kron(eye(512), np.ones((1, 3))), kron(np.ones((1, 512)), eye(3))
    uses = np.vstack([people.toarray(), options.toarray()])
    plan = linprog(-gains, A_ub=uses, b_ub=[*[1 / 512] * 512, *caps])
    choice = choose(utilities, caps, shocks=Draws(draws, smoothing=0.01))
    assert choice.certificate
    assert_allclose(choice.waits, -plan.ineqlin.marginals[-3:], atol=0.01)
    assert choice.welfare + choice.loss == pytest.approx(draws[:, 0].mean() - plan.fun, abs=1e-3)


@pytest.mark.parametrize("kind", ["logit", "probit", "nested", "draws"])
def test_theorems_1_and_2(kind):
    generator = np.random.default_rng(0)
    for _ in range(25):
        utilities, tight = generator.standard_normal(4), generator.uniform(0.02, 0.8, 4)
        loose = tight + generator.uniform(0, 0.3, 4) * (generator.random(4) < 0.5)
        options = {"shocks": shocks_of(kind, 4), "mass": 2, "sigma": generator.uniform(0.4, 2)}
        before, after = (choose(utilities, caps, **options) for caps in (tight, loose))
        assert before.certificate & after.certificate
        assert (after.waits <= before.waits + 1e-9).all()
        assert (loose - after.demand >= tight - before.demand - 1e-9).all()


def test_choice_with_closed_forbidden_and_unlimited_options():
    choice = choose([1, -np.inf, 0, 0], [0, 1, np.inf, 1], mass=5)
    assert choice.certificate
    assert_allclose(choice.demand, [0, 0, 2, 1])
    assert_allclose(choice.waits, [np.inf, 0, 0, np.log(2)])
    assert choice.welfare == pytest.approx(5 * np.log(2.5))
    assert choose([], []).welfare == 0


def test_a_choice_whose_waits_are_lost_in_rounding_is_flagged():
    assert not choose([1, 1], [0.5, 0.5], sigma=0.01).certificate


def test_reference_choices():
    for name, case in shared_json("models/rationing.json")["constrained_choice"].items():
        given, shocks = case["inputs"], name.split("_")[0]
        if shocks == "nested":
            shocks = NestedLogit(given["nest_of_option"], given["nest_lambda"])
        choice = choose(given["utilities"], given["capacities"], shocks=shocks)
        assert choice.certificate
        assert_allclose(choice.demand, case["expected"]["demand"], atol=1e-10)
        assert_allclose(choice.waits, case["expected"]["waits"], atol=1e-9)


def test_reference_probit_equilibrium():
    (case,) = shared_json("models/rationing.json")["other_shocks_equilibrium"].values()
    result = solve(reference_market(case["inputs"], shocks="probit"))
    assert_allclose(result.matches, case["expected"]["mu"], atol=1e-9)
    assert_allclose(result.rider_waits, case["expected"]["wait_x"], atol=1e-8)
    assert_allclose(result.driver_waits, case["expected"]["wait_y"], atol=1e-8)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: choose([1], [-1]), r"capacities\[0\] is -1"),
        (lambda: choose([1], [np.nan]), r"capacities\[0\] is nan"),
        (lambda: choose([1], [1, 1]), "2 capacities for 1"),
        (lambda: choose([1], [1], shocks=Draws(np.zeros((5, 1)))), "column 0"),
        (lambda: choose([1], [1], shocks="probit", sigma=1e-4), "Raise the scale"),
        (lambda: NestedLogit([0, 1], [0.5]), "1 values for 2 nests"),
        (lambda: NestedLogit([0], 1.5), "0.01 to 1"),
        (lambda: Draws([[0, np.nan]]), "is nan"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()
