"""Markets in which only linked buyers and sellers can trade, one unit for each pair.

The model is that of Donna, Schenone and Veramendi, "Networks, Frictions, and Price Dispersion".
"""

from matchsim.markets.network.by_buyer.greedy import seat_buyers
from matchsim.markets.network.by_pair.solver import FEW_LINKS
from matchsim.markets.network.certificate import certify
from matchsim.markets.network.explanation.abstraction import Abstraction, abstract
from matchsim.markets.network.explanation.price_chains import (
    Chains,
    Explanation,
    explain,
    link_matters,
)
from matchsim.markets.network.market import LARGEST_COUNT, Market
from matchsim.markets.network.paper_auction import MAX_BIDS, auction, safe_bid_step, smallest_gap
from matchsim.markets.network.random_links import Clustered, Network, Preferential, Uniform
from matchsim.markets.network.results import (
    SEVERAL,
    Result,
    Trades,
    list_trades,
    pack_result,
    pack_trades,
    trade_values,
)
from matchsim.markets.network.solver import solve
from matchsim.markets.network.tolerance import TOLERANCE, allowance, for_comparing

__all__ = [
    "FEW_LINKS",
    "LARGEST_COUNT",
    "MAX_BIDS",
    "SEVERAL",
    "TOLERANCE",
    "Abstraction",
    "Chains",
    "Clustered",
    "Explanation",
    "Market",
    "Network",
    "Preferential",
    "Result",
    "Trades",
    "Uniform",
    "abstract",
    "allowance",
    "auction",
    "certify",
    "explain",
    "for_comparing",
    "link_matters",
    "list_trades",
    "pack_result",
    "pack_trades",
    "safe_bid_step",
    "seat_buyers",
    "smallest_gap",
    "solve",
    "trade_values",
]
