from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from scipy.optimize import linprog

from matchsim.errors import InputError
from matchsim.markets import network
from matchsim.markets.network import SEVERAL, Market, certify, list_trades, solve
from matchsim.markets.network.random_links import Uniform
from matchsim.markets.network.results import pack_trades
from tests.markets.network.oracle import answer, random_market

VACANCIES = Market.from_links(
    [0, 0, 0, 1, 1, 1],
    [0, 1, 2, 0, 1, 2],
    link_values=[100, 90, 80, 70, 85, 60],
    reserves=[20, 20, 20],
    buyer_capacity=[2, 1],
)


def with_capacities(generator, market, most=3):
    wanted, offered = (
        generator.integers(0, most + 1, count) if generator.random() < 0.8 else 1
        for count in (market.buyers, market.sellers)
    )
    return replace(market, buyer_capacity=wanted, seller_capacity=offered)


def assignments(market):
    """Every set of links within the capacities."""
    for chosen in product([False, True], repeat=market.links):
        links = np.flatnonzero(chosen)
        sides = market.link_buyer[links], market.link_seller[links]
        if all(
            (np.bincount(agents, minlength=len(capacity)) <= capacity).all()
            for agents, capacity in zip(sides, market.capacities, strict=True)
        ):
            yield links


def is_competitive(market, links, prices):
    """The definition, with every bundle tried."""
    wanted, offered = market.capacities
    sold = np.bincount(market.link_seller[links], minlength=market.sellers)
    if ((sold < offered) & (prices != market.reserves)).any():
        return False
    gains, owner = market.link_values - prices[market.link_seller], market.link_buyer
    for buyer, most in enumerate(wanted):
        options = gains[(owner == buyer) & (offered[market.link_seller] > 0)]
        best = max(
            sum(bundle) for size in range(most + 1) for bundle in combinations(options, size)
        )
        if gains[links[owner[links] == buyer]].sum() < best:
            return False
    return True


def by_linear_programme(market):
    """The dual of the best assignment, then its least and greatest prices."""
    wanted, offered = market.capacities
    buyers, sellers, links = np.eye(market.buyers), np.eye(market.sellers), np.eye(market.links)
    covers = np.hstack((buyers[market.link_buyer], sellers[market.link_seller], links))
    gains = market.link_values - market.reserves[market.link_seller]
    costs = np.concatenate((wanted, offered, np.ones(market.links)))
    surplus = linprog(costs, -covers, -gains).fun
    total = np.concatenate((0 * wanted, offered > 0, np.zeros(market.links)))
    ends = [
        linprog(sign * total, -covers, -gains, [costs], [surplus]).x[market.buyers :]
        for sign in (1, -1)
    ]
    return surplus, *(
        np.where(offered > 0, market.reserves + end[: market.sellers], np.nan) for end in ends
    )


def test_a_firm_does_not_bid_against_itself():
    result = solve(VACANCIES)
    assert answer(result) == (205, [20, 30, 20], [95, 85, 75])
    assert (result.buyer_of.tolist(), result.seller_of.tolist()) == ([0, 1, 0], [SEVERAL, 1])
    assert np.array(list_trades(VACANCIES, result)).T.tolist() == [
        [0, 0, 0, 100],
        [2, 0, 2, 80],
        [4, 1, 1, 85],
    ]
    assert (result.matches, VACANCIES.units_wanted, VACANCIES.units_offered) == (3, 3, 3)


@pytest.mark.parametrize("by_pair", [False, True])
def test_agrees_with_enumerating_the_definition(by_pair):
    generator = np.random.default_rng(1)
    for _ in range(60):
        buyers, sellers = np.nonzero(generator.random((3, 3)) < 0.7)
        values = generator.integers(0, 4, len(buyers) if by_pair else 3)
        given = {"link_values" if by_pair else "buyer_values": values}
        reserves = generator.integers(0, 2, 3)
        market = Market.from_links(buyers, sellers, reserves=reserves, buyers=3, **given)
        market = with_capacities(generator, market, 2)
        result, present = solve(market), market.capacities[1] > 0
        gains = market.link_values - market.reserves[market.link_seller]
        assert result.surplus == max(gains[links].sum() for links in assignments(market))
        links = list_trades(market, result).links
        grid = map(np.array, product(*(range(reserve, 4) for reserve in reserves)))
        prices = np.array([point for point in grid if is_competitive(market, links, point)])
        np.testing.assert_equal(result.min_prices, np.where(present, prices.min(axis=0), np.nan))
        np.testing.assert_equal(result.max_prices, np.where(present, prices.max(axis=0), np.nan))


@pytest.mark.parametrize("by_pair", [False, True])
def test_agrees_with_a_linear_programme(by_pair):
    generator = np.random.default_rng(2)
    for _ in range(80):
        market = with_capacities(generator, random_market(generator, by_pair, 25))
        result = solve(market)
        assert certify(market, result).failures == ()
        if market.links:
            for found, expected in zip(answer(result), by_linear_programme(market), strict=True):
                np.testing.assert_allclose(found, expected, atol=1e-6)
        trades = list_trades(market, result)
        assert (trades.values > market.reserves[trades.sellers]).all()


@pytest.mark.parametrize("by_pair", [False, True])
def test_an_idle_agent_with_capacity_changes_no_price(by_pair):
    generator = np.random.default_rng(3)
    for buyers in (1500, 2000, 4000):
        first_link, link_seller = Uniform(buyers, 2000, 4).draw(generator, generator)
        values = generator.integers(0, 10**6, len(link_seller) if by_pair else buyers)
        single = Market(first_link, link_seller, values, np.zeros(2001), by_pair)
        several = replace(single, seller_capacity=np.append(np.ones(2000), 2))
        assert answer(solve(several)) == answer(solve(single))


