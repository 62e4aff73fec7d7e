from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from matchsim.errors import InputError
from matchsim.markets import network
from matchsim.markets.labor import Market, Result, certify, solve
from matchsim.markets.network.results import pack_result
from tests.shared import shared_json


def market_of(incumbents, wages, entrants, links, min_wage=0):
    ends = np.array(links, dtype=int).reshape(-1, 2).T
    return Market.from_links(
        *ends, entrants=entrants, incumbents=incumbents, wages=wages, min_wage=min_wage
    )


def random_market(generator, most=6):
    """Few distinct numbers, so that ties of every kind are common."""
    workers, entrants = generator.integers(0, most, 2)
    min_wage = generator.choice([0, 0, 2])
    incumbents = generator.integers(min_wage, 7, workers).astype(float)
    wages = generator.integers(0, incumbents + 1)
    incumbents[generator.random(workers) < 0.5] = np.nan
    links = np.argwhere(generator.random((entrants, workers)) < generator.random())
    return market_of(incumbents, wages, generator.integers(0, 8, entrants), links, min_wage)


def best_surplus(gains):
    return gains[linear_sum_assignment(gains, maximize=True)].sum()


def wages_by_marginal_product(market):
    """A worker's lowest stable payoff is what a twin would add to the greatest surplus."""
    links = market.entrants
    gains = np.zeros((links.buyers, links.sellers))
    gains[links.link_buyer, links.link_seller] = (
        links.link_values - links.reserves[links.link_seller]
    )
    incumbents = np.diag(np.nan_to_num(market.incumbents - links.reserves))
    gains = np.vstack([gains, incumbents]).clip(min=0)
    with_twin = [best_surplus(np.column_stack([gains, column])) for column in gains.T]
    return links.reserves + np.array(with_twin) - best_surplus(gains)


def test_reference_periods():
    periods = shared_json("models/network.json")["labour_periods"]
    assert periods
    for period in periods:
        market = market_of(
            period["incumbent_productivity_by_worker"],
            period["previous_wage_by_worker"],
            period["entrant_productivities"],
            period["links_entrant_worker"],
        )
        result = solve(market)
        hired_by = [-1 if firm is None else firm for firm in period["hiring_entrant_by_worker"]]
        assert result.hired_by.tolist() == hired_by, period["name"]
        assert result.wages.tolist() == period["new_wage_by_worker"], period["name"]
        assert certify(market, result)


@pytest.mark.parametrize(
    ("offer", "hired_by", "wage"),
    [(10, -1, 25), (40, -1, 40), (70, -1, 70), (90, 0, 70)],
    ids=["ignored", "matched", "a tie stays", "poached at the old productivity"],
)
def test_one_outside_offer(offer, hired_by, wage):
    result = solve(market_of([70], [25], [offer], [(0, 0)]))
    assert (result.hired_by[0], result.wages[0]) == (hired_by, wage)


def test_a_firm_that_loses_elsewhere_raises_the_wage_of_a_worker_it_never_met():
    result = solve(market_of([70, None], [25, None], [90, 45], [(0, 0), (0, 1), (1, 1)]))
    assert result.hired_by.tolist() == [-1, 0]
    assert result.wages.tolist() == [45, 45]


def test_the_minimum_wage_lifts_pay_and_shuts_out_weak_firms():
    links = [(0, 1), (1, 2), (2, 3)]
    market = market_of([70, None, None, None], [25, 0, 0, 0], [90, 30, 29], links, min_wage=30)
    result = solve(market)
    assert result.hired_by.tolist() == [-1, 0, -1, -1]
    assert result.wages.tolist() == [30, 30, 30, 30]


def test_wages_equal_marginal_products():
    generator = np.random.default_rng(1)
    for _ in range(1500):
        market = random_market(generator)
        result = solve(market)
        assert result.wages.tolist() == wages_by_marginal_product(market).tolist()
        assert certify(market, result)


def test_the_certificate_rejects_every_other_wage():
    generator = np.random.default_rng(2)
    for _ in range(300):
        market = random_market(generator)
        result = solve(market)
        for worker, change in product(range(len(result.wages)), (-1, 1e-9, 1, np.nan)):
            wages = result.wages.copy()
            wages[worker] += change
            assert not certify(market, replace(result, wages=wages))


def test_the_certificate_agrees_with_the_networks_on_any_hires():
    generator, verdicts = np.random.default_rng(3), []
    for _ in range(1500):
        market = random_market(generator, most=4)
        links, wages = market.entrants, solve(market).wages
        hired_by = generator.integers(-1, links.buyers, links.sellers).astype(np.int32)
        wages += generator.choice([0, 0, 0, 0, 1, -1], len(wages))
        # The same market, with each incumbent as a buyer linked to its own worker.
        employed = np.flatnonzero(~np.isnan(market.incumbents))
        employer = hired_by.copy()
        own = links.buyers + np.arange(len(employed))
        employer[employed] = np.where(hired_by[employed] < 0, own, hired_by[employed])
        whole = network.Market.from_links(
            np.append(links.link_buyer, own),
            np.append(links.link_seller, employed),
            reserves=links.reserves,
            buyer_values=np.append(links.values, market.incumbents[employed]),
        )
        faults = network.certify(whole, pack_result(whole, employer, wages, wages)).failures
        verdicts.append(all("maximum" in fault for fault in faults))
        assert certify(market, Result(hired_by, wages)).ok == verdicts[-1]
    assert 0.2 < np.mean(verdicts) < 0.8


@pytest.mark.parametrize("hired_by", [[-1, -1], [0, -1], [-1, 1], [0, 0], [1, 0], [-1, 2], [0]])
def test_the_certificate_rejects_wrong_hires(hired_by):
    market = market_of([70, None], [25, None], [90, 45], [(0, 0), (0, 1), (1, 1)])
    certificate = certify(market, replace(solve(market), hired_by=np.array(hired_by)))
    assert not certificate
    assert certificate.message


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([50], [60], [1], []), "Worker 0 has wage 60"),
        (([50], [np.nan], [1], []), "Worker 0 has wage nan"),
        (([50], [10], [1], [], 55), "min_wage"),
        (([50], [10, 10], [1], []), "2 wages for 1 workers"),
        (([np.inf], [10], [1], []), "incumbents"),
        (([50], [10], [np.nan], []), "entrants as buyers"),
        (([50], [10], [1], [(0, 1)]), "below 1"),
        (([50], [10], [1], [], -1), "min_wage"),
    ],
)
def test_bad_markets_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        market_of(*arguments)
