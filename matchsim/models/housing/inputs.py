"""Housing markets, drawn at random or read from a user's table."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from matchsim.errors import InputError
from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.housing import Market, PiecewiseMarket
from matchsim.markets.housing.market import PairError
from matchsim.markets.housing.policy.solver import acting_market
from matchsim.markets.housing.solver import check_alkan_size
from matchsim.markets.housing.utilities.separable import money_utility
from matchsim.modeling import Column, Ids, Layout, Streams, Table
from matchsim.models.common.refusals import who
from matchsim.models.housing.pair_tables import named_pairs, numbers_on_every_row, require_pairs
from matchsim.models.housing.parameters import HousingParameters
from matchsim.text import Words

_BUYER = Column("buyer", "id", "The buyer.", synonyms=("bidder", "household", "tenant", "renter"))
_HOUSE = Column(
    "house",
    "id",
    "The house.",
    synonyms=("home", "good", "object", "seller", "item", "property", "apartment", "dwelling"),
)
_RESERVE = Column(
    "reserve",
    "number",
    "The least that the house's seller accepts [0].",
    False,
    synonyms=("reserve_price", "reservation_price", "openbid", "opening_bid"),
    per="house",
)
_OUTSIDE = Column(
    "outside",
    "number",
    "What staying out is worth to the buyer [0].",
    False,
    synonyms=("outside_option",),
    per="buyer",
)
VALUES = Layout(
    (
        _BUYER,
        _HOUSE,
        Column(
            "value",
            "number",
            "What the house is worth to the buyer, in value_units.",
            synonyms=("valuation", "willingness_to_pay", "wtp"),
        ),
        Column("wealth", "number", "The buyer's wealth; log and crra need it.", False, per="buyer"),
        _RESERVE,
        _OUTSIDE,
    ),
    key=("buyer", "house"),
    matrix=("buyer", "house", "value"),
    hint="For knots of price and utility, add --set utility=piecewise_linear.",
)
KNOTS = Layout(
    (
        _BUYER,
        _HOUSE,
        Column("price", "number", "The price at a knot; give two or more for each pair."),
        Column("utility", "number", "The buyer's utility from the house at that price."),
        _RESERVE,
        _OUTSIDE,
        Column("seller_utility", "number", "The seller's, if it matters who buys.", False),
    ),
    key=("buyer", "house", "price"),
    hint="For one value a pair, choose another utility than piecewise_linear.",
)
# In a random piecewise-linear market, a unit of money costs 1 up to a tenth of wealth, 2 up to
# three tenths, and 4 from there on. Knots as shares of wealth: what is paid, and what it costs.
_PAID, _COST = np.array([0.0, 0.1, 0.3, 1.0]), np.array([0.0, 0.1, 0.5, 3.3])
# A limit bid above this share of wealth suggests that amounts of money were taken for utility.
_SUSPECT_SHARE = 0.9


@dataclass(frozen=True)
class Housing:
    """A market, with what the tables say about it. A random one has no names."""

    market: Market | PiecewiseMarket
    wealth: Floats | None = None
    buyers: np.ndarray | None = None
    houses: np.ndarray | None = None
    two_sided: bool = False
    #: A random market's houses, from the worst to the best.
    ranking: np.ndarray | None = None
    words: Words = field(default_factory=Words)

    def buyer_ids(self, positions: Ints) -> Ids:
        return Ids(positions, self.buyers)

    def house_ids(self, positions: Ints) -> Ids:
        return Ids(positions, self.houses)


def draw(params: HousingParameters, streams: Streams) -> Housing:
    buyers, houses = params.shape
    wealth = params.wealth.draw(streams("wealth"), buyers)
    quality = params.quality.draw(streams("quality"), houses)
    reserves = params.reserves.draw(streams("reserves"), houses)
    values = params.taste.draw(streams("taste"), params.shape)
    ranking = np.lexsort((values.sum(axis=0), quality))
    values += quality
    market: Market | PiecewiseMarket
    if params.utility == "piecewise_linear":
        market = _banded(values, wealth, reserves, params)
    else:
        market = Market(values, wealth, reserves=reserves, **_preferences(params))
        market.may_tie = may_tie(params)
    return Housing(market, wealth, ranking=ranking)


def load(table: Table, params: HousingParameters) -> Housing:
    (buyer, buyers), (house, houses) = table.ids("buyer"), table.ids("house")
    shape = len(buyers), len(houses)
    mend = "For a large, sparse market with linear utility, use the buyer_seller model."
    require_pairs(table, shape, mend)
    with named_pairs(table, "buyer", "house", "value"):
        check_size(shape, params)
    reserves = table.per_agent("reserve", "house", default=0.0)
    outside = table.per_agent("outside", "buyer", default=0.0)
    if params.utility == "piecewise_linear":
        two_sided = "seller_utility" in table
        sellers = numbers_on_every_row(table, "seller_utility") if two_sided else None
        with named_pairs(table, "buyer", "house", "utility"):
            kinked = PiecewiseMarket(
                buyer,
                house,
                table.numbers("price"),
                table.numbers("utility"),
                shape=shape,
                reserves=reserves,
                outside=outside,
                seller_utilities=sellers,
                exact=params.exact,
            )
        return Housing(kinked, None, buyers, houses, two_sided, words=table.words)
    wealth = _wealth(table, params)
    values = np.full(shape, -np.inf)
    values[buyer, house] = table.numbers("value")
    with named_pairs(table, "buyer", "house", "value"):
        if wealth is not None:
            _check_units(values, wealth, reserves, outside, params)
        market = Market(values, wealth, reserves=reserves, outside=outside, **_preferences(params))
        market.may_tie = True
        if params.policy:
            # A subsidy can bring a house within reach, and make a budget bind.
            acting_market(market, params.policy)
    return Housing(market, wealth, buyers, houses, words=table.words)


def may_tie(params: HousingParameters) -> bool:
    """Whether rounding, or the order of entry, can decide an entry in a random market's tables."""
    if params.explain:
        return True  # An earlier stage's indifferences return as simultaneous pivots.
    # With one taste for all, the richer of two buyers is strictly keener on the better house.
    sorts = params.utility != "piecewise_linear" and params.value_units == "utility"
    sorts &= params.taste.dist == "constant"
    drawn = (params.wealth, params.quality) if sorts else (params.taste,)
    return any(x.dist == "empirical" or x.quantile(0.1) == x.quantile(0.9) for x in drawn)


