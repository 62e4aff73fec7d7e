"""A market whose prices are set before its masses are known, and the answer to it."""

import math
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError
from matchsim.markets.common.arrays import LARGEST, Bools, Floats, Ints
from matchsim.markets.common.validation import as_floats, as_number, require_word
from matchsim.markets.rationing.market import Market as WaitingMarket
from matchsim.markets.rationing.market import open_pairs
from matchsim.markets.rationing.results import Bracket, Equilibrium

LEAST_VOLATILITY = 1e-6
MOST_VOLATILITY = 30.0
#: The most pairs whose prices are searched together under uncertainty.
MOST_LINKED_PAIRS = 36
#: The largest utility at price 0, in units of the logit scale.
WIDEST = 1e5


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Market:
    """At price p a pair's utilities are ``alpha - rider_slope * p``, ``gamma + driver_slope * p``.

    Parameters
    ----------
    alpha, gamma : numbers or (X, Y) arrays
        The utilities at price 0; ``-inf`` forbids a pair.
    riders, drivers : numbers, or (X,) and (Y,) arrays
        The expected masses.
    volatility, supply_volatility : float
        The standard deviation of the log of each rider type's, and each driver type's, mass.
        The masses are lognormal and independent.
    rider_slope, driver_slope : float
        Utility per unit of price.
    logit_scale : float
        The scale of the Gumbel shocks.
    loss : "exponential" or "linear"
        A wait t costs ``exp(t / logit_scale) - 1``, or t.
    """

    #: The market at price 0 and the expected masses.
    unpriced: WaitingMarket
    volatility: float
    supply_volatility: float
    rider_slope: float
    driver_slope: float
    loss: str

    def __init__(
        self,
        alpha: ArrayLike,
        gamma: ArrayLike,
        riders: ArrayLike,
        drivers: ArrayLike,
        *,
        volatility: float = 0.0,
        supply_volatility: float = 0.0,
        rider_slope: float = 1.0,
        driver_slope: float = 1.0,
        logit_scale: float = 1.0,
        loss: str = "exponential",
    ) -> None:
        require_word("loss", loss, ["exponential", "linear"])
        unpriced = WaitingMarket(
            _lifted(alpha, (1, 1)),
            _lifted(gamma, (1, 1)),
            _lifted(riders, (1,)),
            _lifted(drivers, (1,)),
            sigma=as_number("logit_scale", logit_scale, 1e-100, LARGEST),
        )
        vars(self).update(
            unpriced=unpriced,
            volatility=_as_volatility("volatility", volatility),
            supply_volatility=_as_volatility("supply_volatility", supply_volatility),
            rider_slope=as_number("rider_slope", rider_slope, 1e-6, 1e6),
            driver_slope=as_number("driver_slope", driver_slope, 1e-6, 1e6),
            loss=loss,
        )
        allowed = open_pairs(unpriced)
        largest = np.abs([unpriced.alpha[allowed], unpriced.gamma[allowed]]).max(initial=0)
        if largest > WIDEST * unpriced.sigma:
            raise InputError(
                f"A utility of size {largest:g} is over {WIDEST:g} times logit_scale "
                f"({logit_scale:g}). Raise logit_scale."
            )
        # A pair that shares neither of its types is a market of its own, with a closed form.
        shared = allowed.sum(axis=1, keepdims=True) + allowed.sum(axis=0) > 2
        linked = np.count_nonzero(allowed & shared)
        if self.total_volatility and linked > MOST_LINKED_PAIRS:
            raise InputError(
                f"There are {linked:,} pairs that share a type, and prices under uncertainty are "
                f"searched for at most {MOST_LINKED_PAIRS}. Merge some types, or set both "
                "volatilities to 0."
            )
        if linked and max(volatility, supply_volatility) > 3:
            raise InputError(
                "Where pairs share a type the loss is estimated from draws, which takes a "
                "volatility of at most 3. Lower it."
            )

    def __repr__(self) -> str:
        riders, drivers = self.unpriced.alpha.shape
        return f"Market({riders} rider types, {drivers} driver types, {self.loss} loss)"

    @property
    def total_volatility(self) -> float:
        """The standard deviation of the log of riders per driver, for one type a side."""
        return math.hypot(self.volatility, self.supply_volatility)

    @property
    def price_unit(self) -> float:
        """The price change that moves a pair's two utilities apart by one logit scale."""
        return self.unpriced.sigma / (self.rider_slope + self.driver_slope)

    @property
    def fine_price_unit(self) -> float:
        """The price change that can matter as much as one standard deviation of the masses."""
        return min(self.total_volatility, 1.0) * self.price_unit

    @property
    def only_pair(self) -> tuple[int, int] | None:
        """The one open pair, if there is exactly one."""
        pairs = np.argwhere(open_pairs(self.unpriced))
        return (int(pairs[0, 0]), int(pairs[0, 1])) if len(pairs) == 1 else None

    def linked_groups(self) -> list["Group"]:
        base, allowed, groups = self.unpriced, open_pairs(self.unpriced), []
        left = allowed.any(axis=1)
        while left.any():
            rows = np.arange(len(allowed)) == np.argmax(left)
            while (grown := allowed[:, allowed[rows].any(axis=0)].any(axis=1)).sum() > rows.sum():
                rows = grown
            columns, left = allowed[rows].any(axis=0), left & ~rows
            block = np.ix_(rows, columns)
            own = copy(self)
            vars(own)["unpriced"] = WaitingMarket(
                base.alpha[block],
                base.gamma[block],
                base.riders[rows],
                base.drivers[columns],
                sigma=base.sigma,
            )
            groups.append(Group(own, block, np.flatnonzero(np.append(rows, columns))))
        return groups

    def as_tariff(self, given: ArrayLike) -> Floats:
        """A price for every open pair, from one number or an (X, Y) matrix; NaN elsewhere."""
        allowed, prices = open_pairs(self.unpriced), as_floats("prices", given, [0, 2])
        if prices.ndim and prices.shape != allowed.shape:
            raise InputError(
                f"prices has shape {prices.shape}. Give one number, or {allowed.shape}."
            )
        most = WIDEST * self.unpriced.sigma / max(self.rider_slope, self.driver_slope)
        prices = np.where(allowed, prices, np.nan)
        if len(bad := prices[allowed & ~(np.abs(prices) <= most)]):
            raise InputError(
                f"A price is {bad[0]:g}. With this logit_scale, keep within ±{most:g}."
            )
        return prices

    def at_prices(self, prices: Floats) -> WaitingMarket:
        """The market with its expected masses, in which queues clear what the prices do not."""
        base, paid = self.unpriced, np.nan_to_num(prices)
        alpha, gamma = base.alpha - self.rider_slope * paid, base.gamma + self.driver_slope * paid
        return WaitingMarket(alpha, gamma, base.riders, base.drivers, sigma=base.sigma)

    def log_loss_of(self, equilibrium: Equilibrium) -> float:
        if self.loss == "exponential":
            return equilibrium.log_exponential_loss
        return math.log(equilibrium.linear_loss) if equilibrium.linear_loss else -math.inf

    def priced_out(self, found: "Tariff", start: Floats) -> Bools:
        """The pairs that a search for the least linear loss took far off, and all but stopped."""
        strayed = np.abs(found.prices - start) > 12 * self.price_unit
        idle = found.matches < 1e-3 * np.minimum.outer(self.unpriced.riders, self.unpriced.drivers)
        return idle & strayed & (self.loss == "linear")


