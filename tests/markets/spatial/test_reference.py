"""The worked markets and the table of simulated means in spatial.json."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from matchsim.markets import spatial
from matchsim.markets.spatial import Decay, Market
from tests.markets.spatial import oracles
from tests.shared import shared_json

REFERENCE_DECAYS = {
    "exp(-d/5)-0.05": Decay("exponential", scale=5, cost=0.05),
    "1-d/10": Decay("linear", scale=10),
    "1-(d/10)^2": Decay("power_cost", scale=10),
}


def as_lists(market, assignment):
    return [list(pair) for pair in oracles.located(market, oracles.pairs_of(assignment))]


def check_shares(market, expected, sellers, buyers):
    # The reference lists interchangeable twins in one of their orders.
    for locations, ours, theirs in (
        (market.sellers, sellers, expected["sellers"]),
        (market.buyers, buyers, expected["buyers"]),
    ):
        ours, theirs = (sorted(zip(locations, each, strict=True)) for each in (ours, theirs))
        assert_allclose(ours, theirs, atol=1e-9)


def test_every_worked_market():
    cases = shared_json("models/spatial.json")["markets"]
    assert len(cases) >= 20
    for case in cases:
        given, expected = dict(case["u"]), case["expected"]
        decay = Decay(given.pop("family", None) or given.pop("table"), **given)
        market = Market(case["sellers"], case["buyers"], decay, one_way=case["one_way"])
        result = spatial.solve(market)
        assert spatial.certify(market, result), case["name"]

        stable = sorted(spatial.stable_assignments(market), key=lambda one: as_lists(market, one))
        assert [as_lists(market, one) for one in stable] == expected["all_ntu_stable_assignments"]
        totals = [one.total_surplus for one in stable]
        assert totals == pytest.approx(expected["ntu_total_surplus_of_each"], abs=1e-9)
        assert as_lists(market, result.ntu) == expected["ntu_assignment_leftmost_tie_rule"]
        assert oracles.cluster_spans(market, result.ntu) == expected["its_cluster_spans"]
        assert max(result.forest.depth, default=None) == expected["its_max_depth"]

        assert as_lists(market, result.tu) in expected["all_tu_stable_assignments"]
        assert result.tu.total_surplus == pytest.approx(expected["tu_total_surplus"], abs=1e-9)
        if "tu_cluster_spans" in expected:
            assert oracles.cluster_spans(market, result.tu) == expected["tu_cluster_spans"]
        sellers, buyers = result.seller_shares, result.buyer_shares
        check_shares(market, expected["core_best_for_sellers"], sellers.most, buyers.least)
        check_shares(market, expected["core_best_for_buyers"], sellers.least, buyers.most)
        if "outside_in_shares" in expected:
            assert (6 in market.shape.theorems) == expected["outside_in_is_tu_stable"]
        if 6 in market.shape.theorems:
            check_shares(market, expected["outside_in_shares"], sellers.midpoint, buyers.midpoint)


def test_simulated_means_agree_within_sampling_error():
    rng = np.random.default_rng(1)
    for row in shared_json("models/spatial.json")["monte_carlo_reference"]:
        draws = []
        for _ in range(200):
            sides = (rng.uniform(0, 1000, row[side]) for side in ("sellers", "buyers"))
            result = spatial.solve(
                Market(*sides, REFERENCE_DECAYS[row["u"]], one_way=row["one_way"])
            )
            ntu, total = result.ntu, result.tu.total_surplus
            draws.append(
                {
                    "matched_fraction_of_sellers": len(ntu) / 1000,
                    "mean_distance": ntu.distance.mean(),
                    "mean_depth": result.forest.depth.mean(),
                    "ntu_surplus_per_seller": ntu.total_surplus / 1000,
                    "welfare_ratio_ntu_over_tu": ntu.total_surplus / total,
                    "seller_share_at_core_midpoint": result.seller_shares.midpoint.sum() / total,
                }
            )
        compared = draws[0].keys() & row.keys()
        assert len(compared) >= 5
        for name in compared:
            ours = np.array([draw[name] for draw in draws])
            error = np.hypot(ours.std() / np.sqrt(len(ours)), row[name]["standard_error"])
            assert abs(ours.mean() - row[name]["mean"]) <= 4 * error, (row["u"], name)