def check_size(shape: tuple[int, int], params: HousingParameters) -> None:
    if params.algorithm == "alkan":
        exact = params.utility == "piecewise_linear" and params.exact
        curved = params.utility == "crra" or params.price_ceiling is not None
        check_alkan_size(max(shape), slow=exact or curved)


def _check_units(
    values: Floats, wealth: Floats, reserves: Floats, outside: Floats, params: HousingParameters
) -> None:
    """Ask what the values are, if the default would have somebody bid nearly all they have."""
    limited = params.utility != "exponential" or params.budget_limit
    if "value_units" in params.model_fields_set or params.utility == "linear" or not limited:
        return
    before, after = (
        money_utility(share * wealth, params.utility, params.alpha, params.gamma)
        for share in (1, 1 - _SUSPECT_SHARE)
    )
    with np.errstate(invalid="ignore"):
        suspect = values > (outside + (before - after))[:, None]
    suspect &= reserves <= wealth[:, None]
    if suspect.any():
        buyer, house = divmod(int(suspect.argmax()), len(reserves))
        raise PairError(
            buyer,
            house,
            f"read as utility, a value of {values[buyer, house]:g} means a bid of over "
            f"{_SUSPECT_SHARE:.0%} of a wealth of {wealth[buyer]:g}. Say what the values are: add "
            "--set value_units=money if each is the most that would be paid, or else "
            "--set value_units=utility.",
        )


def _wealth(table: Table, params: HousingParameters) -> Floats | None:
    needed = params.utility in ("log", "crra")
    if "wealth" not in table:
        if needed:
            mend = "Add a wealth column, or set utility to linear."
            raise table.error(None, None, f"{params.utility} utility needs wealth. {mend}")
        return None
    wealth = table.per_agent("wealth", "buyer")
    if needed and (wealth <= 0).any():
        buyer = int((wealth <= 0).argmax())
        cause = f"{who(table, 'buyer', buyer)} has wealth {wealth[buyer]:g}"
        mend = f"Under {params.utility} utility it must be above 0."
        raise table.agent_error("buyer", buyer, "wealth", f"{cause}. {mend}")
    return wealth


def _preferences(params: HousingParameters) -> dict[str, Any]:
    return params.model_dump(include={"utility", "alpha", "gamma", "value_units", "budget_limit"})


def _banded(
    values: Floats, wealth: Floats, reserves: Floats, params: HousingParameters
) -> PiecewiseMarket:
    if (wealth <= 0).any():
        raise InputError("piecewise_linear utility needs every buyer's wealth above 0.")
    wealth = wealth[:, None]
    if params.value_units == "money":
        slopes = np.diff(_COST) / np.diff(_PAID)
        bands = zip(slopes, _PAID, _COST, strict=False)
        values = np.max([c * wealth + s * (values - p * wealth) for s, p, c in bands], axis=0)
    buyer, house = np.indices(values.shape).reshape(2, -1).repeat(len(_PAID), axis=1)
    prices = np.tile(_PAID * wealth, len(reserves)).ravel()
    utilities = (values[..., None] - (_COST * wealth)[:, None]).ravel()
    return PiecewiseMarket(buyer, house, prices, utilities, reserves=reserves, exact=params.exact)
