"""Markets in which utility is a house's value plus the utility of the money that is left."""

import copy
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError
from matchsim.markets.common.arrays import LARGEST, Bools, Floats, Ints
from matchsim.markets.common.validation import as_floats, as_number, one_each, require_word
from matchsim.markets.housing.market import AnyMarket, PairError, Partials
from matchsim.markets.housing.results import Equilibrium

FAMILIES = ("linear", "exponential", "log", "crra")
# Past this gain in log utility, a buyer would keep less than exp(-300) of their wealth.
_LARGEST_LOG_GAIN = 300.0
# With less than this share of wealth left, a price's last digits decide the utility of the rest.
# Log utility is solved exactly, and CRRA only to the certificate's tolerance.
_LEAST_LEFT = {"log": 1e-8, "crra": 1e-4}


class Market(AnyMarket):
    """Utility is ``value + φ(wealth - price)`` with a house and ``outside + φ(wealth)`` without.

    Parameters
    ----------
    values : (buyers, houses)
        Minus infinity for a pair that cannot trade.
    wealth : number or (buyers,)
        Linear and exponential utility may leave it out: it is then 0, and limits nobody.
    utility
        φ(c) is c for ``linear``, -exp(-alpha c) for ``exponential``, ln c for ``log`` and
        c ** (1 - gamma) / (1 - gamma) for ``crra``.
    reserves : number or (houses,)
    outside : number or (buyers,)
    value_units
        With ``money``, a value or an outside option is the most that the buyer would pay for it
        rather than have nothing.
    budget_limit
        False lets linear and exponential buyers spend past their wealth.

    Raises
    ------
    InputError
        If a buyer would rather spend everything on a house than stay out: there may then be no
        equilibrium. A house whose reserve is above the buyer's wealth is simply out of reach.
    """

    #: Set where stored tables may hold ties, which the last digit of an exponential decides.
    may_tie = False

    def __init__(
        self,
        values: ArrayLike,
        wealth: ArrayLike | None = None,
        *,
        utility: str = "log",
        alpha: float = 1.0,
        gamma: float = 2.0,
        reserves: ArrayLike = 0.0,
        outside: ArrayLike = 0.0,
        value_units: str = "utility",
        budget_limit: bool = True,
    ) -> None:
        require_word("utility", utility, FAMILIES)
        require_word("value_units", value_units, ("utility", "money"))
        self.family = "log" if utility == "crra" and gamma == 1 else utility
        self.alpha = as_number("alpha", alpha, 1 / LARGEST, LARGEST)
        self.gamma = 1.0 if utility == "log" else as_number("gamma", gamma, 1 / LARGEST, LARGEST)
        self.in_money = value_units == "money"
        self.values = _checked_values(values)
        self.shape = buyers, houses = self.values.shape
        self.reserves = one_each("reserves", reserves, houses)
        self.outside = one_each("outside", outside, buyers)
        self.wealth = one_each("wealth", 0.0 if wealth is None else wealth, buyers)
        self._relative = self.family in ("log", "crra")
        if self._relative and not (self.wealth > 0).all():
            raise InputError(f"{utility} utility needs every buyer's wealth, and above 0.")
        self._limited = self._relative or (budget_limit and wealth is not None)
        if self.in_money:
            self._outside_cost = self.cost(np.arange(buyers), self.outside)
            self._check_outside()
        #: (buyers, houses): surplus at price 0, in units of the buyer's last coin before paying.
        self.gains = self._checked_gains()

    def cost(self, buyers: Ints, prices: Floats) -> Floats:
        """What paying takes from utility, in the units of ``gains``. Infinite if it cannot be."""
        if self.family == "linear":
            return prices
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            if self.family == "exponential":
                return np.expm1(self.alpha * prices) / self.alpha
            wealth, power = self.wealth[buyers], self.gamma - 1
            fall = -np.log1p(-prices / wealth)
            cost = wealth * (np.expm1(power * fall) / power if power else fall)
            return np.where(prices > wealth, np.inf, cost)

    def marginal_cost(self, buyers: Ints, prices: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            if self._relative:
                return (1 - prices / self.wealth[buyers]) ** -self.gamma
            return np.exp(self.alpha * prices) if self.family != "linear" else np.ones_like(prices)

    def price_costing(self, buyers: Ints, costs: Floats) -> Floats:
        """The inverse of ``cost``; minus infinity where no payment to the buyer is worth enough."""
        if self.family == "linear":
            return costs
        with np.errstate(divide="ignore", over="ignore"):
            if self.family == "exponential":
                return np.log1p(np.maximum(self.alpha * costs, -1)) / self.alpha
            wealth, power = self.wealth[buyers], self.gamma - 1
            share = costs / wealth
            fall = np.log1p(np.maximum(power * share, -1)) / power if power else share
            return -wealth * np.expm1(-fall)

    def worth_and_cost(self, buyers: Ints, houses: Ints, prices: Floats) -> tuple[Floats, Floats]:
        return self.gains[buyers, houses], self.cost(buyers, prices)

    def surplus(self, buyers: Ints, houses: Ints, prices: Floats) -> Floats:
        return self.gains[buyers, houses] - self.cost(buyers, prices)

    def drains(self, buyers: Ints, prices: Floats) -> Bools:
        """Whether paying leaves so little that utility and its derivatives are lost in rounding."""
        wealth = self.wealth[buyers]
        return self._relative & (wealth - prices < _LEAST_LEFT.get(self.family, 0) * wealth)

    def partials(self, buyers: Ints, houses: Ints, prices: Floats) -> Partials:
        paying = np.where(self.drains(buyers, prices), np.nan, self.marginal_cost(buyers, prices))
        if not self.in_money:
            unit = 1 / self.marginal_utility()[buyers]
            return Partials(-paying, unit, -unit, paying - 1)
        value = self.marginal_cost(buyers, self.values[buyers, houses])
        outside = self.marginal_cost(buyers, self.outside[buyers])
        return Partials(-paying, value, -outside, (paying - value) + (outside - 1))

    def utilities(self, equilibrium: Equilibrium) -> Floats:
        """(buyers,): each buyer's utility; NaN for one whom the price ``drains``."""
        marginal = self.marginal_utility()
        outside = self._outside_cost * marginal if self.in_money else self.outside
        money = money_utility(self.wealth, self.family, self.alpha, self.gamma)
        with np.errstate(invalid="ignore"):
            utilities = outside + money + marginal * self.held_surplus(equilibrium)
        buyers, houses = equilibrium.trades
        utilities[buyers[self.drains(buyers, equilibrium.prices[houses])]] = np.nan
        return utilities

    def limits_of(self, buyers: Ints, houses: Ints) -> Floats:
        return self.price_costing(buyers, self.gains[buyers, houses])

    @cached_property
    def limits(self) -> Floats:
        return self.gains if self.family == "linear" else super().limits

    def marginal_utility(self) -> Floats:
        """φ'(wealth)."""
        with np.errstate(over="ignore"):
            if self.family == "exponential":
                return self.alpha * np.exp(-self.alpha * self.wealth)
            return self.wealth**-self.gamma if self._relative else np.ones_like(self.wealth)

    def log_marginal_utility(self) -> Floats:
        if self.family == "exponential":
            return np.log(self.alpha) - self.alpha * self.wealth
        return -self.gamma * np.log(self.wealth) if self._relative else np.zeros_like(self.wealth)

    def without(self, withdrawn: Bools, reserves: Floats) -> Self:
        """The same buyers at other reserves, where some houses cannot be had."""
        if not withdrawn.any() and (reserves >= self.reserves).all():
            return self.with_reserves(reserves)
        return self.offering(np.where(withdrawn, -np.inf, self.values), reserves)

    def offering(self, values: Floats, reserves: Floats) -> Self:
        """The same buyers before other houses."""
        other = copy.copy(self)
        for cached in ("limits", "price_scale"):
            vars(other).pop(cached, None)
        other.values, other.reserves, other.shape = values, reserves, (len(values), len(reserves))
        other.gains = other._checked_gains()
        return other

    def _check_outside(self) -> None:
        """An outside option in money is a price that the buyer would pay, so it must be payable."""
        beyond = ~np.isfinite(self._outside_cost)
        if self._relative and self.values.size and beyond.any():
            buyer = int(beyond.argmax())
            raise PairError(
                buyer,
                int(self.values[buyer].argmax()),
                f"the outside option ({self.outside[buyer]:g}) is the most that the buyer would "
                f"pay for it, so it must be below their wealth ({self.wealth[buyer]:g}). Lower it.",
            )

    def _checked_gains(self) -> Floats:
        buyers = np.arange(self.shape[0])[:, None]
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            if self.family == "linear":
                gains = self.values - self.outside[:, None] if self.outside.any() else self.values
            elif self.in_money:
                gains = self.cost(buyers, self.values) - self._outside_cost[:, None]
                gains[self.values == -np.inf] = -np.inf
            else:
                gains = self.values - self.outside[:, None]
                gains /= self.marginal_utility()[:, None]
        if self._limited:
            gains = self._within_budgets(gains)
        if self.family != "linear":
            self._check_range(gains)
        return gains

    def _within_budgets(self, gains: Floats) -> Floats:
        """Drop the pairs whose reserve is out of reach, and refuse those whose budget binds."""
        if self.reserves.max(initial=-np.inf) > self.wealth.min(initial=np.inf):
            gains = np.where(self.reserves > self.wealth[:, None], -np.inf, gains)
        if self._relative and self.gamma >= 1 and not self.in_money:
            return gains  # No house is worth one's last coin.
        everything = self.cost(np.arange(self.shape[0]), self.wealth)
        best = gains.max(axis=1, initial=-np.inf)
        binds = best > everything + 1e-14 * np.abs(everything)
        if self.in_money and self._relative:
            binds |= ~(best < np.inf)
        if binds.any():
            buyer = binds.argmax()
            mend = "Raise the wealth or lower the value"
            mend += "." if self._relative else ", or set budget_limit to false."
            raise PairError(
                buyer,
                gains[buyer].argmax(),
                f"the budget binds: the buyer would give all their wealth ({self.wealth[buyer]:g}) "
                f"for the house, so there may be no equilibrium. {mend}",
            )
        return gains

    def _check_range(self, gains: Floats) -> None:
        largest = _LARGEST_LOG_GAIN * self.wealth if self.family == "log" else 1e290
        too_large = ~(gains.max(axis=1, initial=-np.inf) <= largest)
        too_large |= (self._outside_cost if self.in_money else self.marginal_utility()) == np.inf
        if too_large.any():
            buyer = too_large.argmax()
            mends = {
                "log": "If values are amounts of money, set value_units to money.",
                "exponential": "Lower alpha, or state money in larger units.",
                "crra": "Lower gamma, or state money in units that bring wealth nearer to 1.",
            }
            cause = f"{self.family} utility leaves the range of floating point."
            raise PairError(buyer, gains[buyer].argmax(), f"{cause} {mends[self.family]}")
        if self.family == "exponential" and self.alpha * np.abs(self.reserves).max(initial=0) > 660:
            raise InputError(
                "alpha times a reserve is above 660, which leaves the range of floating point. "
                "Lower alpha, or state money in larger units."
            )


def money_utility(money: Floats, utility: str, alpha: float, gamma: float) -> Floats:
    """φ."""
    with np.errstate(over="ignore"):
        if utility in ("linear", "exponential"):
            return money if utility == "linear" else -np.exp(-alpha * money)
        power = 0.0 if utility == "log" else 1 - gamma
        return money**power / power if power else np.log(money)


def _checked_values(given: ArrayLike) -> Floats:
    values = as_floats("values", given).copy()
    if values.ndim != 2:
        raise InputError(f"values must be buyers by houses, not of shape {values.shape}.")
    if not values.max(initial=0.0) <= LARGEST:
        buyer, house = np.argwhere(~(values <= LARGEST))[0]
        mend = f"Give a number up to {LARGEST:g}, or minus infinity if the pair cannot trade."
        raise PairError(buyer, house, f"the value is {values[buyer, house]}. {mend}")
    return values
