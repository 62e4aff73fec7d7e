from dataclasses import replace

import numpy as np
import pytest

from matchsim.markets.jit.sorting import descending_order
from matchsim.markets.network import Market, certify, solve
from matchsim.markets.network.by_buyer.greedy import seat_buyers
from matchsim.markets.network.by_pair import solver as by_pair_solver
from matchsim.markets.network.random_links import Clustered, Preferential, Uniform
from matchsim.markets.network.results import trade_values
from tests.markets.network.oracle import answer, extreme_prices, random_market, reference_market
from tests.shared import shared_json


@pytest.mark.parametrize("by_pair", [False, True])
@pytest.mark.parametrize(("largest", "count"), [(8, 1500), (60, 100)])
def test_agrees_with_marginal_contributions(by_pair, largest, count):
    generator = np.random.default_rng(1)
    for _ in range(count):
        market = random_market(generator, by_pair, largest)
        result = solve(market)
        surplus, lowest, highest = extreme_prices(market)
        assert answer(result) == (surplus, lowest.tolist(), highest.tolist())
        assert certify(market, result).failures == ()
        sold = result.buyer_of >= 0
        assert (trade_values(market, result.buyer_of) > market.reserves)[sold].all()


def test_reference_markets():
    for entry in shared_json("models/network.json")["markets"]:
        market = reference_market(entry)
        expected = (
            entry["max_surplus"],
            entry["min_prices_by_seller"],
            entry["max_prices_by_seller"],
        )
        assert answer(solve(market)) == expected, entry["name"]
        assert certify(market, solve(market)), entry["name"]


@pytest.mark.parametrize("reserve_share", [0, 0.1, 1])
@pytest.mark.parametrize(
    "network",
    [
        Uniform(3000, 3000, 4),
        Uniform(6000, 3000, 3),
        Uniform(9000, 3000, 5),
        Preferential(5000, 3000, 6, 0.5),
        Clustered(6000, 3000, 4, 3, 0.001),
    ],
    ids=repr,
)
def test_the_two_solvers_agree_where_searches_are_long(network, reserve_share):
    generator = np.random.default_rng(2)
    for levels in (20, 10**6):
        values = generator.integers(0, levels, network.buyers)
        reserves = generator.integers(0, levels, 3000) * (generator.random(3000) < reserve_share)
        market = Market(*network.draw(generator, generator), values, reserves)
        by_pair = replace(market, values=market.link_values, by_pair=True)
        assert answer(solve(market)) == answer(solve(by_pair))
        assert certify(market, solve(market))


@pytest.mark.parametrize("divisor", [100, 10**9])
def test_decimal_values_by_pair_give_exact_decimal_prices(divisor):
    generator = np.random.default_rng(3)
    for _ in range(200):
        whole = random_market(generator, True, 20)
        market = replace(whole, values=whole.values / divisor, reserves=whole.reserves / divisor)
        result, expected = solve(market), solve(whole)
        assert result.min_prices.tolist() == (expected.min_prices / divisor).tolist()
        assert result.max_prices.tolist() == (expected.max_prices / divisor).tolist()
        assert certify(market, result)


@pytest.mark.parametrize(
    ("unit", "offset"), [(1 / 3, 0), (np.pi * 1e-60, 0), (1e60 / 7, 0), (1 / 7, 1e6)]
)
def test_ties_that_rounding_blurs_are_solved_and_certified(unit, offset):
    generator = np.random.default_rng(4)
    for _ in range(300):
        whole = random_market(generator, True, 40)
        market = replace(
            whole, values=whole.values * unit + offset, reserves=whole.reserves * unit + offset
        )
        result, expected = solve(market), solve(whole)
        for end in ("min_prices", "max_prices"):
            found = (getattr(result, end) - offset) / unit
            assert found == pytest.approx(getattr(expected, end), abs=1e-7)
        assert certify(market, result).failures == ()


@pytest.mark.parametrize("by_pair", [False, True])
def test_one_loser_sets_the_prices_of_a_long_chain(by_pair):
    sellers = np.arange(50_000)
    market = Market.from_links(
        np.r_[sellers, sellers + 1],
        np.r_[sellers, sellers],
        reserves=np.zeros(len(sellers)),
        buyer_values=np.arange(len(sellers) + 1, 0, -1),
    )
    if by_pair:
        market = replace(market, values=market.link_values, by_pair=True)
    result = solve(market)
    assert (result.min_prices == 1).all()
    assert (result.max_prices == market.link_values.max() - sellers).all()
    assert certify(market, result)


def test_a_refused_bid_is_reported_even_below_the_reserve():
    market = Market.from_links([0, 1], [0, 1], reserves=[60, 60], buyer_values=[50, 60])
    buyer_of, refused = seat_buyers(
        market.first_link, market.link_seller, market.values, market.reserves, 0.0
    )
    assert buyer_of.tolist() == [-1, -1]
    assert refused.tolist() == [50, 60]


