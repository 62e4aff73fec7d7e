from dataclasses import replace

import numpy as np
import pytest

from matchsim.markets.network import Market, certify, solve
from matchsim.markets.network.results import pack_result
from tests.markets.network.oracle import (
    answer,
    lettered,
    random_market,
    reference_market,
)
from tests.shared import shared_json

EXAMPLE = lettered("A1 B1 B2 C2", [30, 20, 10])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"min_prices": [0, 10]}, "Buyer 1 and seller 0 block at the minimum"),
        ({"min_prices": [15, 15]}, "is stable, but is not the minimum"),
        ({"max_prices": [19, 19]}, "is stable, but is not the maximum"),
        ({"max_prices": [31, 20]}, "above the value of its buyer"),
        ({"min_prices": [-1, 10]}, "below its reserve"),
        ({"min_prices": [np.nan, 10]}, "not a number"),
        ({"max_prices": [np.inf, 20]}, "above the value"),
        ({"min_prices": [10]}, "do not fit"),
        ({"buyer_of": [1, 0]}, "cannot sell"),
        ({"buyer_of": [1, 1]}, "cannot sell"),
        ({"buyer_of": [0, 7]}, "cannot sell"),
        ({"buyer_of": [0, -2]}, "cannot sell"),
        ({"buyer_of": [0, 2**32 + 1]}, "not all positions"),
        ({"buyer_of": [0, -1]}, "unsold"),
        ({"seller_of": [0, 1, 1]}, "mirror"),
        ({"surplus": 50.001}, "surplus"),
        ({"surplus": np.nan}, "surplus"),
    ],
)
@pytest.mark.parametrize("by_pair", [False, True])
def test_a_spoiled_answer_is_rejected_with_its_reason(change, message, by_pair):
    market = replace(EXAMPLE, values=EXAMPLE.link_values, by_pair=True) if by_pair else EXAMPLE
    assert message in certify(market, replace(solve(market), **change)).message


@pytest.mark.parametrize("by_pair", [False, True])
def test_any_other_prices_are_rejected(by_pair):
    generator = np.random.default_rng(1)
    for _ in range(500):
        market = random_market(generator, by_pair)
        result = solve(market)
        for end, other in (("min_prices", result.max_prices), ("max_prices", result.min_prices)):
            prices = getattr(result, end)
            nudged = prices + generator.choice([0, 0, 1e-6, -1e-6], market.sellers)
            for spoiled in (nudged, other, (prices + other) / 2):
                passed = certify(market, replace(result, **{end: spoiled})).ok
                assert passed == np.array_equal(spoiled, prices)


@pytest.mark.parametrize("by_pair", [False, True])
def test_a_matching_passes_exactly_when_it_is_efficient(by_pair):
    generator = np.random.default_rng(2)
    verdicts = set()
    for _ in range(1000):
        market = random_market(generator, by_pair, 4)
        best, buyer_of = solve(market), np.full(market.sellers, -1, np.int32)
        for link in generator.permutation(market.links):
            if market.link_buyer[link] not in buyer_of:
                buyer_of[market.link_seller[link]] = market.link_buyer[link]
        other = pack_result(market, buyer_of, best.min_prices, best.max_prices)
        verdicts.add(certify(market, other).ok)
        assert certify(market, other).ok == (answer(other) == answer(best))
    assert verdicts == {True, False}


def test_a_huge_value_elsewhere_hides_no_error():
    market = Market.from_links(
        [0, 0, 1, 2], [0, 1, 0, 2], reserves=[0] * 3, link_values=[3, 2, 2, 1e17]
    )
    assert not certify(market, replace(solve(market), min_prices=np.array([1.001, 0, 0])))


def test_values_by_buyer_are_checked_to_the_last_bit():
    assert not certify(EXAMPLE, replace(solve(EXAMPLE), min_prices=np.nextafter([10, 10], 11)))


def test_reference_stability_checks():
    reference = shared_json("models/network.json")
    markets = {entry["name"]: reference_market(entry) for entry in reference["markets"]}
    for check in reference["stability_checks"]:
        market = markets[check["market"]]
        buyer_of = np.full(market.sellers, -1, np.int32)
        for buyer, seller in check["matching_buyer_seller"]:
            buyer_of[seller] = buyer
        prices = np.array(check["prices_by_seller"], float)
        failures = certify(market, pack_result(market, buyer_of, prices, prices)).failures
        faults = [failure for failure in failures if "maximum" not in failure]
        assert all("is stable" in fault for fault in faults) == check["stable"]
        assert (not faults) == check["is_min"]
        as_maximum = pack_result(market, buyer_of, solve(market).min_prices, prices)
        assert certify(market, as_maximum).ok == check["is_max"]
