"""Who stands where: drawn at random, or read from the user's table."""

from dataclasses import dataclass

import numpy as np

from matchsim.markets.common.arrays import LARGEST, Floats
from matchsim.modeling import Column, Layout, Streams, Table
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
_SPELLINGS = {"seller": ("seller", "sellers", "s"), "buyer": ("buyer", "buyers", "b")}


@dataclass(frozen=True)
class Side:
    """One side's locations and, for a file, its ids."""

    locations: Floats
    names: np.ndarray | None = None
    #: For uniform draws: the locations in the order in which they were drawn.
    drawn: Floats | None = None

    def lasting_names(self) -> np.ndarray:
        """Ids that stay with their agents when a cell adds others, as places in a row do not."""
        if self.names is not None:
            return self.names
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
    (side_of, words), locations = table.ids("side"), table.numbers("location")
    on_side = {side: np.isin(words, known)[side_of] for side, known in _SPELLINGS.items()}
    if len(unknown := np.flatnonzero(~on_side["seller"] & ~on_side["buyer"])):
        cause = f"'{words[side_of[unknown[0]]]}' is not a side. Write seller or buyer."
        raise table.error(int(unknown[0]), "side", cause)
    refuse_row(table, "location", np.abs(locations) > LARGEST, f"use numbers within ±{LARGEST:g}.")
    if "id" not in table:
        return Agents(*(_named_by_place(side[0], locations[on]) for side, on in on_side.items()))
    positions, names = table.ids("id")
    refuse_row(table, "id", positions < 0, "the id is blank. Give every agent one, or none.")
    sides = []
    for side, on in on_side.items():
        rows = np.flatnonzero(on)
        rows = rows[np.argsort(positions[rows], kind="stable")]
        if len(repeats := rows[1:][np.diff(positions[rows]) == 0]):
            row = int(repeats.min())
            cause = f"{side} '{names[positions[row]]}' is on an earlier row too."
            raise table.error(row, "id", f"{cause} Give each {side} one row and its own id.")
        sides.append(Side(locations[rows], names[positions[rows]]))
    return Agents(*sides)


def _named_by_place(letter: str, locations: Floats) -> Side:
    names = [f"{letter}{place + 1}" for place in range(len(locations))]
    return Side(np.sort(locations), np.array(names, dtype=object))
