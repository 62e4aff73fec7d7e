"""Taxes, a price floor and a price ceiling: their parameters, and the accounts that they move."""

import math
from typing import Any

from pydantic import Field

from matchsim.markets.common.arrays import LARGEST
from matchsim.modeling import Metric

TAX: Any = Field(
    0.0,
    ge=-1000,
    lt=1,
    title="Tax rate",
    description="The share of the buyer's price that is taken in tax. Below 0, a subsidy.",
)
ACCOUNTS = {
    "buyer_surplus": "Buyers' surplus",
    "seller_surplus": "Sellers' surplus",
    "tax_revenue": "Tax revenue",
    "waiting_cost": "Cost of waiting",
}
ACCOUNT_METRICS = {
    f"{name}_at_{end}": Metric(f"{label}, at {end}imum prices")
    for name, label in ACCOUNTS.items()
    for end in ("min", "max")
}


def money_field(default: float | None, title: str, description: str) -> Any:
    """A parameter that is a sum of money, of either sign."""
    return Field(default, ge=-LARGEST, le=LARGEST, title=title, description=description)


def lawful_prices(floor: float | None, ceiling: float | None) -> tuple[float, float]:
    """The least and the greatest, from ``reserve_floor`` and ``price_ceiling``."""
    low, high = -math.inf if floor is None else floor, math.inf if ceiling is None else ceiling
    if low > high:
        raise ValueError(
            f"reserve_floor ({low:g}) is above price_ceiling ({high:g}), so no price is lawful. "
            "Lower the floor, or raise the ceiling."
        )
    return low, high
