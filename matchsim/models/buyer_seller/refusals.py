"""Markets that cannot be drawn or solved, refused before any work."""

import math

import numpy as np

from matchsim.errors import InputError, blaming
from matchsim.markets.common.arrays import LARGEST, Floats
from matchsim.markets.common.scaling import decimal_scale
from matchsim.markets.network import Market
from matchsim.markets.network.market import LARGEST_COUNT
from matchsim.markets.network.random_links import Clustered, Preferential
from matchsim.modeling import Table
from matchsim.models.buyer_seller.parameters import BuyerSellerParameters
from matchsim.models.common.refusals import refuse_row, who

# The most extreme ranks that a draw can have.
_EXTREME_RANKS = (2.0**-54, 1 - 2.0**-53)
# Beyond this many sellers, finding a preferential network's horizon is too slow for a mere check.
_QUICK_SELLERS = 10**6
# A network is refused if it takes more draws than both of these allow: in all, and for each link.
_MOST_ARRIVALS, _MOST_REPEATS = 10**8, 100
# Next to an amount this many times larger, another keeps under three digits in a sum.
_WIDEST_RANGE = 1e13


def check_drawable(params: BuyerSellerParameters) -> None:
    buyers = params.buyer_count
    if buyers > 10**9:
        raise ValueError(f"theta gives {buyers:,} buyers. Lower theta or sellers.")
    if params.trades == "highest_bid":
        raise ValueError(
            "trades says how to read a file's prices. Add 'input: FILE', or remove it."
        )
    _check_links("elb", params.elb, params.sellers)
    _check_links("extra_elb", params.extra_elb, params.sellers)
    _check_links("els", params.els, buyers, "buyers")
    for name in ("values", "reserves"):
        _check_amounts(params, name)
    network = params.link_law
    if isinstance(network, Clustered):
        _check_groups(network)
    if (in_all := buyers * (network.elb + params.extra_elb)) > 0.99 * LARGEST_COUNT:
        raise ValueError(
            f"the market would have {in_all:.2g} links, which need more memory than "
            "a run can address. Lower sellers, theta or elb."
        )
    arrivals, links = expected_arrivals(params), buyers * network.elb
    if arrivals > max(_MOST_ARRIVALS, _MOST_REPEATS * links):
        mend = "concentration" if params.network == "preferential" else "groups, or raise mixing"
        raise ValueError(
            f"most sellers are so rarely met that {links:,.0f} links would take {arrivals:.2g} "
            f"draws. Lower {'elb' if params.elb is not None else 'els'} or {mend}."
        )


def _check_amounts(params: BuyerSellerParameters, name: str) -> None:
    if not np.abs(getattr(params, name).quantile(_EXTREME_RANKS)).max() <= LARGEST:
        raise InputError(f"{name} could be drawn beyond ±{LARGEST:g}. Narrow them.")


def _check_links(name: str, links: float | None, count: int, side: str = "sellers") -> None:
    if links is not None and links > count:
        cause = f"{name} ({links:g}) is above the number of {side} ({count})."
        raise InputError(f"{cause} Lower it; {name}: {count} links every pair.")


def _check_groups(network: Clustered) -> None:
    if network.groups > network.sellers:
        raise ValueError(
            f"groups ({network.groups}) is above the number of sellers ({network.sellers}). "
            "Lower it."
        )
    beyond_groups = network.buyers * network.elb > network.pairs_within_groups
    if beyond_groups and (network.mixing == 0 or network.arrivals == math.inf):
        raise ValueError(
            f"with mixing: {network.mixing:g} a buyer can reach "
            f"{network.pairs_within_groups / network.buyers:g} sellers, fewer than its "
            f"{network.elb:g} expected links. Lower elb or groups, or raise mixing."
        )


def expected_arrivals(params: BuyerSellerParameters) -> float:
    """About how many pairs a run draws, repeats included."""
    network = params.link_law
    if isinstance(network, Preferential) and network.sellers > _QUICK_SELLERS:
        network = Preferential(network.buyers, _QUICK_SELLERS, network.elb, network.concentration)
    return network.arrivals


def check_loaded(table: Table, market: Market, params: BuyerSellerParameters) -> None:
    """Refuse what the parameters ask for and the user's market cannot give."""
    if params.draws_values:
        if "value" in table or params.trades == "highest_bid":
            cause = "'values' draws the values of a file that has no values or bids. Remove it."
            raise table.error(None, None, cause)
        with blaming(table.source):
            _check_amounts(params, "values")
    if market.by_pair:
        if refusal := params.against_values_by_pair():
            raise table.error(None, "value", table.words.reword(refusal))
        _check_range(table, market.reserves)
    if market.has_capacities:
        if refusal := params.against_capacities():
            raise table.error(None, None, refusal)
        if "price" in table and not params.draws_values:
            cause = "observed prices cannot be judged in a market with capacities."
            raise table.error(None, "price", f"{cause} Use --ignore {table.header('price')}.")
    with blaming(table.source):
        _check_links("extra_elb", params.extra_elb, market.sellers)
    if params.extra_elb and not params.draws_values and not np.diff(market.first_link).all():
        unlinked = who(table, "buyer", np.diff(market.first_link).argmin())
        cause = f"{unlinked} has no link, and so no value for extra_elb's."
        raise table.error(None, None, f"{cause} Give it one, or remove it.")


def check_sizes(table: Table) -> None:
    cause = f"amounts must lie within ±{LARGEST:g}. Use a larger unit."
    for column in ("value", "reserve", "price"):
        refuse_row(table, column, np.abs(table.numbers(column)) > LARGEST, cause)


def _check_range(table: Table, reserves: Floats) -> None:
    """Refuse values by pair if rounding a huge one could swamp the others that it competes with."""
    values = table.numbers("value")
    sizes = np.abs(values)
    smallness = np.where(sizes > 0, sizes, np.inf)
    if sizes.max() <= _WIDEST_RANGE * smallness.min() or decimal_scale(values, reserves):
        return
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    (link_buyer, buyers), (link_seller, sellers) = table.ids("buyer"), table.ids("seller")
    agents = len(buyers) + len(sellers)
    ends = (link_buyer, link_seller + len(buyers))
    graph = coo_array((np.ones(len(values)), ends), shape=(agents, agents))
    part = connected_components(graph, directed=False)[1][link_buyer]
    smallest = np.full(agents, np.inf)
    np.minimum.at(smallest, part, smallness)
    ratios = sizes / smallest[part].clip(1e-200)
    row = int(ratios.argmax())
    if ratios[row] > _WIDEST_RANGE:
        cause = f"{values[row]:g} is connected by links to a value of size {smallest[part[row]]:g}"
        mend = "Lower the large value, or round the small one to 0."
        raise table.error(row, "value", f"{cause}, which rounding would swamp. {mend}")