class MassDraws(NamedTuple):
    """Weighted draws of the masses, as a standard normal for each type, riders first."""

    #: (K, X + Y): each has an equal share of the draws around it.
    centres: Floats
    #: (S, X + Y), batch by batch.
    normals: Floats
    #: (S,): the log of the true density over the one drawn from.
    log_weights: Floats
    batches: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tariff:
    """Prices and what they lead to. Matrices are (X, Y); a forbidden pair's price is NaN.

    Attributes
    ----------
    matches
        The expected matches.
    payoffs
        Each type's expected utility net of prices and waits, riders first.
    log_expected_loss
        ``-inf`` if nobody ever waits.
    standard_error
        That of ``log_expected_loss``; 0 unless it is estimated from draws.
    """

    prices: Floats
    matches: Floats
    payoffs: Floats
    log_expected_loss: float
    standard_error: float = 0.0
    #: For ``certify``: each group's own tariff, a group's draws, or the one equilibrium. If a group
    #: has no best prices, the tariff at which its search ended.
    _evidence: "list[Tariff] | Tariff | MassDraws | Equilibrium | None" = None
    #: The draws on which a group's best prices were chosen.
    _searched: MassDraws | None = None

    def __repr__(self) -> str:
        priced = self.prices[~np.isnan(self.prices)]
        shown = f"price {priced[0]:.10g}" if len(priced) == 1 else f"{len(priced)} prices"
        return f"{type(self).__name__}({shown}, log expected loss {self.log_expected_loss:g})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Pricing(Tariff):
    """The best ``Tariff``: the zero-loss prices if masses are known, or else a minimum of the loss.

    A linear loss may keep falling until a pair stops matching. The prices, matches and payoffs of
    the pairs linked to it are then NaN, and so is the loss.

    Attributes
    ----------
    zero_loss_prices
        The prices at which nobody would wait if the masses were as expected.
    """

    zero_loss_prices: Floats
    #: For ``certify``: the singles at zero loss, or bounds on them.
    _singles: Floats | Bracket | None = None


class Group(NamedTuple):
    """Types that open pairs link, as a market of their own. Its loss hangs on no other's price."""

    market: Market
    #: Its place in a matrix of the whole market, and among all types.
    block: tuple[Ints, ...]
    types: Ints


def total_loss(parts: list[Tariff]) -> tuple[float, float]:
    """The log of independent groups' summed loss, and its standard error."""
    logs = np.array([part.log_expected_loss for part in parts])
    with np.errstate(invalid="ignore"):
        total = float(np.logaddexp.reduce(logs, initial=-np.inf))
    errors = [part.standard_error for part in parts]
    return total, float(np.linalg.norm(errors * np.exp(logs - total))) if any(errors) else 0.0


def _lifted(given: ArrayLike, shape: tuple[int, ...]) -> ArrayLike:
    return np.full(shape, given) if np.isscalar(given) else given


def _as_volatility(name: str, given: float) -> float:
    volatility = as_number(name, given, 0, MOST_VOLATILITY)
    if 0 < volatility < LEAST_VOLATILITY:
        raise InputError(f"{name} is {given:g}. Give 0, or at least {LEAST_VOLATILITY:g}.")
    return volatility
