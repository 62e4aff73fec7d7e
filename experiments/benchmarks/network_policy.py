"""What a policy adds to a run of ``buyer_seller``, and how its estimator grows with the network."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from experiments.benchmarks.harness import Figures, Target, cpu_seconds, peak_megabytes, ratio
from matchsim.markets import network
from matchsim.markets.network import inference
from matchsim.modeling import Run, Streams, evaluate
from matchsim.models.buyer_seller.model import BuyerSeller

MODEL = BuyerSeller()
_RESERVES = {"dist": "uniform", "low": 0, "high": 50}
_MARKETS: dict[str, dict[str, Any]] = {
    "θ = 1, ELB = 5": {},
    "θ = 2, ELB = 2, unequal reserves": {"theta": 2.0, "elb": 2.0, "reserves": _RESERVES},
    "Values by pair": {"match_sd": 5.0, "reserves": _RESERVES},
    "Three units a buyer": {"theta": 0.5, "buyer_capacity": 3, "reserves": _RESERVES},
}
_POLICIES: dict[str, dict[str, Any]] = {
    "Taxes": {"tax": 0.1, "unit_tax": 2.0},
    "Floor": {"reserve_floor": 45.0},
    "Ceiling, waiting": {"price_ceiling": 30.0},
    "Ceiling, lottery": {"price_ceiling": 30.0, "rationed_by": "lottery"},
}
_SIZES = (10_000, 100_000)


def measure() -> Iterator[Figures]:
    yield _policies()
    yield _estimator()


def _runs(given: dict[str, Any]) -> None:
    params = MODEL.parameters(**given)
    for replication in range(3):
        if not evaluate(MODEL, params, Streams(1, replication)).certificate:
            raise AssertionError(f"uncertified: {given}")


def _policies() -> Figures:
    rows, worst = [], 0.0
    for name, market in _MARKETS.items():
        row = [name]
        for policy in _POLICIES.values():
            if "match_sd" in market and "rationed_by" in policy:
                row.append("refused")
                continue
            pair = [partial(_runs, market | policy), partial(_runs, market)]
            # In turn, so that a busy spell slows both.
            ruled, free = np.min(
                [[cpu_seconds(one, 0.05) for one in pair] for _ in range(4)], axis=0
            )
            row.append(ratio(ruled / free))
            worst = max(worst, ruled / free)
        rows.append(row)
    return Figures(
        "A network market under a policy",
        "CPU time of a whole run of 10,000 sellers (drawing, solving, certifying and measuring) "
        "over that of the same market without the policy. The taxes are 10% and 2 a unit, the "
        "floor is 45 and the ceiling 30.",
        ("Market", *_POLICIES),
        rows,
        [Target.at_most("A run under a policy over one without, worst cell", 1.5, worst)],
    )


def observed(sellers: int, elb: float) -> tuple[np.ndarray, ...]:
    """A random market's links, and its minimum prices with noise on the links that trade."""
    params = MODEL.parameters(sellers=sellers, theta=2.0, elb=elb)
    market = MODEL.draw(Run(params, Streams(1, 0))).market
    result, noise = network.solve(market), np.random.default_rng(1).normal(0, 5, sellers)
    trades, paid = network.list_trades(market, result), np.full(market.links, np.nan)
    paid[trades.links] = (result.min_prices + noise)[trades.sellers]
    return market.link_buyer, market.link_seller, paid


def network_share(link_buyer: np.ndarray, link_seller: np.ndarray, paid: np.ndarray) -> float:
    traded = ~np.isnan(paid)
    sold, first = np.unique(link_seller[traded], return_index=True)
    tails, heads = map(sold.searchsorted, inference.price_arcs(link_buyer, link_seller, paid))
    prices = paid[traded][first]
    projection = inference.Order(tails, heads, len(sold)).project(prices)
    if not inference.certify(tails, heads, prices, projection):
        raise AssertionError("The projection is uncertified.")
    return projection.share


def _peak(sellers: int, elb: float) -> float:
    module = "from experiments.benchmarks.network_policy import network_share, observed"
    return peak_megabytes(f"{module}\nnetwork_share(*observed({sellers}, {elb}))")


def _estimator() -> Figures:
    network_share(*observed(100, 2.0))
    rows, slowest, idle = [], 0.0, _peak(100, 2.0)
    for elb in (1.5, 2.5, 5.0):
        small, large = (observed(sellers, elb) for sellers in _SIZES)
        quick, slow = (cpu_seconds(partial(network_share, *data), 1.0) for data in (small, large))
        growth = slow / len(large[0]) / (quick / len(small[0]))
        per_link = [
            (_peak(sellers, elb) - idle) * 2**20 / (2 * elb * sellers)
            for sellers in (100_000, 300_000)
        ]
        rows.append((elb, f"{slow:.2f}", ratio(growth), *(f"{size:.0f}" for size in per_link)))
        slowest = max(slowest, growth)
    return Figures(
        "The network's share of price dispersion",
        "From the links to one certified projection, at θ = 2, with noise of s.d. 5 on the minimum "
        "prices. Each shuffle takes one more projection. Memory is a process's peak above that at "
        "100 sellers, and includes making the data.",
        (
            "ELB",
            "CPU seconds, 100,000 sellers",
            "Time per link, over that at 10,000",
            "Bytes a link, 100,000",
            "300,000",
        ),
        rows,
        [Target.at_most("Time per link at ten times the sellers, worst cell", 2.5, slowest)],
    )
