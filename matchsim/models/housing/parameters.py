"""The housing model's parameters."""

from typing import Literal, Self

from pydantic import Field, model_validator

from matchsim.markets.common.arrays import LARGEST
from matchsim.markets.housing import Policy
from matchsim.modeling import Count, Distribution, Parameters, buyers_at
from matchsim.models.common.policy import TAX, lawful_prices, money_field


class HousingParameters(Parameters):
    alternatives = (("theta", "buyers"),)
    random_only = frozenset({"houses", "theta", "buyers", "wealth", "quality", "taste", "reserves"})

    houses: Count = Field(100, ge=1, le=10**7, title="Houses", description="The number of houses.")
    theta: float | None = Field(
        1.0, gt=0, le=1e7, title="θ, buyers per house", description="Tightness: buyers per house."
    )
    buyers: Count | None = Field(
        None, ge=1, le=10**7, title="Buyers", description="The number of buyers."
    )
    utility: Literal["log", "linear", "exponential", "crra", "piecewise_linear"] = Field(
        "log", title="Utility family", description="The utility of the money that a buyer has left."
    )
    alpha: float = Field(
        1.0,
        gt=0,
        le=LARGEST,
        title="α, absolute risk aversion",
        description="Absolute risk aversion (exponential).",
    )
    gamma: float = Field(
        2.0,
        gt=0,
        le=1000,
        title="γ, relative risk aversion",
        description="Relative risk aversion (crra).",
    )
    wealth: Distribution = Field(
        Distribution.of("uniform", low=2, high=5),
        title="Wealth",
        description="Each buyer's wealth.",
    )
    quality: Distribution = Field(
        Distribution.parse(0),
        title="Common quality",
        description="The part of a house's value that all buyers share.",
    )
    taste: Distribution = Field(
        Distribution.of("uniform", low=0, high=0.8),
        title="Own taste",
        description="The part of a value that is drawn for each buyer and house.",
    )
    value_units: Literal["utility", "money"] = Field(
        "utility",
        title="Units of values",
        description="With money, a value is the most that the buyer would pay.",
    )
    budget_limit: bool = Field(
        True,
        title="Budget limit",
        description="False lets linear and exponential buyers spend past their wealth.",
    )
    reserves: Distribution = Field(
        Distribution.parse(0), title="Reserves", description="The least that each seller accepts."
    )
    tax: float = TAX
    unit_tax: float = money_field(
        0.0, "Tax per house", "The amount that is taken from each sale. Below 0, a subsidy."
    )
    reserve_floor: float | None = money_field(None, "Price floor", "The lowest lawful price.")
    price_ceiling: float | None = money_field(
        None, "Price ceiling", "The highest lawful price. Waiting then clears the market."
    )
    algorithm: Literal["auto", "game", "alkan"] = Field(
        "auto",
        title="Algorithm",
        description="The method. All give the same prices; alkan suits small markets.",
    )
    exact: bool = Field(
        False,
        title="Exact arithmetic",
        description="Rational arithmetic, for piecewise-linear markets.",
    )
    explain: bool = Field(
        False, title="Explanations", description="Add the tables path, sensitivity and pivots."
    )

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of buyers and of houses in a random market."""
        return self.buyers or buyers_at(self.theta or 0, self.houses), self.houses

    @property
    def policy(self) -> Policy | None:
        lawful = lawful_prices(self.reserve_floor, self.price_ceiling)
        policy = Policy(self.tax, self.unit_tax, *lawful)
        return None if policy == Policy() else policy

    @model_validator(mode="after")
    def _check_policy(self) -> Self:
        if self.policy and self.utility == "piecewise_linear":
            raise ValueError(
                "piecewise_linear utility takes no tax, unit_tax, reserve_floor or price_ceiling. "
                "Choose linear, exponential, log or crra."
            )
        if self.explain and self.price_ceiling is not None:
            raise ValueError("explain cannot account for prices under a price_ceiling. Remove one.")
        return self

    def unused(self) -> set[str]:
        used_by = {
            "alpha": ("exponential",),
            "gamma": ("crra",),
            "budget_limit": ("linear", "exponential"),
            "exact": ("piecewise_linear",),
        }
        return {name for name, families in used_by.items() if self.utility not in families}
