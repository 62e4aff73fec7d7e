"""Random markets."""

import math
from fractions import Fraction

import numpy as np

from matchsim.markets.common.arrays import LARGEST, Floats, Ints
from matchsim.markets.network import Market
from matchsim.markets.network.drawing import Clustered, Network, Preferential, Uniform
from matchsim.markets.network.market import LARGEST_COUNT
from matchsim.modeling import Streams
from matchsim.models.buyer_seller.parameters import BuyerSellerParameters

# A finer step's denominator could overflow a float.
_FINEST_DECIMAL = 1e-200
# The most extreme ranks that a draw can have.
_EXTREME_RANKS = (2.0**-54, 1 - 2.0**-53)
# Beyond this many sellers, finding a preferential network's horizon is too slow for a mere check.
_QUICK_SELLERS = 10**6
# A network is refused if it takes more draws than both of these allow: in all, and for each link.
_MOST_ARRIVALS, _MOST_REPEATS = 10**8, 100


def check_drawable(params: BuyerSellerParameters) -> None:
    buyers = params.buyer_count
    if buyers > 10**9:
        raise ValueError(f"theta gives {buyers:,} buyers. Lower theta or sellers.")
    if params.elb is not None and params.elb > params.sellers:
        raise ValueError(
            f"elb ({params.elb:g}) is above the number of sellers ({params.sellers}). "
            f"Lower it; elb: {params.sellers} links every pair."
        )
    if params.els is not None and params.els > buyers:
        raise ValueError(
            f"els ({params.els:g}) is above the number of buyers ({buyers}). "
            f"Lower it; els: {buyers} links every pair."
        )
    for name in ("values", "reserves"):
        if not np.abs(getattr(params, name).quantile(_EXTREME_RANKS)).max() <= LARGEST:
            raise ValueError(f"{name} could be drawn beyond ±{LARGEST:g}. Narrow them.")
    network = _network(params)
    if isinstance(network, Clustered):
        _check_groups(network)
    if buyers * network.elb > 0.99 * LARGEST_COUNT:
        raise ValueError(
            f"the market would have {buyers * network.elb:.2g} links, which need more memory than "
            "a run can address. Lower sellers, theta or elb."
        )
    arrivals, links = expected_arrivals(params), buyers * network.elb
    if arrivals > max(_MOST_ARRIVALS, _MOST_REPEATS * links):
        mend = "concentration" if params.network == "preferential" else "groups, or raise mixing"
        raise ValueError(
            f"most sellers are so rarely met that {links:,.0f} links would take {arrivals:.2g} "
            f"draws. Lower {'elb' if params.elb is not None else 'els'} or {mend}."
        )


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
    network = _network(params)
    if isinstance(network, Preferential) and network.sellers > _QUICK_SELLERS:
        network = Preferential(network.buyers, _QUICK_SELLERS, network.elb, network.concentration)
    return network.arrivals


def draw_market(params: BuyerSellerParameters, streams: Streams) -> tuple[Market, float | None]:
    """The market, and the step of the grid that its values lie on, if there is one."""
    network = _network(params)
    first_link, link_seller = network.draw(streams("gaps"), streams("links"))
    values = params.values.draw(streams("values"), network.buyers)
    step = _value_step(params, values)
    if params.match_sd:
        values = np.repeat(values, np.diff(first_link))
        values += params.match_sd * _link_noise(first_link, link_seller, streams)
    if params.reserves.dist == "constant":
        reserves = np.full(params.sellers, params.reserves.numbers[0])
    else:
        reserves = _on_grid(params.reserves.draw(streams("reserves"), params.sellers), step)
    market = Market(first_link, link_seller, _on_grid(values, step), reserves, params.match_sd > 0)
    return market, step


def _network(params: BuyerSellerParameters) -> Network:
    buyers, sellers = params.buyer_count, params.sellers
    elb = params.elb if params.elb is not None else (params.els or 0) / max(buyers, 1) * sellers
    if params.network == "preferential":
        return Preferential(buyers, sellers, elb, params.concentration)
    if params.network == "clustered":
        return Clustered(buyers, sellers, elb, params.groups, params.mixing)
    return Uniform(buyers, sellers, elb)


def _link_noise(first_link: Ints, link_seller: Ints, streams: Streams) -> Floats:
    """Standard normal draws that belong to the pair, so that adding links changes none of them."""
    from scipy.special import ndtri

    link_buyer = np.repeat(np.arange(len(first_link) - 1, dtype=np.uint64), np.diff(first_link))
    pair = (link_buyer << np.uint64(32)) | link_seller.astype(np.uint64)
    # Steele, Lea and Flood's SplitMix64, read at the pair's position.
    bits = pair * np.uint64(0x9E3779B97F4A7C15) + streams("noise").bit_generator.random_raw(1)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return ndtri(((bits >> np.uint64(12)) + 0.5) * 2.0**-52)


def _value_step(params: BuyerSellerParameters, values: Floats) -> float | None:
    if params.value_step is not None or params.algorithm != "auction" or len(values) == 0:
        return params.value_step
    low, high = params.values.support
    spread = high - low if math.isfinite(high - low) else float(np.ptp(values))
    return spread / len(values) or None


def _on_grid(amounts: Floats, step: float | None) -> Floats:
    if step is None:
        return amounts
    if step < _FINEST_DECIMAL:
        return np.rint(amounts / step) * step + 0.0
    # Three steps of 0.1 are to be 0.3, not 0.30000000000000004.
    numerator, denominator = Fraction(repr(step)).as_integer_ratio()
    return np.rint(amounts / step) * float(numerator) / float(denominator) + 0.0
