"""The rent model's metrics, tables and findings."""

from collections.abc import Iterator

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.housing import Equilibrium
from matchsim.markets.housing.rent.budgets import BudgetConflict
from matchsim.modeling import Columns, Ids, Measures, Metric, Run, Solved, TableSpec
from matchsim.models.rent.inputs import Flat
from matchsim.models.rent.parameters import RentParameters
from matchsim.text import listed

METRICS = {
    "lowest_rent": Metric("Lowest rent"),
    "highest_rent": Metric("Highest rent"),
    "lowest_utility": Metric("Lowest utility"),
}
TABLES = {
    "rooms": TableSpec(
        "Who takes each room, at what rent.",
        {"room": "text", "person": "text", "rent": "float", "utility": "float"},
    ),
    "options": TableSpec(
        "Each person's utility from every room at its rent.",
        {"person": "text", "room": "text", "utility": "float", "chosen": "bool"},
    ),
}
_RULES = {
    "maximin": "the worst-off person is as well off as can be",
    "highest_lowest_rent": "the lowest rent is as high as can be",
}


def measure(market: Flat, solved: Solved[Equilibrium], run: Run[RentParameters]) -> Measures:
    flat, division = market, solved.answer
    rents, tenant = division.prices + 0.0, division.buyer_of
    utility = flat.market.utilities(division)[tenant]
    every_room, tenants = Ids(np.arange(len(rents)), flat.rooms), Ids(tenant, flat.people)
    rooms = {"room": every_room, "person": tenants, "rent": rents, "utility": utility}

    def options() -> Columns:
        person, room = np.indices(flat.market.shape).reshape(2, -1)
        return {
            "person": Ids(person, flat.people),
            "room": Ids(room, flat.rooms),
            "utility": flat.market.surplus(person, room, rents[room]),
            "chosen": tenant[room] == person,
        }

    metrics = dict(zip(METRICS, (rents.min(), rents.max(), utility.min()), strict=True))
    findings = _findings(flat, rents[division.house_of], run.params.rule)
    return Measures(metrics, {"rooms": lambda: rooms, "options": options}, list(findings))


def describe_conflict(flat: Flat, conflict: BudgetConflict) -> str:
    several = len(conflict.people) > 1
    return (
        f"No envy-free division of {flat.total:.10g} fits the budgets. Within "
        f"{'those' if several else 'that'} of {listed(flat.people[conflict.people].tolist())}, "
        f"envy-free rents add up to {conflict.most:.10g} at most. Raise "
        f"{'these budgets' if several else 'this budget'}, or lower the total."
    )


def _findings(flat: Flat, paid: Floats, rule: str) -> Iterator[str]:
    reword, rounding = flat.words.reword, 1e-9 * np.abs(paid).max()
    among = "envy-free rents" if flat.budgets is None else "envy-free rents within the budgets"
    yield reword(f"Rule {rule}: of all {among}, those at which {_RULES[rule]}.")
    if flat.budgets is not None and (spent := paid >= flat.budgets - rounding).any():
        yield f"Paying their whole budget: {listed(flat.people[spent].tolist())}."
    if paid.min() < -rounding:
        yield reword("A rent is negative: the others pay that person to take the room.")
