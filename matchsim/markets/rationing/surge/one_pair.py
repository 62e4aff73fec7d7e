"""One type a side: the expected loss at any price, and the price that minimises it.

Let D and S be demand and supply at no wait, and A and G the utilities over the logit scale. The
exponential loss is (1 + e^A)(D - S)+ + (1 + e^G)(S - D)+, so its expectation is two options to
exchange one lognormal for another. Every loss is a sum of two positive terms, taken in logs.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError
from matchsim.markets.common.arrays import Floats
from matchsim.markets.common.validation import as_floats, require
from matchsim.markets.rationing.general.tastes import log_sum_exp
from matchsim.markets.rationing.surge.market import Market

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_GRID = 16
# Neighbouring losses this close (in logs) lie on a quartic, up to rounding.
_FLAT = 1e-5
_FAR = 1e7
_QUANTILES = (np.arange(4000) + 0.5) / 4000


class OnePair:
    """The only open pair of a market, as functions of its price."""

    def __init__(self, market: Market, x: int, y: int) -> None:
        unpriced, self.market = market.unpriced, market
        self.alpha, self.gamma = unpriced.alpha[x, y], unpriced.gamma[x, y]
        self.log_riders, self.log_drivers = np.log([unpriced.riders[x], unpriced.drivers[y]])
        self.volatility = market.total_volatility
        #: The price at which the two sides value the match alike.
        self.even_price = (self.alpha - self.gamma) / (market.rider_slope + market.driver_slope)

    def utilities(self, prices: Floats) -> tuple[Floats, Floats]:
        market, scale = self.market, self.market.unpriced.sigma
        return (
            (self.alpha - market.rider_slope * prices) / scale,
            (self.gamma + market.driver_slope * prices) / scale,
        )

    def log_quantities(self, prices: Floats) -> tuple[Floats, Floats, Floats]:
        """Log expected demand, log expected supply, and their difference without cancellation."""
        rider_gap, driver_gap = (np.logaddexp(0, -u) for u in self.utilities(prices))
        excess = (self.log_riders - self.log_drivers) + (driver_gap - rider_gap)
        return self.log_riders - rider_gap, self.log_drivers - driver_gap, excess

    def zero_loss_price(self) -> float:
        """Where demand meets supply, by bisection to the last digit."""
        if self.log_riders == self.log_drivers:
            return float(self.even_price)
        slope = min(self.market.rider_slope, self.market.driver_slope)
        log_ratio = abs(self.log_riders - self.log_drivers)
        reach = abs(self.alpha) + abs(self.gamma) + self.market.unpriced.sigma * (log_ratio + 1)
        low, high = -reach / slope, reach / slope
        while low < (middle := (low + high) / 2) < high:
            excess = self.log_quantities(np.asarray(middle))[2]
            low, high = (middle, high) if excess > 0 else (low, middle)
        return float(middle)

    def log_loss(self, prices: Floats) -> Floats:
        rider_weight, driver_weight = (np.logaddexp(0, u) for u in self.utilities(prices))
        demand, supply, excess = self.log_quantities(prices)
        term = _log_exponential_term if self.market.loss == "exponential" else _log_linear_term
        unit = 0.0 if self.market.loss == "exponential" else math.log(self.market.unpriced.sigma)
        with np.errstate(divide="ignore"):
            riders = supply + term(rider_weight, excess, self.volatility)
            drivers = demand + term(driver_weight, -excess, self.volatility)
        return unit + np.logaddexp(riders, drivers)

    def expected_matches(self, price: float) -> float:
        from scipy.special import ndtr

        demand, supply, excess = self.log_quantities(np.asarray(price))
        distance, half = excess / self.volatility, self.volatility / 2
        return math.exp(demand) * ndtr(-distance - half) + math.exp(supply) * ndtr(distance - half)

    def expected_payoffs(self, price: float) -> Floats:
        """The rider's and the driver's, as means over quantiles of the queue."""
        from scipy.special import ndtr, ndtri

        market, volatility = self.market, self.volatility
        drift = (market.supply_volatility**2 - market.volatility**2) / 2
        gap = self.log_quantities(np.asarray(price))[2] + drift
        payoffs = []
        for utility, mean in zip(self.utilities(np.asarray(price)), (gap, -gap), strict=True):
            chance = ndtr(mean / volatility)
            long = np.maximum(mean - volatility * ndtri(chance * _QUANTILES), 1e-300)
            lost = np.logaddexp(0, utility + np.log(-np.expm1(-long))).mean()
            payoffs.append(np.logaddexp(0, utility) - chance * lost)
        return market.unpriced.sigma * np.array(payoffs)

    def best_price(self, zero_loss_price: float) -> float:
        """The bottom of the valley in which the zero-loss price lies; NaN if it has none."""
        unit = self.market.price_unit
        step = unit * min(self.volatility, 1.0) / 8
        around = _walk_down(self.log_loss, zero_loss_price, step, _farthest(self.market))
        return _zoom(self.log_loss, *around) if around else math.nan


def log_expected_loss(market: Market, prices: ArrayLike) -> Floats:
    """The log of the expected loss of a market with one open pair, at each of the (N,) prices."""
    pair = market.only_pair
    if pair is None:
        raise InputError("The loss is a function of one price only if exactly one pair is open.")
    grid = as_floats("prices", prices, [1])
    limit = 100 * _farthest(market)
    require("prices", grid, np.abs(grid) <= limit, f"A price must lie within ±{limit:g}.")
    return OnePair(market, *pair).log_loss(grid)


def _farthest(market: Market) -> float:
    """A price change that takes even the side that minds prices less out of any allowed range."""
    return _FAR * market.unpriced.sigma / (2 * min(market.rider_slope, market.driver_slope))


def _log_expm1(positive: Floats) -> Floats:
    return positive + np.log(-np.expm1(-positive))


def _log_softplus(value: Floats) -> Floats:
    return np.where(value < -40, value, np.log(np.logaddexp(0, value)))


def _log_exponential_term(weight: Floats, excess: Floats, volatility: float) -> Floats:
    """log E[e^weight (e^x - 1)+], where x is normal and E[e^x] = e^excess."""
    from scipy.special import erfcx, log_ndtr

    if not volatility:
        return weight + _log_expm1(np.maximum(excess, 0))
    upper = excess / volatility + volatility / 2
    lower = upper - volatility
    # The log of N(lower) / (e^excess N(upper)). Far out of the money it is a ratio of Mills ratios.
    mills = [erfcx(-np.minimum(d, 0) / math.sqrt(2)) for d in (lower, upper)]
    ratio = np.where(
        upper < 0, np.log(mills[0] / mills[1]), log_ndtr(lower) - log_ndtr(upper) - excess
    )
    return weight + excess + log_ndtr(upper) + np.log(-np.expm1(np.minimum(ratio, 0)))


def _log_linear_term(weight: Floats, excess: Floats, volatility: float) -> Floats:
    """log E[log(1 + e^weight (e^x - 1)+)], by the tanh-sinh rule from the kink at x = 0."""
    if not volatility:
        return _log_softplus(weight + _log_expm1(np.maximum(excess, 0)))
    step = 1 / 48
    grid = step * np.arange(-160, 161)
    nodes = 1 / (1 + np.exp(-math.pi * np.sinh(grid)))
    log_weights = np.log(step * math.pi * np.cosh(grid) * nodes * nodes[::-1])
    kink = (volatility / 2 - excess / volatility)[:, None]
    start = np.maximum(kink, -10)
    # As far as the density takes to fall by e^-50 from its highest point.
    width = 100 / (np.hypot(np.maximum(start, 0), 10) + np.maximum(start, 0)) - np.minimum(start, 0)
    past_kink = volatility * (start - kink + width * nodes)
    log_waits = _log_softplus(weight[:, None] + _log_expm1(past_kink))
    log_density = -0.5 * (start + width * nodes) ** 2 - _LOG_ROOT_TWO_PI
    return log_sum_exp(log_waits + np.log(width) + log_density + log_weights, axis=1)


def _walk_down(
    loss: Callable[[Floats], Floats], start: float, step: float, far: float
) -> tuple[float, float] | None:
    """Go downhill in slowly growing steps; return the prices on each side of the first bottom."""
    count = math.ceil(math.log(1 + 0.05 * far / step) / math.log(1.05))
    distances = step * np.cumsum(1.05 ** np.arange(count))
    prices = start + np.concatenate([-distances[::-1], [0.0], distances])
    losses, at = loss(prices), count
    direction = -1 if losses[at - 1] < losses[at + 1] else 1
    while losses[at + direction] < losses[at]:
        at += direction
        if at in (0, 2 * count):
            return None
    return prices[at - 1], prices[at + 1]


def _zoom(loss: Callable[[Floats], Floats], low: float, high: float) -> float:
    """Narrow a grid, then fit a quartic: comparing losses alone would give only half the digits."""
    offsets = np.arange(-_GRID, _GRID + 1)
    centre, step = (low + high) / 2, (high - low) / (2 * _GRID - 4)
    for _ in range(40):
        losses = loss(centre + step * offsets)
        at = 2 + int(np.argmin(losses[2:-2]))
        centre += step * offsets[at]
        rises = losses[at - 2 : at + 3] - losses[at]
        if rises.max() < _FLAT:
            break
        step /= 4
    slope = np.polynomial.Polynomial(np.polyfit(np.arange(-2, 3), rises, 4)[::-1]).deriv()
    shift = 0.0
    for _ in range(3):
        curvature = slope.deriv()(shift)
        if curvature > 0:
            shift = min(max(shift - slope(shift) / curvature, -1.0), 1.0)
    return float(centre + step * shift)
