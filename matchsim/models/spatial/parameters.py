"""The parameters of ``spatial``."""

from typing import Any, ClassVar, Literal

from pydantic import Field, field_validator

from matchsim.markets.common.arrays import LARGEST
from matchsim.markets.spatial import Decay
from matchsim.modeling import Count, Parameters, buyers_at

Family = Literal["exponential", "linear", "hyperbolic", "power_cost", "gaussian"]


class SpatialParameters(Parameters):
    sellers: Count = Field(
        1000,
        ge=1,
        le=10**9,
        title="Sellers",
        description="Sellers, and the line's length. On a lattice: its sites.",
    )
    theta: float = Field(
        1.0, ge=0, le=1e9, title="Buyers per seller, θ", description="Tightness: buyers per seller."
    )
    locations: Literal["uniform", "lattice"] = Field(
        "uniform",
        title="Locations",
        description="Anywhere on the line, or on the integers as in the paper.",
    )
    fill: float = Field(
        0.5,
        ge=0,
        le=1,
        title="Share of sites with a seller",
        description="Lattice: the chance that a site has a seller. For a buyer, theta × fill.",
    )
    trade: Literal["two_way", "one_way"] = Field(
        "two_way",
        title="Direction of trade",
        description="One-way: a buyer must stand at or to the right of its seller.",
    )
    decay: Family | tuple[float, ...] = Field(
        "exponential",
        title="Decay of surplus",
        description="How surplus falls with distance, or a list of u(0), u(1) and so on.",
    )
    scale: float = Field(
        5.0,
        ge=1e-100,
        le=LARGEST,
        title="Scale of distance",
        description="The decay is a function of distance / scale.",
    )
    cost: float = Field(
        0.0,
        ge=0,
        le=LARGEST,
        title="Cost of a match",
        description="Subtracted from each match's surplus; limits the reach.",
    )
    exponent: float = Field(
        2.0,
        ge=1e-3,
        le=1e3,
        title="Exponent of distance",
        description="power_cost: surplus is 1 - (distance / scale)^exponent.",
    )
    transfers: bool = Field(
        True, title="Transfers", description="Whether payoffs holds the outcome with transfers."
    )
    split: float = Field(
        0.5,
        ge=0,
        le=1,
        title="Seller's share without transfers",
        description="Without transfers: the seller's share of a match's surplus.",
    )
    explain: bool = Field(
        False,
        title="List stable assignments",
        description="Lists the stable assignments without transfers.",
    )
    max_assignments: Count = Field(
        100,
        ge=1,
        le=10**6,
        title="Most assignments listed",
        description="Explain: the most assignments to list.",
    )

    random_only = frozenset({"sellers", "theta", "locations", "fill"})
    refused: ClassVar = {
        "buyers": "set theta, the number of buyers per seller.",
        "reach": "it follows from decay, scale and cost. Set a cost to shorten it.",
    }

    def unused(self) -> set[str]:
        idle = {
            "fill": self.locations != "lattice",
            "scale": not isinstance(self.decay, str),
            "exponent": self.decay != "power_cost",
            "split": self.transfers,
            "max_assignments": not self.explain,
        }
        return {name for name, is_idle in idle.items() if is_idle}

    def to_decay(self) -> Decay:
        return Decay(self.decay, scale=self.scale, cost=self.cost, exponent=self.exponent)

    @property
    def one_way(self) -> bool:
        return self.trade == "one_way"

    @property
    def buyer_count(self) -> int:
        return buyers_at(self.theta, self.sellers)

    @field_validator("decay", mode="before")
    @classmethod
    def _known_or_falling(cls, given: Any) -> Any:
        return Decay(given).family
