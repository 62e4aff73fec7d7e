"""The parameters of ``surge``."""

from typing import ClassVar, Literal

from pydantic import Field

from matchsim.markets.rationing.surge.market import MOST_VOLATILITY
from matchsim.modeling import Count, Parameters


class SurgeParameters(Parameters):
    alpha: float = Field(
        60.0,
        title="Rider's utility at price 0, α",
        description="A rider's utility from a ride at price 0",
    )
    gamma: float = Field(
        30.0,
        title="Driver's utility at price 0, γ",
        description="A driver's utility from a ride at price 0",
    )
    riders: float = Field(
        150.0, ge=1e-50, le=1e50, title="Expected riders", description="Expected mass of riders"
    )
    drivers: float = Field(
        100.0, ge=1e-50, le=1e50, title="Expected drivers", description="Expected mass of drivers"
    )
    volatility: float = Field(
        0.0,
        ge=0,
        le=MOST_VOLATILITY,
        title="Volatility of demand",
        description="S.d. of the log mass of each rider type",
    )
    supply_volatility: float = Field(
        0.0,
        ge=0,
        le=MOST_VOLATILITY,
        title="Volatility of supply",
        description="S.d. of the log mass of each driver type",
    )
    rider_slope: float = Field(
        1.0,
        ge=1e-6,
        le=1e6,
        title="Rider's utility per unit of price",
        description="Utility that a rider loses per unit of price",
    )
    driver_slope: float = Field(
        1.0,
        ge=1e-6,
        le=1e6,
        title="Driver's utility per unit of price",
        description="Utility that a driver gains per unit of price",
    )
    logit_scale: float = Field(
        1.0,
        ge=1e-9,
        le=1e12,
        title="Scale of taste shocks",
        description="Scale of the Gumbel shocks",
    )
    loss: Literal["exponential", "linear"] = Field(
        "exponential",
        title="Loss from waiting",
        description="A wait t costs exp(t / logit_scale) - 1, or t",
    )
    price: float | None = Field(
        None, title="Given price", description="A price for every pair, to set beside the best"
    )
    samples: Count = Field(
        200,
        ge=2,
        le=100_000,
        title="Draws of the masses",
        description="Sets the number of draws, for uncertain pairs that share a type",
    )

    random_only = frozenset({"alpha", "gamma", "riders", "drivers"})
    refused: ClassVar = {
        "sigma": "it could mean volatility (the σ of the paper's Figure 1) or logit_scale (the "
        "scale of the taste shocks). Set the one that you mean."
    }

    @property
    def is_uncertain(self) -> bool:
        return bool(self.volatility or self.supply_volatility)

    def unused(self) -> set[str]:
        return set() if self.is_uncertain else {"samples"}