@pytest.mark.parametrize("count", [0, 1, 24, 25, 1000, 100_000])
def test_the_order_is_that_of_a_stable_sort(count):
    generator = np.random.default_rng(5)
    for amounts in (
        generator.normal(size=count),
        generator.integers(-2, 3, count) * 1.0,
        np.exp(generator.uniform(-700, 200, count)),
        generator.integers(0, 4, count) * 5e-324,
    ):
        expected = np.argsort(-amounts, kind="stable")[: np.count_nonzero(amounts > -1)]
        assert np.array_equal(descending_order(amounts, -1.0), expected)


def test_ties_between_small_amounts_and_differences_of_large_ones_are_certified():
    generator = np.random.default_rng(6)
    for _ in range(50):
        first_link, link_seller = Uniform(200, 200, 5).draw(generator, generator)
        sizes = np.repeat(np.floor(1e6 ** generator.random(200)), np.diff(first_link))
        values = (sizes + generator.integers(0, 3, len(sizes))) / 3
        market = Market(first_link, link_seller, values, np.zeros(200), by_pair=True)
        assert certify(market, solve(market)).failures == ()


@pytest.mark.parametrize("noise", [0.01, 1e-6, 1e-10])
@pytest.mark.parametrize("capacity", [1, 2])
def test_small_noise_on_the_links_leaves_prices_near_those_by_buyer(noise, capacity):
    generator = np.random.default_rng(7)
    links = Uniform(2000, 1000, 5).draw(generator, generator)
    amounts = generator.uniform(0, 100, 2000), generator.uniform(0, 60, 1000)
    market = Market(*links, *amounts, seller_capacity=capacity)
    values = market.link_values + generator.uniform(-noise, noise, market.links)
    noisy = replace(market, values=values, by_pair=True)
    result = solve(noisy)
    assert certify(noisy, result).failures == ()
    assert result.min_prices == pytest.approx(solve(market).min_prices, abs=100 * noise)


def test_paths_that_give_up_are_tried_again_after_finer_auctions(monkeypatch):
    generator = np.random.default_rng(8)
    first_link, link_seller = Uniform(2000, 1000, 5).draw(generator, generator)
    values = np.repeat(generator.integers(0, 10**12, 2000), np.diff(first_link))
    values += generator.integers(0, 1000, len(values))
    market = Market(first_link, link_seller, values, np.zeros(1000), by_pair=True)
    expected = solve(market)
    monkeypatch.setattr(by_pair_solver, "_QUICKEST", by_pair_solver._Order(64, 5, 1e-6))
    result = solve(market)
    assert certify(market, result)
    assert answer(result) == answer(expected)


@pytest.mark.parametrize(("by_pair", "checksum"), [(False, 324362236), (True, 358278623)])
def test_ties_are_broken_as_in_stored_results(by_pair, checksum):
    links = np.arange(6000)
    values = (links * links // 7 % 5)[: 6000 if by_pair else 1500]
    given = {"link_values" if by_pair else "buyer_values": values}
    sellers = (links // 4 * 7 + links % 4 * (1 + links // 4 % 97)) % 1000
    market = Market.from_links(links // 4, sellers, reserves=np.arange(1000) % 2, **given)
    assert solve(market).buyer_of @ np.arange(1000) == checksum


@pytest.mark.parametrize(("by_pair", "checksum"), [(False, 47225660951), (True, 48660585444)])
def test_ties_in_large_markets_are_broken_as_in_stored_results(by_pair, checksum):
    generator = np.random.default_rng(9)
    buyer, seller = np.divmod(np.unique(generator.integers(0, 8000 * 5000, 40_000)), 5000)
    reserves = generator.integers(0, 50, 5000) * (generator.random(5000) < 0.1)
    values = generator.integers(0, 50, 8000), generator.integers(0, 50, len(buyer))
    given = {"link_values" if by_pair else "buyer_values": values[by_pair]}
    market = Market.from_links(buyer, seller, reserves=reserves, **given)
    assert solve(market).buyer_of @ np.arange(5000) == checksum


@pytest.mark.parametrize("unit", [1, 1 / 3])
def test_a_quick_matching_is_kept_only_if_the_set_order_would_find_it(unit, monkeypatch):
    generator, may_tie, verdicts = np.random.default_rng(10), by_pair_solver.may_tie, []

    def always_solve_again(*arguments):
        verdicts.append(may_tie(*arguments))
        return True

    for _ in range(1000):
        market = random_market(generator, True, 8)
        market = replace(market, values=market.values * unit, reserves=market.reserves * unit)
        monkeypatch.setattr(by_pair_solver, "may_tie", may_tie)
        quick = solve(market)
        monkeypatch.setattr(by_pair_solver, "may_tie", always_solve_again)
        assert quick.buyer_of.tolist() == solve(market).buyer_of.tolist()
    assert 0.1 < np.mean(verdicts) < 0.9


def test_rounding_at_a_very_low_reserve_hides_no_tie():
    # Buyers 1 and 2 can swap at no loss. Stored results have this choice.
    links, values = ([0, 0, 1, 1, 2, 2], [0, 2, 0, 1, 0, 1]), np.array([4, 0, 1, 5, 1, 5]) / 3
    market = Market.from_links(*links, link_values=values, reserves=np.full(3, -1e4 / 7))
    assert solve(market).buyer_of.tolist() == [2, 1, 0]
