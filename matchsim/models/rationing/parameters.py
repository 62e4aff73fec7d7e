"""The parameters of ``rationing``."""

from typing import Literal

from pydantic import Field, field_validator

from matchsim.modeling import Count, Distribution, Parameters

_STANDARD_NORMAL = Distribution.of("normal", mean=0, sd=1)


class RationingParameters(Parameters):
    rider_types: Count = Field(10, ge=1, le=10**6, description="Number of rider types")
    driver_types: Count = Field(10, ge=1, le=10**6, description="Number of driver types")
    theta: float = Field(1.1, ge=1e-3, le=1e3, description="Tightness: riders per driver")
    masses: Distribution = Field(
        Distribution.of("uniform", low=0.5, high=1.5),
        description="Each type's mass; the riders' are then rescaled to give theta",
    )
    alpha: Distribution = Field(_STANDARD_NORMAL, description="A rider's utility from a pair")
    gamma: Distribution = Field(_STANDARD_NORMAL, description="A driver's utility from a pair")
    shocks: Literal["logit", "probit", "nested_logit", "none"] = Field(
        "logit", description="Individual tastes; none gives the stable matching (Gale-Shapley)"
    )
    sigma: float = Field(1.0, ge=1e-9, le=1e12, description="Scale of the shocks")
    nests: Count = Field(
        2, ge=1, le=10**6, description="Nests on each side; type i is in nest i mod nests"
    )
    nest_lambda: float = Field(
        0.5, ge=0.01, le=1, description="Independence of shocks within a nest; 1 is plain logit"
    )
    algorithm: Literal["auto", "deferred_acceptance"] = Field(
        "auto", description="The fastest method, or the paper's Algorithm 1"
    )
    proposer: Literal["riders", "drivers"] = Field(
        "riders", description="Who proposes; without shocks they get their best stable matching"
    )
    transfers: bool = Field(
        True, description="False skips welfare_with_transfers, which can take most of a large run"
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
        return names | ({"proposer"} if self.algorithm == "auto" else set())
