"""The rent model's metrics, tables and findings."""

import numpy as np

from matchsim.markets.housing import Equilibrium
from matchsim.modeling import Columns, Ids, Measures, Metric, TableSpec
from matchsim.models.rent.inputs import Flat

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


def measure(flat: Flat, division: Equilibrium, rule: str) -> Measures:
    rents, tenant = division.prices + 0.0, division.buyer_of
    utility = flat.market.utilities(division)[tenant]

    def rooms() -> Columns:
        return {
            "room": Ids(np.arange(len(rents)), flat.rooms),
            "person": Ids(tenant, flat.people),
            "rent": rents,
            "utility": utility,
        }

    def options() -> Columns:
        person, room = np.indices(flat.market.shape).reshape(2, -1)
        return {
            "person": Ids(person, flat.people),
            "room": Ids(room, flat.rooms),
            "utility": flat.market.surplus(person, room, rents[room]),
            "chosen": tenant[room] == person,
        }

    findings = [f"Rule {rule}: of all envy-free rents, those at which {_RULES[rule]}."]
    if rents.min() < -1e-9 * np.abs(rents).max():
        findings.append("A rent is negative: the others pay that person to take the room.")
    return Measures(
        dict(zip(METRICS, (rents.min(), rents.max(), utility.min()), strict=True)),
        {"rooms": rooms, "options": options},
        list(map(flat.words.reword, findings)),
    )
