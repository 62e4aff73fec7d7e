"""Housing markets, drawn at random or read from a user's table."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from matchsim.errors import InputError
from matchsim.markets.common.arrays import Floats
from matchsim.markets.housing import Market, PiecewiseMarket
from matchsim.markets.housing.base import PairError
from matchsim.modeling import Column, Layout, Streams, Table
from matchsim.models.housing.parameters import HousingParameters
from matchsim.system.memory import memory_at_hand, require_memory
from matchsim.tables.wording import quoted

_BUYER = Column("buyer", "id", "The buyer.", synonyms=("bidder", "household"))
_HOUSE = Column("house", "id", "The house.", synonyms=("home", "good", "object", "seller"))
_RESERVE = Column("reserve", "number", "The least that the house's seller accepts [0].", False)
_OUTSIDE = Column("outside", "number", "What staying out is worth to the buyer [0].", False)
VALUES = Layout(
    (
        _BUYER,
        _HOUSE,
        Column("value", "number", "What the house is worth to the buyer, in value_units."),
        Column("wealth", "number", "The buyer's wealth; log and crra need it.", False),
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
#: Generous bytes for each pair, while a market of values is built, solved and certified.
PAIR_BYTES = 80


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
        market = _separable(values, wealth, reserves, np.zeros(buyers), params)
    return Housing(market, wealth, ranking=ranking)


def load(table: Table, params: HousingParameters) -> Housing:
    (buyer, buyers), (house, houses) = table.ids("buyer"), table.ids("house")
    require_pairs(table, len(buyers), len(houses))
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
                shape=(len(buyers), len(houses)),
                reserves=reserves,
                outside=outside,
                seller_utilities=sellers,
                exact=params.exact,
            )
        return Housing(kinked, None, buyers, houses, two_sided)
    wealth = _wealth(table, params)
    values = np.full((len(buyers), len(houses)), -np.inf)
    values[buyer, house] = table.numbers("value")
    with named_pairs(table, "buyer", "house", "value"):
        market = _separable(values, wealth, reserves, outside, params)
    return Housing(market, wealth, buyers, houses)


def require_pairs(table: Table, buyers: int, houses: int) -> None:
    """Refuse, before any array is made, a short table that names too many on both sides."""
    what = f"{table.source}: a market of {buyers:,} by {houses:,}"
    mend = "For a large, sparse market with linear utility, use the buyer_seller model."
    require_memory(what, PAIR_BYTES * buyers * houses, memory_at_hand(), mend)


def numbers_on_every_row(table: Table, column: str) -> Floats:
    """An optional column that, once it is there, every row needs."""
    numbers = table.numbers(column)
    if np.isnan(numbers).any():
        raise table.error(int(np.isnan(numbers).argmax()), column, "blank. Give it on every row.")
    return numbers


@contextmanager
def named_pairs(table: Table, who: str, what: str, column: str) -> Iterator[None]:
    """Restate the array-level errors with the user's file, line and ids."""
    try:
        yield
    except PairError as error:
        (first, first_names), (second, second_names) = table.ids(who), table.ids(what)
        rows = np.flatnonzero((first == error.buyer) & (second == error.house)).tolist()
        row = error.knot if error.knot is not None else next(iter(rows), None)
        pair = f"{who} {quoted(first_names[error.buyer])} and {what} "
        pair += quoted(second_names[error.house])
        raise table.error(row, column if rows else None, f"{pair}: {error.cause}") from None
    except InputError as error:
        raise table.error(None, None, str(error)) from None


def _wealth(table: Table, params: HousingParameters) -> Floats | None:
    needed = params.utility in ("log", "crra")
    if "wealth" not in table:
        if needed:
            mend = "Add a wealth column, or set utility to linear."
            raise table.error(None, None, f"{params.utility} utility needs wealth. {mend}")
        return None
    wealth = table.per_agent("wealth", "buyer")
    if needed and (wealth <= 0).any():
        positions, names = table.ids("buyer")
        buyer = (wealth <= 0).argmax()
        rows = np.flatnonzero((positions == buyer) & (table.numbers("wealth") <= 0)).tolist()
        cause = f"buyer {quoted(names[buyer])} has wealth {wealth[buyer]:g}"
        mend = f"Under {params.utility} utility it must be above 0."
        raise table.error(next(iter(rows), None), "wealth", f"{cause}. {mend}")
    return wealth


def _separable(
    values: Floats,
    wealth: Floats | None,
    reserves: Floats,
    outside: Floats,
    params: HousingParameters,
) -> Market:
    return Market(
        values,
        wealth,
        utility=params.utility,
        alpha=params.alpha,
        gamma=params.gamma,
        reserves=reserves,
        outside=outside,
        value_units=params.value_units,
        budget_limit=params.budget_limit,
    )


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
    buyers, houses, knot = np.indices((*values.shape, len(_PAID))).reshape(3, -1)
    return PiecewiseMarket(
        buyers,
        houses,
        _PAID[knot] * wealth[buyers, 0],
        values[buyers, houses] - _COST[knot] * wealth[buyers, 0],
        reserves=reserves,
        exact=params.exact,
    )
