"""The parameters of ``rationing``."""

from typing import Literal

from pydantic import Field, field_validator

from matchsim.markets.rationing.policy import Policy
from matchsim.modeling import Count, Distribution, Parameters

_STANDARD_NORMAL = Distribution.of("normal", mean=0, sd=1)


class RationingParameters(Parameters):
    rider_types: Count = Field(
        10, ge=1, le=10**6, title="Rider types", description="Number of rider types"
    )
    driver_types: Count = Field(
        10, ge=1, le=10**6, title="Driver types", description="Number of driver types"
    )
    theta: float = Field(
        1.1,
        ge=1e-3,
        le=1e3,
        title="Riders per driver, θ",
        description="Tightness: riders per driver",
    )
    masses: Distribution = Field(
        Distribution.of("uniform", low=0.5, high=1.5),
        title="Mass of a type",
        description="Each type's mass; the riders' are then rescaled to give theta",
    )
    alpha: Distribution = Field(
        _STANDARD_NORMAL, title="Riders' utility, α", description="A rider's utility from a pair"
    )
    gamma: Distribution = Field(
        _STANDARD_NORMAL, title="Drivers' utility, γ", description="A driver's utility from a pair"
    )
    shocks: Literal["logit", "probit", "nested_logit", "none"] = Field(
        "logit",
        title="Kind of shock",
        description="Individual tastes; none gives the stable matching (Gale-Shapley)",
    )
    sigma: float = Field(
        1.0, ge=1e-9, le=1e12, title="Scale of the shocks, σ", description="Scale of the shocks"
    )
    nests: Count = Field(
        2,
        ge=1,
        le=10**6,
        title="Nests",
        description="Nests on each side; type i is in nest i mod nests",
    )
    nest_lambda: float = Field(
        0.5,
        ge=0.01,
        le=1,
        title="Independence within a nest, λ",
        description="Independence of shocks within a nest; 1 is plain logit",
    )
    fare: float = Field(
        0.0,
        ge=-1e12,
        le=1e12,
        title="Fare",
        description="What a matched rider pays its driver, in units of utility",
    )
    rider_scale: float = Field(
        1.0,
        ge=1e-6,
        le=1e6,
        title="Multiple of the riders",
        description="Multiplies every rider type's mass",
    )
    driver_scale: float = Field(
        1.0,
        ge=1e-6,
        le=1e6,
        title="Multiple of the drivers",
        description="Multiplies every driver type's mass",
    )
    algorithm: Literal["auto", "deferred_acceptance"] = Field(
        "auto", title="Algorithm", description="The fastest method, or the paper's Algorithm 1"
    )
    proposer: Literal["riders", "drivers"] = Field(
        "riders",
        title="Proposing side",
        description="Who proposes; without shocks they get their best stable matching",
    )
    ties: Literal["lottery", "id"] = Field(
        "lottery",
        title="Rule for ties",
        description="Without shocks, who wins a tie: a seeded lottery, or the first id",
    )
    transfers: bool = Field(
        True,
        title="Benchmark with transfers",
        description="False skips welfare_with_transfers, which can take most of a large run",
    )

    random_only = frozenset(
        {"rider_types", "driver_types", "theta", "masses", "alpha", "gamma", "nests"}
    )

    @field_validator("masses")
    @classmethod
    def _masses_are_positive(cls, masses: Distribution) -> Distribution:
        low, high = masses.support
        if low < 0 or high <= 0:
            raise ValueError(
                f"{masses} can give no mass or a negative one. Use a distribution above 0, such as "
                "lognormal."
            )
        return masses

    def unused(self) -> set[str]:
        names = set() if self.shocks == "nested_logit" else {"nests", "nest_lambda"}
        if self.shocks == "none":
            return names | {"sigma", "algorithm"}
        return names | ({"ties", "proposer"} if self.algorithm == "auto" else {"ties"})

    @property
    def policy(self) -> Policy:
        return Policy(self.fare, self.rider_scale, self.driver_scale)

    def can_tie(self, has_input: bool) -> bool:
        drawn = self.alpha, self.gamma
        return self.shocks == "none" and (has_input or not all(map(_is_continuous, drawn)))


def _is_continuous(utility: Distribution) -> bool:
    low, high = utility.quantile([0.25, 0.75])
    return utility.dist != "empirical" and bool(low < high)