@pytest.mark.parametrize(
    ("unit", "offset"), [(0.01, 0), (1 / 3, 0), (np.pi * 1e-60, 0), (1e60 / 7, 0), (1 / 7, 1e6)]
)
def test_ties_that_rounding_blurs_are_solved_and_certified(unit, offset):
    generator = np.random.default_rng(4)
    for _ in range(150):
        whole = with_capacities(generator, random_market(generator, True, 40))
        market = replace(
            whole, values=whole.values * unit + offset, reserves=whole.reserves * unit + offset
        )
        result, expected = solve(market), solve(whole)
        for end in ("min_prices", "max_prices"):
            found = (getattr(result, end) - offset) / unit
            np.testing.assert_allclose(found, getattr(expected, end), atol=1e-7)
        assert certify(market, result).failures == ()


@pytest.mark.parametrize("by_pair", [False, True])
def test_any_other_prices_are_rejected(by_pair):
    generator = np.random.default_rng(5)
    for _ in range(300):
        market = with_capacities(generator, random_market(generator, by_pair))
        result = solve(market)
        for end, other in (("min_prices", result.max_prices), ("max_prices", result.min_prices)):
            prices = getattr(result, end)
            nudged = prices + generator.choice([0, 0, 1e-6, -1e-6], market.sellers)
            for spoiled in (nudged, other, (prices + other) / 2):
                passed = certify(market, replace(result, **{end: spoiled})).ok
                assert passed == np.array_equal(spoiled, prices, equal_nan=True)


@pytest.mark.parametrize("by_pair", [False, True])
def test_an_assignment_passes_exactly_when_it_is_efficient(by_pair):
    generator = np.random.default_rng(6)
    for _ in range(100):
        market = with_capacities(generator, random_market(generator, by_pair, 3), 2)
        best = solve(market)
        for links in assignments(market):
            other = pack_trades(market, links, best.min_prices, best.max_prices)
            assert certify(market, other).ok == (other.surplus == best.surplus)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"traded": [0, 1, 2]}, "Buyer 0 buys more"),
        ({"traded": [0, 3]}, "Seller 0 sells more"),
        ({"traded": [0, 0, 4]}, "not distinct links"),
        ({"traded": [0, 2, 6]}, "not distinct links"),
        ({"traded": None}, "not distinct links"),
        ({"traded": [0, 2]}, "has a unit left"),
        ({"min_prices": [40, 30, 20]}, "is not the minimum"),
        ({"min_prices": [20, 29, 20]}, "Buyer 0 would choose other sellers at the minimum"),
        ({"min_prices": [19, 30, 20]}, "below its reserve"),
        ({"min_prices": [np.nan, 30, 20]}, "must have a price"),
        ({"max_prices": [np.inf, 85, 75]}, "infinite"),
        ({"max_prices": [95, 86, 75]}, "Buyer 1 would choose other"),
        ({"seller_of": [0, 1]}, "mirror"),
        ({"surplus": 205.001}, "surplus"),
    ],
)
def test_a_spoiled_answer_is_rejected_with_its_reason(change, message):
    assert message in certify(VACANCIES, replace(solve(VACANCIES), **change)).message


def test_capacities_of_one_are_no_capacities():
    assert not replace(VACANCIES, buyer_capacity=[1, 1]).has_capacities


@pytest.mark.parametrize("capacity", [-1, 1.5, np.nan, [1, 2, 3], 2**31])
def test_a_bad_capacity_is_refused(capacity):
    with pytest.raises(InputError, match="buyer_capacity"):
        replace(VACANCIES, buyer_capacity=capacity)


def test_what_needs_one_unit_each_refuses_capacities():
    market = Market.from_links([0], [0], buyer_values=[1], reserves=[0], seller_capacity=2)
    result = solve(market)
    for call in (
        lambda: network.auction(market, bid_step=1),
        lambda: network.explain(market, result),
        lambda: network.abstract(market, result),
        lambda: network.link_matters(market, result, 0, 0),
    ):
        with pytest.raises(InputError, match="one unit for each agent"):
            call()


@pytest.mark.parametrize("levels", [1, 5, 10**6])
@pytest.mark.parametrize(("firms", "most"), [(10, 600), (300, 20)])
def test_the_greedy_rule_and_the_auction_agree_on_large_firms(firms, most, levels):
    generator = np.random.default_rng(7)
    links = Uniform(firms, 2000, 8000 / firms).draw(generator, generator)
    values, reserves = generator.integers(1, levels + 1, firms), generator.integers(0, levels, 2000)
    capacities = generator.integers(0, most, firms), generator.integers(0, 3, 2000)
    market = Market(*links, values, reserves // 3, False, *capacities)
    # An amount added to a seller's reserve and to its links only moves that seller's prices.
    shifts = generator.integers(0, 10 * levels, 2000)
    values, reserves = market.link_values + shifts[market.link_seller], market.reserves + shifts
    shifted = replace(market, values=values, reserves=reserves, by_pair=True)
    result, other = solve(market), solve(shifted)
    assert (certify(market, result) & certify(shifted, other)).failures == ()
    assert result.surplus == other.surplus
    np.testing.assert_equal(result.min_prices + shifts, other.min_prices)
    np.testing.assert_equal(result.max_prices + shifts, other.max_prices)
