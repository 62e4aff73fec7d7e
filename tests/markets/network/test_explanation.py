from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from matchsim.errors import InputError
from matchsim.markets.network import abstract, explain, link_matters, solve
from tests.markets.network.oracle import answer, lettered, random_market, with_links


def solved(by_pair, count, largest=8):
    generator = np.random.default_rng(1)
    markets = (random_market(generator, by_pair, largest) for _ in range(count))
    return ((market, solve(market)) for market in markets)


def link_values(market):
    return dict(
        zip(
            zip(market.link_buyer, market.link_seller, strict=True), market.link_values, strict=True
        )
    )


@pytest.mark.parametrize(("by_pair", "unit"), [(False, 1), (True, 1), (True, 1 / 3)])
def test_the_needed_links_alone_give_the_same_answer(by_pair, unit):
    for whole, result in solved(by_pair, 300, 20):
        market = replace(whole, values=whole.values * unit, reserves=whole.reserves * unit)
        kept = explain(market, solve(market)).needed
        fewer = with_links(
            whole, whole.link_buyer[kept], whole.link_seller[kept], whole.link_values[kept]
        )
        assert answer(solve(fewer)) == answer(result)
        assert kept.sum() <= 3 * result.matches


@pytest.mark.parametrize("by_pair", [False, True])
def test_every_chain_adds_up_to_its_price(by_pair):
    for market, result in solved(by_pair, 300, 12):
        explanation, value = explain(market, result), link_values(market)
        for lowest in (True, False):
            chains = explanation.min_chains if lowest else explanation.max_chains
            prices = result.min_prices if lowest else result.max_prices
            for seller, previous in enumerate(chains.previous):
                buyer = chains.source_buyer[seller]
                if previous < 0:
                    source = value[buyer, seller] if buyer >= 0 else market.reserves[seller]
                    assert (prices[seller], chains.steps[seller]) == (source, 0)
                    assert buyer < 0 or result.seller_of[buyer] == (-1 if lowest else seller)
                    continue
                home, goal = (previous, seller) if lowest else (seller, previous)
                mover = result.buyer_of[home]
                assert value[mover, home] - prices[home] == value[mover, goal] - prices[goal]
                assert chains.steps[seller] == chains.steps[previous] + 1
                assert chains.source_seller[seller] == chains.source_seller[previous]


@pytest.mark.parametrize("by_pair", [False, True])
def test_a_new_link_matters_exactly_when_solving_again_says_so(by_pair):
    verdicts = set()
    for market, result in solved(by_pair, 150, 5):
        for pair in set(product(range(market.buyers), range(market.sellers))) - set(
            link_values(market)
        ):
            more = with_links(
                market,
                np.r_[market.link_buyer, pair[0]],
                np.r_[market.link_seller, pair[1]],
                np.r_[market.link_values, 2],
            )
            matters = link_matters(market, result, *pair, value=2 if by_pair else None)
            assert matters == (answer(solve(more)) != answer(result))
            verdicts.add(matters)
    assert verdicts == {True, False}


def test_nodes_are_fully_linked_and_no_two_could_merge():
    for market, result in solved(False, 300):
        parts, links = abstract(market, result), set(link_values(market))
        members = [
            (np.flatnonzero(parts.buyer_node == node), np.flatnonzero(parts.seller_node == node))
            for node in range(len(parts.competitive_range))
        ]
        for buyers, sellers in members:
            assert set(product(buyers, sellers)) <= links
            if len(buyers) + len(sellers) > 1:
                assert sorted(result.buyer_of[sellers]) == buyers.tolist()
        trading = [pair for pair in members if all(map(len, pair))]
        for one, other in combinations(trading, 2):
            assert not {*product(one[0], other[1]), *product(other[0], one[1])} <= links


def test_the_abstraction_alone_gives_both_price_ends():
    for market, result in solved(False, 300, 15):
        parts = abstract(market, result)
        (lowest, highest), (tails, heads) = parts.competitive_range.T.copy(), parts.node_arcs.T
        for _ in lowest:
            np.maximum.at(lowest, heads, lowest[tails])
            np.minimum.at(highest, tails, highest[heads])
        ends = lowest[parts.seller_node].tolist(), highest[parts.seller_node].tolist()
        assert ends == answer(result)[1:]


def test_classes_are_the_sellers_that_reach_each_other():
    for market, result in solved(False, 200, 12):
        parts, reach = abstract(market, result), np.eye(market.sellers, dtype=bool)
        home = result.seller_of[market.link_buyer]
        reach[home[home >= 0], market.link_seller[home >= 0]] = True
        arcs = {(a, b) for a, b in parts.price_class[np.argwhere(reach)] if a != b}
        assert set(map(tuple, parts.class_arcs)) == arcs
        for _ in range(4):
            reach = reach @ reach
        assert np.array_equal(parts.price_class[:, None] == parts.price_class, reach & reach.T)


def test_bad_requests_are_refused():
    market = lettered("A1 B1", [3, 2])
    result, by_pair = solve(market), replace(market, by_pair=True)
    with pytest.raises(InputError, match="certified"):
        explain(market, replace(result, min_prices=np.zeros(1)))
    with pytest.raises(InputError, match="one value for each buyer"):
        abstract(by_pair, result)
    with pytest.raises(InputError, match="seller must be a whole number from 0 to 0, not 1"):
        link_matters(market, result, 0, 1)
    with pytest.raises(InputError, match="value"):
        link_matters(by_pair, result, 0, 0)
