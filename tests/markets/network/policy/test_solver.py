"""Each policy against an enumeration of its definition, in exact fractions."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from matchsim.errors import InputError
from matchsim.markets import network
from matchsim.markets.network import Market, list_trades, policy
from matchsim.markets.network.policy import Policy


def lots(seed):
    return lambda name: np.random.default_rng([seed, len(name)])


def small_case(generator):
    buyers, sellers = generator.choice([0, 1, 2, 2, 3, 3, 3], 2)
    links = np.argwhere(generator.random((buyers, sellers)) < 0.7)[:7]
    by_pair, several = generator.random(2) < 0.4
    values = generator.integers(generator.choice([0, 5]), 7, len(links) if by_pair else buyers)
    market = Market.from_links(
        *links.T,
        reserves=generator.integers(0, generator.choice([1, 3]), sellers),
        buyers=buyers,
        **{"link_values" if by_pair else "buyer_values": values},
        buyer_capacity=generator.choice([0, 1, 2, 2], buyers) if several else None,
        seller_capacity=generator.choice([0, 1, 2, 2], sellers) if several else None,
    )
    floor, ceiling = sorted(generator.integers(0, 5, 2).tolist())
    return market, Policy(
        float(generator.choice([0, 0.5])),
        float(generator.choice([0, 1, -1])),
        floor if generator.random() < 0.6 else -math.inf,
        ceiling if generator.random() < 0.5 else math.inf,
        "waiting" if by_pair or generator.random() < 0.5 else "lottery",
    )


def equilibria(market, rules, luck):
    """Each set of traded links, with all whole prices (waits included) that support it."""
    links = list(zip(market.link_buyer, market.link_seller, market.link_values, strict=True))
    wanted, offered = market.capacities
    lottery = rules.rations_by_lottery

    def gain(seller, price):
        kept = (1 - Fraction(rules.tax)) * Fraction(min(price, rules.ceiling)) - Fraction(
            rules.unit_tax
        )
        return kept - Fraction(market.reserves[seller])

    def prices_of(seller, sold):
        if offered[seller] == 0 or (rules.ceiling < math.inf and gain(seller, rules.ceiling) < 0):
            return [] if sold else [math.inf]
        highest = rules.ceiling if lottery else 7
        lawful = [p for p in range(-2, highest + 1) if p >= rules.floor and gain(seller, p) >= 0]
        return lawful if sold == offered[seller] else lawful[:1]

    def is_content(buyer, chosen, prices):
        held = [v - prices[s] for b, s, v in chosen if b == buyer]
        worst = min(held, default=math.inf) if len(held) == wanted[buyer] else 0
        for b, s, v in links:
            if b == buyer and (b, s, v) not in chosen and v - prices[s] > worst:
                rivals = [luck[rival] for rival, seller, _ in chosen if seller == s]
                rationed = lottery and prices[s] == rules.ceiling and len(rivals) == offered[s]
                if not (rationed and min(rivals) > luck[buyer]):
                    return False
        return len(held) <= wanted[buyer] and min(held, default=0) >= 0

    for taken in product((False, True), repeat=len(links)):
        chosen = [link for link, is_taken in zip(links, taken, strict=True) if is_taken]
        sold = np.bincount([s for _, s, _ in chosen], minlength=market.sellers)
        bought = np.bincount([b for b, _, _ in chosen], minlength=market.buyers)
        if (sold <= offered).all() and (bought <= wanted).all():
            for prices in product(*map(prices_of, range(market.sellers), sold)):
                if all(is_content(buyer, chosen, prices) for buyer in range(market.buyers)):
                    yield tuple(np.flatnonzero(taken)), prices, sold, bought


def test_equilibria_are_those_of_the_definition():
    generator, decided = np.random.default_rng(2), 0
    for seed in range(600):
        market, rules = small_case(generator)
        found = policy.solve(market, rules, lots(seed))
        assert policy.certify(market, rules, found), seed
        # Whoever values a unit at just the ceiling gains nothing by it, and so comes last.
        luck = lots(seed)("ceiling").random(market.buyers)
        if rules.rations_by_lottery:
            luck[market.values <= rules.ceiling] = -1
        every = list(equilibria(market, rules, luck))
        trades = list_trades(market, found.result)
        ours = np.array([prices for links, prices, *_ in every if links == tuple(trades.links)])
        ours = np.where(np.isinf(ours), np.nan, np.minimum(ours, rules.ceiling))
        np.testing.assert_array_equal(found.min_prices, ours.min(axis=0), str(seed))
        np.testing.assert_array_equal(found.max_prices, ours.max(axis=0), str(seed))

        if (rules.break_even(market.reserves) < rules.floor).any() and not rules.rations_by_lottery:
            tied = found.acting.reserves == rules.floor
            sold = np.bincount(trades.sellers, minlength=market.sellers)
            bought = np.bincount(trades.buyers, minlength=market.buyers)
            order = np.argsort(-lots(seed)("floor").random(market.sellers))
            others = {
                tuple(sales[order])
                for *_, sales, purchases in every
                if (purchases == bought).all() and (sales == sold)[~tied].all()
            }
            assert (tuple(sold[order]), found.tie_decided) == (max(others), len(others) > 1), seed
            decided += found.tie_decided
    assert decided > 10


def test_both_ways_to_draw_lots_at_the_floor_agree():
    generator = np.random.default_rng(3)
    links = np.nonzero(generator.random((400, 400)) < 0.008)
    values, reserves = generator.random(400), generator.random(400) / 2
    market = Market.from_links(*links, buyer_values=values, reserves=reserves)
    quick, general = (
        policy.solve(market, Policy(floor=0.4), lots(0), solver)
        for solver in (network.solve, lambda market: network.solve(market))
    )
    assert quick.tie_decided and general.tie_decided
    assert np.array_equal(quick.result.buyer_of >= 0, general.result.buyer_of >= 0)


def test_a_seller_whom_the_ceiling_just_pays_stays_in():
    market = Market.from_links([0], [0], buyer_values=[40], reserves=[21])
    assert 21 / (1 - 0.3) > 30
    found = policy.solve(market, Policy(tax=0.3, ceiling=30), lots(0))
    assert (found.result.matches, found.min_prices[0]) == (1, 30)


MARKET = Market.from_links([0, 1, 1, 2], [0, 0, 1, 1], buyer_values=[30, 20, 10], reserves=[0, 12])


@pytest.mark.parametrize(
    ("solved", "claimed", "fault"),
    [
        (Policy(), Policy(tax=0.1), "less than its reserve"),
        (Policy(unit_tax=2), Policy(unit_tax=1), "asking less"),
        (Policy(floor=15), Policy(), "asking less"),
        (Policy(), Policy(floor=15), "forbids"),
        (Policy(), Policy(ceiling=25), "forbids"),
        (Policy(ceiling=15), Policy(ceiling=18), "rations below"),
        (Policy(ceiling=11), Policy(ceiling=12), "stays out"),
        (Policy(), Policy(ceiling=11), "yet is in the market"),
        (Policy(ceiling=15, rationed_by="lottery"), Policy(ceiling=15), "not the market's"),
    ],
)
def test_another_policys_equilibrium_is_rejected(solved, claimed, fault):
    found = policy.solve(MARKET, solved, lots(0))
    assert policy.certify(MARKET, solved, found)
    assert fault in policy.certify(MARKET, claimed, found).message


def test_a_spoiled_lottery_is_rejected():
    rules = Policy(ceiling=5, rationed_by="lottery")
    found = policy.solve(MARKET, rules, lots(0))
    cheaper = replace(found, min_prices=found.min_prices - 1)
    assert "lottery did not refuse" in policy.certify(MARKET, rules, cheaper).message
    unlucky = replace(found.acting, values=found.acting.values[[1, 0, 2]])
    assert not policy.certify(MARKET, rules, replace(found, acting=unlucky))


def test_impossible_policies_are_refused():
    with pytest.raises(InputError, match="below 1"):
        Policy(tax=1)
    with pytest.raises(InputError, match="above the ceiling"):
        Policy(floor=2, ceiling=1)
    by_pair = Market.from_links([0], [0], link_values=[3], reserves=[0])
    with pytest.raises(InputError, match="one value for each buyer"):
        policy.solve(by_pair, Policy(ceiling=1, rationed_by="lottery"), lots(0))


def test_an_answer_for_other_capacities_is_rejected():
    links = {"link_buyer": [0, 1], "link_seller": [0, 0], "buyer_values": [5, 4], "reserves": [0]}
    two_units, rules = Market.from_links(**links, seller_capacity=2), Policy(unit_tax=1)
    found = policy.solve(Market.from_links(**links), rules, lots(0))
    assert "not the market's" in policy.certify(two_units, rules, found).message
