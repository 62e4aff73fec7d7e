"""The market of a run: drawn at random, or loaded from the user's table."""

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.network import Market
from matchsim.markets.network.market import LARGEST_COUNT
from matchsim.markets.network.random_links import Uniform
from matchsim.modeling import Column, Layout, Streams, Table
from matchsim.models.buyer_seller.parameters import BuyerSellerParameters, TradeReading
from matchsim.models.buyer_seller.refusals import check_loaded, check_sizes
from matchsim.models.common.refusals import who
from matchsim.text import Words

_EITHER_CAPACITY = ("capacity", "quantity", "quota")
LAYOUT = Layout(
    columns=(
        Column(
            "buyer",
            "id",
            "Who buys.",
            synonyms=("bidder", "firm", "employer", "student", "consumer"),
        ),
        Column(
            "seller",
            "id",
            "Who sells.",
            synonyms=("auction", "worker", "school", "item", "object", "good"),
        ),
        Column(
            "value",
            "number",
            "The most that the buyer would pay this seller.",
            synonyms=("valuation", "wtp", "willingness_to_pay", "bid"),
        ),
        Column(
            "reserve",
            "number",
            "The least that the seller accepts; 0 if not given.",
            required=False,
            synonyms=(
                *("reserve_price", "reservation_price", "reservation_wage"),
                *("openbid", "opening_bid", "starting_bid", "start_price", "minimum_bid"),
            ),
            per="seller",
        ),
        Column(
            "buyer_capacity",
            "number",
            "The units that the buyer wants, at most one from each seller; 1 without this column.",
            required=False,
            synonyms=("vacancies", "openings", "demand", *_EITHER_CAPACITY),
            per="buyer",
            whole=True,
        ),
        Column(
            "seller_capacity",
            "number",
            "The units that the seller has; 1 without this column.",
            required=False,
            synonyms=("seats", "supply", "stock", *_EITHER_CAPACITY),
            per="seller",
            whole=True,
        ),
        Column(
            "price",
            "number",
            "The price of an observed trade, on its row alone.",
            required=False,
            synonyms=("observed_price", "closing_price", "final_price", "sale_price"),
        ),
    ),
    key=("buyer", "seller"),
    matrix=("buyer", "seller", "value"),
    hint="Links with no values can take 'values', a distribution to draw them from.",
)
# A finer step's denominator could overflow a float.
_FINEST_DECIMAL = 1e-200


@dataclass(frozen=True)
class NamedMarket:
    """A market with its ids, which a random one lacks."""

    market: Market
    buyer_names: np.ndarray | None = None
    seller_names: np.ndarray | None = None
    words: Words = field(default_factory=Words)
    #: Each link's observed price, NaN where it did not trade.
    observed: Floats | None = None
    #: The step of the grid that drawn values lie on, if there is one.
    value_step: float | None = None

    def buyer(self, position: int) -> str:
        return self._name(self.buyer_names, "buyer", position)

    def seller(self, position: int) -> str:
        return self._name(self.seller_names, "seller", position)

    def _name(self, names: np.ndarray | None, side: str, position: int) -> str:
        """An id as a sentence can use it: a bare number would read as an amount."""
        name = str(position if names is None else names[position])
        return f"{self.words.one(side)} {name}" if name.isdigit() else name


def amount(number: float) -> str:
    """For a sentence: a decimal of up to 15 digits in full, as typed; any other number to ten."""
    digits = 15 if float(f"{number:.15g}") == number else 10
    return f"{number + 0.0:,.{digits}g}"


def layout(params: BuyerSellerParameters) -> Layout:
    if not params.draws_values:
        return LAYOUT
    columns = (replace(one, required=one.kind == "id") for one in LAYOUT.columns)
    return replace(LAYOUT, columns=tuple(columns))


def values_by_buyer(table: Table) -> Floats | None:
    """None if any buyer has two different values."""
    (link_buyer, names), values = table.ids("buyer"), table.numbers("value")
    buyer_values = np.zeros(len(names))
    buyer_values[link_buyer] = values
    return buyer_values if np.array_equal(buyer_values[link_buyer], values) else None


