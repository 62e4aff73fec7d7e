"""The rent model's parameters."""

from typing import Literal

from pydantic import Field

from matchsim.markets.common.arrays import LARGEST
from matchsim.modeling import Parameters


class RentParameters(Parameters):
    total: float | None = Field(
        None,
        ge=-LARGEST,
        le=LARGEST,
        title="Total rent",
        description="The rent of the whole flat. It must be given.",
    )
    rule: Literal["maximin", "highest_lowest_rent"] = Field(
        "maximin",
        title="Rule",
        description="What to make highest: the lowest utility, or the lowest rent.",
    )
