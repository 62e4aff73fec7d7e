"""A market whose prices are set before its masses are known, and the answer to it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError
from matchsim.markets.common.arrays import LARGEST, Floats
from matchsim.markets.common.validation import as_number, require_word
from matchsim.markets.rationing.market import Market as WaitingMarket
from matchsim.markets.rationing.market import open_pairs
from matchsim.markets.rationing.results import PreciseSingles, SinglesBracket

LEAST_VOLATILITY = 1e-6
MOST_VOLATILITY = 30.0
#: The most pairs whose prices are searched together under uncertainty.
MOST_UNCERTAIN_PAIRS = 36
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
        pairs = np.count_nonzero(allowed)
        if total_volatility(self) and pairs > MOST_UNCERTAIN_PAIRS:
            raise InputError(
                f"There are {pairs:,} pairs, and prices under uncertainty are searched for at most "
                f"{MOST_UNCERTAIN_PAIRS}. Merge some types, or set both volatilities to 0."
            )
        if pairs > 1 and max(volatility, supply_volatility) > 3:
            raise InputError(
                "With several pairs the loss is a sample average, which is of no use at a "
                "volatility above 3. Lower it."
            )

    def __repr__(self) -> str:
        riders, drivers = self.unpriced.alpha.shape
        return f"Market({riders} rider types, {drivers} driver types, {self.loss} loss)"


class Sample(NamedTuple):
    """Draws of the masses: (S, X) and (S, Y)."""

    riders: Floats
    drivers: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Pricing:
    """The best prices. Matrices are (X, Y); a forbidden pair's price is NaN.

    Attributes
    ----------
    prices
        With known masses, the zero-loss prices. Otherwise the minimum of the expected loss for
        one pair, or a local minimum of its sample average for several.
    zero_loss_prices
        The prices at which nobody would wait if the masses were as expected.
    matches
        The expected matches at ``prices``.
    log_expected_loss
        At ``prices``; ``-inf`` with known masses. For several pairs it is estimated on draws that
        the search did not see.
    standard_error
        That of ``log_expected_loss``; 0 unless it is estimated.
    """

    prices: Floats
    zero_loss_prices: Floats
    matches: Floats
    log_expected_loss: float
    standard_error: float
    #: For ``certify``: bounds on the singles at zero loss, and the draws for search and estimate.
    _bracket: SinglesBracket | PreciseSingles | None
    _samples: tuple[Sample, Sample] | None = None

    def __repr__(self) -> str:
        priced = self.prices[~np.isnan(self.prices)]
        shown = f"price {priced[0]:.10g}" if len(priced) == 1 else f"{len(priced)} prices"
        return f"Pricing({shown}, log expected loss {self.log_expected_loss:g})"


def total_volatility(market: Market) -> float:
    """The standard deviation of the log of riders per driver, for one type a side."""
    return math.hypot(market.volatility, market.supply_volatility)


def price_unit(market: Market) -> float:
    """The price change that moves a pair's two utilities apart by one logit scale."""
    return market.unpriced.sigma / (market.rider_slope + market.driver_slope)


def search_step(market: Market) -> float:
    """The price change against which a local minimum of a sample average is checked."""
    return 0.02 * min(total_volatility(market), 1.0) * price_unit(market)


def only_pair(market: Market) -> tuple[int, int] | None:
    """The one open pair, if there is exactly one."""
    pairs = np.argwhere(open_pairs(market.unpriced))
    return (int(pairs[0, 0]), int(pairs[0, 1])) if len(pairs) == 1 else None


def _lifted(given: ArrayLike, shape: tuple[int, ...]) -> ArrayLike:
    return np.full(shape, given) if np.isscalar(given) else given


def _as_volatility(name: str, given: float) -> float:
    volatility = as_number(name, given, 0, MOST_VOLATILITY)
    if 0 < volatility < LEAST_VOLATILITY:
        raise InputError(f"{name} is {given:g}. Give 0, or at least {LEAST_VOLATILITY:g}.")
    return volatility
