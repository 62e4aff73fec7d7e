"""``rent``: envy-free rent division, the fair-allocation reading of Alkan's market."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from matchsim.errors import InputError
from matchsim.markets.common.arrays import LARGEST
from matchsim.markets.housing import PiecewiseMarket, certify_rent, divide_rent
from matchsim.markets.housing.rent import check_rooms
from matchsim.modeling import (
    Column,
    Ids,
    Layout,
    Metric,
    Model,
    Outcome,
    Parameters,
    Run,
    Table,
    TableSpec,
)
from matchsim.models.housing.markets import named_pairs, numbers_on_every_row, require_pairs

_LAYOUT = Layout(
    (
        Column("person", "id", "The person.", synonyms=("tenant", "roommate", "name")),
        Column("room", "id", "The room."),
        Column("value", "number", "What the room is worth to the person, in money.", False),
        Column("price", "number", "In place of value: the rent at a knot.", False),
        Column("utility", "number", "The person's utility from the room at that rent.", False),
    ),
    key=("person", "room", "price"),
    matrix=("person", "room", "value"),
)
_RULES = {
    "maximin": "the worst-off person is as well off as can be",
    "highest_lowest_rent": "the lowest rent is as high as can be",
}


class RentParameters(Parameters):
    total: float | None = Field(
        None, ge=-LARGEST, le=LARGEST, description="The rent of the whole flat. It must be given."
    )
    rule: Literal["maximin", "highest_lowest_rent"] = Field(
        "maximin", description="What to make highest: the lowest utility, or the lowest rent."
    )


@dataclass(frozen=True)
class Flat:
    market: PiecewiseMarket
    people: np.ndarray
    rooms: np.ndarray


class RentModel(Model[RentParameters]):
    name = "rent"
    summary = "Divide a flat's rent so that nobody envies another's room."
    parameters = RentParameters
    metrics: ClassVar = {
        "lowest_rent": Metric("Lowest rent"),
        "highest_rent": Metric("Highest rent"),
        "lowest_utility": Metric("Lowest utility"),
    }
    headline = ("lowest_rent", "highest_rent", "lowest_utility")
    tables: ClassVar = {
        "rooms": TableSpec(
            "Who takes each room, at what rent.",
            {"room": "text", "person": "text", "rent": "float", "utility": "float"},
        ),
        "options": TableSpec(
            "Each person's utility from every room at its rent.",
            {"person": "text", "room": "text", "utility": "float", "chosen": "bool"},
        ),
    }

    def layout(self, params: RentParameters) -> Layout:
        return _LAYOUT

    def load(self, table: Table, params: RentParameters) -> Flat:
        if params.total is None:
            raise InputError("rent needs the rent of the whole flat. Add --set total=1500, say.")
        (person, people), (room, rooms) = table.ids("person"), table.ids("room")
        given = [name for name in ("value", "price", "utility") if name in table]
        if given not in (["value"], ["price", "utility"]):
            found = " and ".join(given) or "none of them"
            mend = "Give a value column, or else both price and utility"
            raise table.error(None, None, f"{mend}; the table has {found}.")
        require_pairs(table, len(people), len(rooms))
        utilities = numbers_on_every_row(table, given[-1])
        if given == ["value"]:
            # A second knot where the rent equals the value keeps the slope at exactly 1.
            far = np.where(utilities == 0, 1.0, utilities)
            person, room = np.tile(person, 2), np.tile(room, 2)
            prices, utilities = np.append(0 * far, far), np.append(utilities, utilities - far)
        else:
            prices = numbers_on_every_row(table, "price")
        with named_pairs(table, "person", "room", given[-1]):
            shape = len(people), len(rooms)
            market = PiecewiseMarket(person, room, prices, utilities, shape=shape)
            check_rooms(market)
        return Flat(market, people, rooms)

    def memory(self, params: RentParameters, data: Flat) -> float:
        return 400.0 * len(data.market.pairs)

    def run(self, run: Run[RentParameters]) -> Outcome:
        flat, total, rule = run.data, run.params.total, run.params.rule
        assert total is not None
        division = divide_rent(flat.market, total, rule=rule)
        rents, tenant = division.prices + 0.0, division.buyer_of
        people, rooms = np.indices(flat.market.shape).reshape(2, -1)
        options = flat.market.surplus(people, rooms, rents[rooms])
        utility = flat.market.utilities(division)[tenant]
        tables = {
            "rooms": {
                "room": Ids(np.arange(len(rents)), flat.rooms),
                "person": Ids(tenant, flat.people),
                "rent": rents,
                "utility": utility,
            },
            "options": {
                "person": Ids(people, flat.people),
                "room": Ids(rooms, flat.rooms),
                "utility": options,
                "chosen": tenant[rooms] == people,
            },
        }
        findings = [f"Rule {rule}: of all envy-free rents, those at which {_RULES[rule]}."]
        if rents.min() < -1e-9 * np.abs(rents).max():
            findings.append("A rent is negative: the others pay that person to take the room.")
        return Outcome(
            certify_rent(flat.market, total, division, rule=rule),
            dict(zip(self.metrics, (rents.min(), rents.max(), utility.min()), strict=True)),
            {name: tables[name] for name in run.tables},
            findings,
        )


MODEL = RentModel()
