"""Who stands where: drawn at random, or read from the user's table."""

from dataclasses import dataclass

import numpy as np

from matchsim.markets.common.arrays import LARGEST, Floats, Ints
from matchsim.modeling import Column, Ids, Layout, Streams, Table
from matchsim.models.common.refusals import refuse_row
from matchsim.models.spatial.parameters import SpatialParameters

LAYOUT = Layout(
    (
        Column("side", "id", "seller or buyer", synonyms=("role", "type"), ignore_case=True),
        Column(
            "location",
            "number",
            "A point on the line.",
            synonyms=("position", "x", "coordinate", "milepost"),
        ),
        Column(
            "id",
            "id",
            "Unique within a side. Without it: s1, s2, ... and b1, b2, ... from left to right.",
            required=False,
            synonyms=("name", "agent", "agent_id", "label"),
        ),
    )
)
_IS_BUYER = {
    "seller": False,
    "sellers": False,
    "s": False,
    "buyer": True,
    "buyers": True,
    "b": True,
}


@dataclass(frozen=True)
class Side:
    """One side's locations and, for a file, each agent's position in ``names``."""

    locations: Floats
    positions: Ints | None = None
    names: np.ndarray | None = None
    #: For uniform draws: the locations in the order in which they were drawn.
    drawn: Floats | None = None

    def ids(self, agents: Ints) -> Ids:
        """The ids of some agents; null for -1."""
        if self.positions is None:
            return Ids(agents)
        return Ids(np.append(self.positions, -1)[agents], self.names)

    def lasting_names(self) -> np.ndarray:
        """Ids that stay with their agents when a cell adds others, as places in a row do not."""
        if self.names is not None:
            return self.names[self.positions]
        if self.drawn is None:
            return np.char.add("site ", self.locations.astype(np.int64).astype(str))
        return np.char.add("draw ", np.argsort(self.drawn).astype(str))


@dataclass(frozen=True)
class Agents:
    sellers: Side
    buyers: Side

    @property
    def from_file(self) -> bool:
        return self.sellers.names is not None


def draw_agents(params: SpatialParameters, streams: Streams) -> Agents:
    """Each side from left to right. Raising ``theta`` or ``fill`` only adds agents."""
    length = params.sellers
    for_sellers, for_buyers = streams("seller locations"), streams("buyer locations")
    if params.locations == "uniform":
        drawn = length * for_sellers.random(length), length * for_buyers.random(params.buyer_count)
        return Agents(*(Side(np.sort(locations), drawn=locations) for locations in drawn))
    sites = np.arange(length, dtype=np.float64)
    sellers = sites[for_sellers.random(length) < params.fill]
    buyers = sites[for_buyers.random(length) < params.theta * params.fill]
    return Agents(Side(sellers), Side(buyers))


def read_agents(table: Table) -> Agents:
    """Each side in the order of its ids, so that the order of the rows never matters."""
    is_buyer, locations = _read_sides(table), table.numbers("location")
    refuse_row(table, "location", np.abs(locations) > LARGEST, f"use numbers within ±{LARGEST:g}.")
    if "id" not in table:
        return _named_by_place(np.sort(locations[~is_buyer]), np.sort(locations[is_buyer]))
    positions, names = table.ids("id")
    refuse_row(table, "id", positions < 0, "the id is blank. Give every agent one, or none.")
    sides = []
    for side, on_side in (("seller", ~is_buyer), ("buyer", is_buyer)):
        rows = np.flatnonzero(on_side)
        rows = rows[np.argsort(positions[rows], kind="stable")]
        if len(repeats := rows[1:][np.diff(positions[rows]) == 0]):
            row = int(repeats.min())
            cause = f"{side} '{names[positions[row]]}' is on an earlier row too."
            raise table.error(row, "id", f"{cause} Give each {side} one row and its own id.")
        sides.append(Side(locations[rows], positions[rows], names))
    return Agents(*sides)


def _read_sides(table: Table) -> np.ndarray:
    positions, words = table.ids("side")
    meanings = [_IS_BUYER.get(word.strip().lower()) for word in words]
    unknown = np.array([meaning is None for meaning in meanings])[positions]
    if unknown.any():
        row = int(np.argmax(unknown))
        cause = f"'{words[positions[row]]}' is not a side. Write seller or buyer."
        raise table.error(row, "side", cause)
    return np.array(meanings, dtype=bool)[positions]


def _named_by_place(sellers: Floats, buyers: Floats) -> Agents:
    labels = [f"s{k + 1}" for k in range(len(sellers))] + [f"b{k + 1}" for k in range(len(buyers))]
    names = np.array(labels, dtype=object)
    return Agents(
        Side(sellers, np.arange(len(sellers)), names),
        Side(buyers, np.arange(len(sellers), len(names)), names),
    )
