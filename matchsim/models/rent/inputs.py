"""A flat, read from a user's table."""

from dataclasses import dataclass

import numpy as np

from matchsim.errors import InputError
from matchsim.markets.common.arrays import Floats
from matchsim.markets.housing import PiecewiseMarket
from matchsim.markets.housing.rent.flat import checked_budgets, checked_flat
from matchsim.modeling import Column, Layout, Table
from matchsim.models.housing.pair_tables import named_pairs, numbers_on_every_row, require_pairs
from matchsim.models.rent.parameters import RentParameters
from matchsim.text import Words, listed

_PEOPLE = ("tenant", "roommate", "flatmate", "housemate", "resident", "agent", "name")
LAYOUT = Layout(
    (
        Column("person", "id", "The person.", synonyms=_PEOPLE),
        Column("room", "id", "The room.", synonyms=("bedroom",)),
        Column(
            "value",
            "number",
            "What the room is worth to the person, in money.",
            False,
            synonyms=("valuation", "bid"),
        ),
        Column("price", "number", "In place of value: the rent at a knot.", False),
        Column("utility", "number", "The person's utility from the room at that rent.", False),
        Column(
            "budget",
            "number",
            "The most that the person can pay [no limit].",
            False,
            synonyms=("max_rent", "maximum_rent"),
            per="person",
        ),
    ),
    key=("person", "room", "price"),
    matrix=("person", "room", "value"),
)


@dataclass(frozen=True)
class Flat:
    market: PiecewiseMarket
    total: float
    budgets: Floats | None
    people: np.ndarray
    rooms: np.ndarray
    words: Words


def load(table: Table, params: RentParameters) -> Flat:
    if params.total is None:
        raise InputError("rent needs the rent of the whole flat. Add --set total=1500, say.")
    (person, people), (room, rooms) = table.ids("person"), table.ids("room")
    given = [name for name in ("value", "price", "utility") if name in table]
    if given not in (["value"], ["price", "utility"]):
        found = " and ".join(given) or "none of them"
        mend = "Give a value column, or else both price and utility"
        raise table.error(None, None, f"{mend}; the table has {found}.")
    budgets = table.per_agent("budget", "person", default=np.inf) if "budget" in table else None
    if budgets is not None and given != ["value"]:
        mend = "Give values, or make utility fall steeply above the budget and leave it out."
        raise table.error(None, "budget", f"a hard budget cannot go with knots. {mend}")
    shape = len(people), len(rooms)
    if len(people) != len(rooms):
        sides = (
            f"{table.words.counted(len(names), side)} ({listed(names.tolist())})"
            for side, names in (("person", people), ("room", rooms))
        )
        raise table.error(None, None, f"it names {' and '.join(sides)}. Give as many of each.")
    require_pairs(table, shape, "Divide one flat at a time.")
    utilities = numbers_on_every_row(table, given[-1])
    if given == ["value"]:
        # A second knot where the rent equals the value keeps the slope at exactly 1.
        # For a value of 0 it is at 1, unless that would swamp the flat's amounts.
        largest = max(np.abs(utilities).max(), abs(params.total))
        far = np.where(utilities == 0, largest if 0 < largest < 1e-6 else 1.0, utilities)
        person, room = np.tile(person, 2), np.tile(room, 2)
        prices, utilities = np.append(0 * far, far), np.append(utilities, utilities - far)
    else:
        prices = numbers_on_every_row(table, "price")
    with named_pairs(table, "person", "room", given[-1]):
        market = PiecewiseMarket(person, room, prices, utilities, shape=shape)
        checked_flat(market, params.total, params.rule)
        checked_budgets(market, budgets, params.rule)
    return Flat(market, params.total, budgets, people, rooms, table.words)
