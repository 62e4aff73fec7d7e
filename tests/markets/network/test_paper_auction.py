from dataclasses import replace

import numpy as np
import pytest

from matchsim.errors import InputError, MatchsimError
from matchsim.markets.network import auction, certify, safe_bid_step, solve
from tests.markets.network.oracle import answer, lettered, random_market, reference_market
from tests.shared import shared_json

TRAP = lettered("A1 B1 B2 C2 C3", [1, 2, 3])


def test_half_a_grid_step_can_end_unstable_and_the_safe_step_repairs_it():
    coarse = auction(TRAP, bid_step=0.5, queue=[2, 0, 1])
    assert (coarse.buyer_of.tolist(), coarse.surplus) == ([1, 2, -1], 5)
    assert not certify(TRAP, coarse)
    fine = auction(TRAP, bid_step=safe_bid_step(TRAP), queue=[2, 0, 1])
    assert fine.surplus == 6 and certify(TRAP, fine)


def test_reference_counterexamples_are_reached_and_rejected():
    reference = shared_json("models/network.json")
    markets = {entry["name"]: reference_market(entry) for entry in reference["markets"]}
    generator = np.random.default_rng(1)
    for entry in reference["auction_counterexamples"]:
        market = markets[entry["market"]]
        # An auction whose first bid is the reserve is ours with reserves one bid lower.
        shift = 0.5 * entry["rule"].endswith("the reserve")
        held = replace(market, reserves=market.reserves - shift)
        wanted = np.full(market.sellers, -1)
        for buyer, seller in entry["auction_matching_buyer_seller"]:
            wanted[seller] = buyer
        results = (
            auction(held, bid_step=0.5, queue=entry["initial_queue"], generator=generator)
            for _ in range(2000)
        )
        found = next(result for result in results if np.array_equal(result.buyer_of, wanted))
        assert not certify(held, found)


@pytest.mark.parametrize("auctioneer", ["sellers", "buyers"])
@pytest.mark.parametrize("unit", [1, 0.1])
def test_the_safe_step_gives_the_exact_answer(auctioneer, unit):
    generator = np.random.default_rng(2)
    for _ in range(400):
        market = random_market(generator, False)
        market = replace(market, values=market.values * unit, reserves=market.reserves * unit)
        step = safe_bid_step(market)
        result = auction(market, bid_step=step, auctioneer=auctioneer, generator=generator)
        assert answer(result)[1:] == answer(solve(market))[1:]
        assert certify(market, result)


def test_a_coarse_auction_is_certified_exactly_when_it_is_efficient():
    generator, verdicts = np.random.default_rng(3), set()
    for _ in range(500):
        market = random_market(generator, False)
        result = auction(market, bid_step=1.5, generator=generator)
        verdicts.add(certify(market, result).ok)
        assert certify(market, result).ok == (result.surplus == solve(market).surplus)
    assert verdicts == {True, False}


def test_ties_between_sellers_are_broken_evenly():
    market, generator = lettered("A1 A2 A3", [5]), np.random.default_rng(4)
    chosen = [auction(market, bid_step=1, generator=generator).seller_of[0] for _ in range(600)]
    assert np.abs(np.bincount(chosen) - 200).max() < 45


def test_the_budget_on_bids():
    rivals = lettered("A1 B1", [100, 100])
    assert auction(rivals, bid_step=1, max_bids=100).surplus == 100
    with pytest.raises(MatchsimError, match="had not ended after max_bids"):
        auction(rivals, bid_step=1, max_bids=99)
    with pytest.raises(MatchsimError, match=r"needs at least 1e\+11 bids"):
        auction(rivals, bid_step=1e-9)
    with pytest.raises(MatchsimError, match="lost in rounding"):
        auction(rivals, bid_step=1e-300)


@pytest.mark.parametrize(
    "options",
    [
        {"bid_step": 0},
        {"bid_step": np.nan},
        {"auctioneer": "both"},
        {"queue": [0, 0, 1]},
        {"max_bids": -1},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        auction(TRAP, **{"bid_step": 1} | options)