def load_market(table: Table, params: BuyerSellerParameters) -> NamedMarket:
    link_buyer, buyer_names = table.ids("buyer")
    link_seller, seller_names = table.ids("seller")
    check_sizes(table)
    # Values that each run draws for itself are 0 until then.
    buyer_values = np.zeros(len(buyer_names)) if params.draws_values else values_by_buyer(table)
    market = Market.from_links(
        link_buyer,
        link_seller,
        reserves=table.per_agent("reserve", "seller", default=0.0),
        buyer_values=buyer_values,
        link_values=table.numbers("value") if buyer_values is None else None,
        buyers=len(buyer_names),
        buyer_capacity=_capacities(table, "buyer"),
        seller_capacity=_capacities(table, "seller"),
    )
    check_loaded(table, market, params)
    observed = None
    if "price" in table and params.draws_values:
        table.notes.append(
            "The file's prices are not judged, since its values are drawn at random."
        )
    elif "price" in table:
        observed = observed_prices(table, params.trades)[np.lexsort((link_seller, link_buyer))]
    return NamedMarket(market, buyer_names, seller_names, table.words, observed)


def _capacities(table: Table, side: str) -> Ints | None:
    if (column := f"{side}_capacity") not in table:
        return None
    units = table.per_agent(column, side)
    if units.max() > LARGEST_COUNT:
        cause = f"a capacity can be {LARGEST_COUNT:,} at most. Lower it."
        raise table.agent_error(side, int(units.argmax()), column, cause)
    return units.astype(np.int64)


def observed_prices(table: Table, reading: TradeReading) -> Floats:
    """Each row's price if it is a trade, and otherwise NaN. Bid logs fill the losers' rows too."""
    prices = table.numbers("price")
    seller, names = table.ids("seller")
    priced = ~np.isnan(prices)
    several = np.bincount(seller[priced], minlength=len(names)) > 1
    if reading == "highest_bid":
        closing = table.per_agent("price", "seller", default=np.nan)
        by_bid = np.lexsort((-table.numbers("value"), seller))
        winners = by_bid[np.unique(seller[by_bid], return_index=True)[1]]
        winners = winners[several[seller[winners]]]
        prices[several[seller]] = np.nan
        prices[winners] = closing[seller[winners]]
        return prices
    paid = priced & (prices != 0)
    some_price = np.zeros(len(names))
    some_price[seller[paid]] = prices[paid]
    telling = ~priced | (paid & (prices != some_price[seller]))
    filled = several & (np.bincount(seller[telling], minlength=len(names)) == 0)
    if filled.any():
        rows = np.flatnonzero(seller == seller[filled[seller].argmax()])
        owner = who(table, "seller", seller[rows[0]])
        cause = f"every row of {owner} has a price, so each would count as a trade."
        mend = "Leave the rows of those who lost blank, not 0."
        if paid[rows].all():
            mend = (
                "If it is the closing price, --set trades=highest_bid reads it as a sale to the "
                "highest bidder. Otherwise keep it on the winner's row alone."
            )
        raise table.error(int(rows[1]), "price", f"{cause} {mend}")
    return prices


def draw_market(params: BuyerSellerParameters, streams: Streams) -> NamedMarket:
    network = params.link_law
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
    if params.has_capacities:
        market = replace(
            market,
            buyer_capacity=np.full(market.buyers, params.buyer_capacity),
            seller_capacity=np.full(market.sellers, params.seller_capacity),
        )
    return NamedMarket(market, value_step=step)


def completed(named: NamedMarket, params: BuyerSellerParameters, streams: Streams) -> NamedMarket:
    """With what a run adds at random to any market: values that a file lacks, and more links."""
    market = named.market
    if named.buyer_names is not None and params.draws_values:
        market = replace(market, values=params.values.draw(streams("values"), market.buyers))
    if params.extra_elb:
        law = Uniform(market.buyers, market.sellers, params.extra_elb)
        first, linked = law.draw(streams("extra gaps"), streams("extra links"))
        added = replace(market, first_link=first, link_seller=linked)
        pairs = np.concatenate(
            [one.link_buyer * np.int64(one.sellers) + one.link_seller for one in (market, added)]
        )
        pairs.sort(kind="stable")
        pairs = pairs[np.diff(pairs, prepend=-1) > 0]
        first = pairs.searchsorted(np.arange(market.buyers + 1) * market.sellers)
        market = replace(market, first_link=first, link_seller=pairs % market.sellers)
    return replace(named, market=market)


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
