"""Examples 1 to 4 of Donna, Schenone and Veramendi, and the errors in their theory.

The paper gives only the order of the values, and we infer each network from its text. Buyers A, B,
... are numbered from 0 here, and so are sellers 1, 2, ....
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

import matchsim
from experiments.claims.claim import Claim, Erratum
from matchsim.markets.network import (
    Market,
    abstract,
    auction,
    certify,
    link_matters,
    safe_bid_step,
    solve,
)

_VALUES = (40, 30, 20, 10)
_INFERRED = "Values A, B, C, D = 40, 30, 20, 10; links as the text implies."


def _market(links: str, values: Sequence[float] = _VALUES) -> Market:
    """``links`` such as "A1 B1 B2"; every reserve is 0."""
    buyers = [ord(link[0]) - ord("A") for link in links.split()]
    sellers = [int(link[1]) - 1 for link in links.split()]
    return Market.from_links(
        buyers, sellers, buyer_values=values[: max(buyers) + 1], reserves=np.zeros(max(sellers) + 1)
    )


def _ranges(market: Market) -> str:
    result = solve(market)
    ends = zip(result.min_prices, result.max_prices, strict=True)
    return ", ".join(f"{low:g} to {high:g}" for low, high in ends)


def _same(where: str, what: str, paper: str, ours: str, remark: str = "") -> Claim:
    return Claim(where, what, paper, ours, paper == ours, remark)


def _is_stable(rows: Sequence[tuple[str, str, float, float, float | None]]) -> bool:
    frame = pd.DataFrame(rows, columns=["buyer", "seller", "value", "reserve", "price"])
    return bool(matchsim.solve("buyer_seller", frame).metrics["observed_stable"])


def examples() -> Iterator[Claim]:
    first = _market("A1 B1 B2 C2")
    lowest = [solve(market).min_prices for market in (first, _market("A1 B1 B2"))]
    yield _same(
        "Example 1",
        "Buyer-preferred prices, with C and without",
        "20, 20; 0, 0",
        "; ".join(", ".join(f"{price:g}" for price in prices) for prices in lowest),
        _INFERRED,
    )
    verdicts = {True: "matters", False: "redundant"}
    yield _same(
        "Example 1", "A link C–1", "redundant", verdicts[link_matters(first, solve(first), 2, 0)]
    )

    links = "A1 B1 B2 B3 C1 C2 C3 D2"
    second, paper = _market(links), "10 to 40, 10 to 20, 10 to 20"
    yield _same("Example 2", "Stable prices of sellers 1, 2, 3", paper, _ranges(second))
    variants = [links.replace(" B1", ""), links.replace(" C1", ""), f"{links} D1", links[:-1] + "3"]
    yield _same(
        "Example 2, section 4.3",
        "The same without B–1, without C–1, with D–1, or with D–3 for D–2",
        paper,
        " or ".join(sorted({_ranges(_market(variant)) for variant in variants})),
    )
    parts = abstract(second, solve(second))
    yield _same(
        "Section 4.3",
        "Competitive parts of the prices of sellers 1, 2, 3",
        "0 to 40, 0 to 20, 0 to 20",
        ", ".join(f"{a:g} to {b:g}" for a, b in parts.competitive_range[parts.seller_node]),
    )

    third = "A1 A2 C1 C2 B3 D3 D2"
    paid = {"A1": 20, "C2": 20, "B3": 30}
    rows = [
        (j, i, _VALUES["ABCD".index(j)], 0, paid.get(j + i)) for j, i in map(tuple, third.split())
    ]
    stable = "stable" if _is_stable(rows) else "unstable"
    yield _same("Example 3", "Prices 20, 20, 30, which that abstraction misses", "stable", stable)
    paper = "10 to 20, 10 to 20, 10 to 30"
    yield _same("Example 4", "Stable prices of sellers 1, 2, 3", paper, _ranges(_market(third)))

    rows = [
        ("A", "1", 10, 0, 0),
        ("A", "2", 10, 5, None),
        ("B", "2", 10, 5, None),
        ("B", "3", 10, 0, 5),
    ]
    yield _same(
        "Proposition 2, Appendix B",
        "With unequal reserves, an unsold seller in a trade's node",
        "rules out stable prices",
        "rules out stable prices" if _is_stable(rows) else "does no harm",
        "The main text leaves this out. With values of 10, links A–1, A–2, B–2, B–3 and reserves "
        "0, 5, 0, a node of A, 1 and 2 forbids prices of 0 at seller 1 and 5 at seller 3.",
    )


def errata() -> Iterator[Erratum]:
    yield _main_text_auction()
    yield _appendix_auction()
    yield Erratum(
        "Section 6.1.1",
        "At θ = 1 a fully linked market supports an interval of prices, not only 0.",
        f"One seller and one buyer of value 40 can trade at {_ranges(_market('A1'))}.",
    )
    yield Erratum(
        "Price Determination Program (I)",
        "Step 2 is undefined for a seller with no unmatched buyer, who must start at the reserve.",
    )
    yield Erratum("Remark 4", 'The words "buyer" and "seller" are swapped in the first two cases.')


def _main_text_auction() -> Erratum:
    market, queue = _market("A1 B1 B2 C2 C3", (1, 2, 3)), [2, 0, 1]
    coarse = auction(market, bid_step=0.5, queue=queue)
    fine = auction(market, bid_step=safe_bid_step(market), queue=queue)
    verdicts = ["stable" if certify(market, result) else "unstable" for result in (coarse, fine)]
    return Erratum(
        "Proposition 3(2)",
        "The auction with bids of Δ/2 can end in a matching that no prices make stable: each "
        "bidder may overpay by one bid, and along a chain these add up to Δ. "
        "Bids of Δ/min(I, J) are safe.",
        "A, B, C have values 1, 2, 3 and links A–1, B–1, B–2, C–2, C–3, and bid in the order C, A, "
        f"B. If C first picks seller 2, the surplus is {coarse.surplus:g} of a possible "
        f"{solve(market).surplus:g} ({verdicts[0]}). Bids of {safe_bid_step(market):g} give "
        f"{fine.surplus:g} ({verdicts[1]}).",
    )


def _appendix_auction() -> Erratum:
    market, draws = _market("A1 B2 C1 C2 C3 D2 D3", (1, 2, 3, 4)), 200
    # Its first bid is the reserve itself, as if every reserve were one bid lower.
    lowered, generator = replace(market, reserves=market.reserves - 0.5), np.random.default_rng(1)
    results = [
        auction(lowered, bid_step=0.5, queue=[3, 2, 1, 0], generator=generator)
        for _ in range(draws)
    ]
    surpluses = np.array([market.values[result.seller_of >= 0].sum() for result in results])
    best = solve(market).surplus
    return Erratum(
        "Appendix C",
        "It describes another auction, whose first bid is the reserve. That one fails too.",
        "A to D have values 1 to 4 and links A–1, B–2, C–1, C–2, C–3, D–2, D–3, and bid in the "
        f"order D, C, B, A. In {np.count_nonzero(surpluses < best)} of {draws} draws of "
        f"the ties the surplus is {surpluses.min():g} of a possible {best:g}.",
    )
