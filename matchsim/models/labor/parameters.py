"""The parameters of ``labor``."""

from functools import lru_cache
from typing import Any, ClassVar, Literal

from pydantic import Field, field_validator, model_validator

from matchsim.markets.common.arrays import LARGEST
from matchsim.markets.labor.economy import MAX_COUNT, MAX_SEARCH_WEIGHT, SCALE, Economy
from matchsim.markets.labor.policy import Policy
from matchsim.modeling import Count, Distribution, Parameters
from matchsim.models.labor.productivity import checked_productivity
from matchsim.models.labor.settling import USUAL_BURN_IN, default_burn_in

MAX_PERIODS = 1_000_000


class LaborParameters(Parameters):
    workers: Count = Field(
        5000, ge=1, le=MAX_COUNT, title="Workers", description="The number of workers, I."
    )
    theta: float | None = Field(
        1.0,
        ge=0,
        le=1000,
        title="Target tightness, θ",
        description="A target for θ, the entrants per unemployed worker. It sets the entrants.",
    )
    firms: Count | None = Field(
        None,
        ge=0,
        le=MAX_COUNT,
        title="Entrants per period, J",
        description="The entrants per period, J, in place of theta.",
    )
    elf: float = Field(
        5.0,
        ge=0,
        title="Links per entrant, ELF",
        description="The expected number of links per entrant.",
    )
    delta: float = Field(
        0.06,
        ge=0,
        le=1,
        title="Separation rate, δ",
        description="The chance that a job ends in a period, δ.",
    )
    search_weight: float = Field(
        0.05,
        alias="lambda",
        ge=0,
        le=MAX_SEARCH_WEIGHT,
        title="Search on the job, λ",
        description="An employed worker's chance of a link over an unemployed worker's, λ.",
    )
    periods: Count = Field(
        400, ge=1, le=MAX_PERIODS, title="Periods recorded", description="The periods to record."
    )
    # Run ids leave out the declared default, so any other length enters them, given or not.
    burn_in: int | Literal["auto"] = Field(
        USUAL_BURN_IN,
        title="Burn-in periods",
        description="The periods to discard first: 12 / delta if left out and that is more. "
        "Or auto: until unemployment is steady.",
    )
    competition: Literal["network", "bertrand"] = Field(
        "network",
        title="Competition",
        description="network, or bertrand: an entrant meets one worker, a worker one entrant.",
    )
    productivity: Distribution = Field(
        Distribution.of("weibull", shape=0.7, scale=0.125, loc=5),
        title="Productivity",
        description="The entrants' productivity. Its units are those of money.",
    )
    min_wage: float | None = Field(
        0.0,
        ge=0,
        le=SCALE,
        title="Minimum wage (percentile)",
        description="A floor on every wage, as the percentile of the firm that can just pay it.",
    )
    min_wage_level: float | None = Field(
        None,
        ge=0,
        le=LARGEST,
        title="Minimum wage",
        description="A floor on every wage, in the units of productivity, in place of min_wage.",
    )
    benefit: float | None = Field(
        None,
        ge=0,
        le=LARGEST,
        title="Unemployment benefit",
        description="An unemployed worker's income in a period, in the units of productivity.",
    )
    tax: float = Field(
        0.0,
        ge=-1000,
        lt=1,
        title="Payroll tax",
        description="The share of a firm's labour cost that is tax. Below 0, a subsidy.",
    )

    alternatives: ClassVar = (("theta", "firms"), ("min_wage", "min_wage_level"))
    refused: ClassVar = {
        "elb": "Here the buyers are firms: give elf, the expected number of links per firm.",
        "entrants": "That is the name of the metric. Give the number of entrants as firms.",
        "tightness": "That is the realised value, a metric. Give a target for it as theta.",
    }

    def unused(self) -> set[str]:
        return {"elf"} if self.competition == "bertrand" else set()

    def economy(self, entrants: int) -> Economy:
        return Economy(
            workers=self.workers,
            entrants=entrants,
            elf=self.elf,
            separation_rate=self.delta,
            search_weight=self.search_weight,
            competition=self.competition,
            min_wage=self.policy.cutoff,
        )

    @property
    def policy(self) -> Policy:
        floors = self.min_wage_level or 0.0, self.min_wage or 0.0
        return _policy(self.productivity, self.tax, self.benefit, *floors)

    @model_validator(mode="before")
    @classmethod
    def _burn_in_follows_delta(cls, given: dict[str, Any]) -> dict[str, Any]:
        delta = given.get("delta")
        if "burn_in" in given or not isinstance(delta, float) or not 0 < delta <= 1:
            return given
        if (burn_in := default_burn_in(max(delta, 1e-9))) > MAX_PERIODS:
            raise ValueError(
                f"with delta: {delta:g} wages take over {MAX_PERIODS:,} periods to settle. "
                "Raise delta, or give burn_in to study the way there."
            )
        return given | {"burn_in": burn_in}

    @field_validator("burn_in", mode="before")
    @classmethod
    def _periods_or_auto(cls, given: Any) -> Any:
        if given == "auto":
            return given
        if type(given) in (int, float) and 0 <= given <= MAX_PERIODS and given == int(given):
            return int(given)
        raise ValueError(
            f"give a whole number of periods from 0 to {MAX_PERIODS:,}, or auto, not {given!r}."
        )

    _ranks_firms = field_validator("productivity")(checked_productivity)

    @model_validator(mode="after")
    def _theta_has_a_steady_state(self) -> "LaborParameters":
        if self.theta and self.delta == 0:
            raise ValueError(
                "with delta: 0 unemployment dies out, so no number of entrants holds theta steady. "
                "Give firms in place of theta, or a delta above 0."
            )
        return self


@lru_cache(maxsize=64)
def _policy(
    productivity: Distribution, tax: float, benefit: float | None, level: float, percentile: float
) -> Policy:
    """A cell's runs share one, which searches for its cutoff once."""
    return Policy(productivity.quantile, tax, benefit, level, percentile)
