from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linear_sum_assignment

from matchsim.markets.common import transport
from matchsim.markets.rationing import Market, NestedLogit, certify, solve, solve_with_transfers
from tests.markets.rationing.cases import ALPHA, GAMMA, TWO_BY_THREE, awkward_arrays
from tests.shared import shared_path


def test_the_choo_siow_table_comes_back_from_its_surplus():
    table = pd.read_csv(shared_path("data/choo_siow_marriages.csv"))
    marriages = table.pivot(index="man_age", columns="woman_age", values="marriages").to_numpy()
    people = pd.read_csv(shared_path("data/choo_siow_population.csv")).groupby("side")
    men, women = people.get_group("man"), people.get_group("woman")
    with np.errstate(divide="ignore"):
        half = np.log(marriages / np.sqrt(np.outer(men["single"], women["single"])))
    market = Market(half + 1, half - 1, men["available"], women["available"])
    result = solve_with_transfers(market)
    assert certify(market, result)
    assert_allclose(result.matches, marriages, rtol=1e-9)


def test_any_table_comes_back_from_its_surplus():
    generator = np.random.default_rng(0)
    matches, singles = generator.lognormal(0, 3, (6, 6)), generator.lognormal(0, 3, (2, 6))
    half = 0.3 * np.log(matches / np.sqrt(np.outer(*singles)))
    masses = singles[0] + matches.sum(axis=1), singles[1] + matches.sum(axis=0)
    found = solve_with_transfers(Market(half, half, *masses, sigma=0.3))
    assert_allclose(found.matches, matches, rtol=1e-9)


@pytest.mark.parametrize(("shocks", "sigma"), [("logit", 1), ("logit", 0.02), ("probit", 1)])
def test_transfers_give_no_less_welfare_than_waiting_and_its_loss(shocks, sigma):
    for seed in range(30):
        market = Market(*awkward_arrays(seed), shocks=shocks, sigma=sigma)
        best, waiting = solve_with_transfers(market), solve(market)
        assert certify(market, best)
        assert best.welfare >= (waiting.welfare + waiting.linear_loss) * (1 - 1e-9) - 1e-9


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("scale", [3, 10**6, 10**13])
def test_shortest_paths_give_the_welfare_of_the_linear_programme(scale, ties):
    for seed in range(12):
        generator = np.random.default_rng(seed)
        shape = generator.integers(1, 30, 2)
        surplus = generator.random(shape[1]) + generator.random(shape)
        surplus = np.ceil(2 * surplus) if ties else surplus
        riders, drivers = (generator.integers(0, scale, count) for count in shape)
        xs, ys = np.nonzero(np.ones(shape))
        amounts, *payoffs = transport.ship(xs, ys, surplus.ravel(), riders, drivers)
        matches = amounts.reshape(shape)
        assert matches.min() >= 0
        assert (matches.sum(axis=1) <= riders).all()
        assert (matches.sum(axis=0) <= drivers).all()
        assert (np.add.outer(*payoffs) >= surplus - 1e-12).all()
        assert min(side.min() for side in payoffs) >= 0
        bound = riders @ payoffs[0] + drivers @ payoffs[1]
        assert (matches * surplus).sum() == pytest.approx(bound, rel=1e-12)


def test_the_simplex_takes_over_from_a_search_that_spends_its_budget(monkeypatch):
    generator = np.random.default_rng(0)
    masses = generator.integers(1, 9, (2, 80))
    market = Market(*generator.random((2, 80, 80)), *masses, shocks="none")
    expected = solve_with_transfers(market).welfare
    monkeypatch.setattr(transport, "_BUDGET", 0)
    assert solve_with_transfers(market).welfare == pytest.approx(expected)


@pytest.mark.parametrize("most", [4, 90])
def test_without_shocks_it_is_the_best_assignment_of_individuals(most):
    for seed in range(20):
        alpha, gamma, riders, drivers = awkward_arrays(seed, most, whole=True)
        market = Market(alpha, gamma, riders, drivers, shocks="none")
        surplus = np.maximum(alpha + gamma, 0)
        surplus = surplus.repeat(riders.astype(int), axis=0).repeat(drivers.astype(int), axis=1)
        result = solve_with_transfers(market)
        assert certify(market, result)
        best = surplus[linear_sum_assignment(surplus, maximize=True)].sum()
        assert result.welfare == pytest.approx(best)


@pytest.mark.parametrize(
    "shocks",
    ["logit", "none", (NestedLogit([0, 1, 0], 0.5), "probit")],
    ids=["logit", "none", "mixed"],
)
@pytest.mark.parametrize("factor", [0.999, 1.001, np.nan])
def test_the_certificate_refuses_a_spoiled_answer(shocks, factor):
    market = Market(ALPHA, GAMMA, 2 * TWO_BY_THREE[2], 2 * TWO_BY_THREE[3], shocks=shocks)
    result = solve_with_transfers(market)
    assert certify(market, result)
    assert not certify(market, replace(result, welfare=factor * result.welfare))
    assert not certify(market, replace(result, matches=factor * result.matches))
