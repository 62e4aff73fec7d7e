"""The rent model's parameters."""

from typing import Literal

from pydantic import Field

from matchsim.modeling import Parameters
from matchsim.models.common.policy import money_field


class RentParameters(Parameters):
    total: float | None = money_field(
        None, "Total rent", "The rent of the whole flat. It must be given."
    )
    rule: Literal["maximin", "highest_lowest_rent"] = Field(
        "maximin",
        title="Rule",
        description="What to make highest: the lowest utility, or the lowest rent.",
    )
