"""Several pairs under uncertainty: a local minimum of the loss's average over drawn masses."""

import math

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.logit.equilibrium import TOLERANCE, LogitMarket, first_guess
from matchsim.markets.rationing.logit.hybrid import LEAK, Hybrid
from matchsim.markets.rationing.surge.market import Market, Sample, price_unit, search_step

# How far a price may stray beyond the utilities' range, in units of ``price_unit``.
_REACH = 40.0
_POLISH_BUDGET = 60


def draw_masses(market: Market, generator: np.random.Generator, samples: int) -> Sample:
    unpriced, sides = market.unpriced, []
    for means, volatility in (
        (unpriced.riders, market.volatility),
        (unpriced.drivers, market.supply_volatility),
    ):
        normal = generator.standard_normal((samples, len(means)))
        sides.append(means * np.exp(volatility * normal - volatility**2 / 2))
    return Sample(*sides)


class SampleLoss:
    """The loss in each drawn market, given the prices of the open pairs."""

    def __init__(self, market: Market, sample: Sample) -> None:
        self.market, self.logit = market, LogitMarket(market.unpriced)
        self.open = self.logit.alpha > -np.inf
        self.riders = np.ascontiguousarray(sample.riders[:, self.logit.rows])
        self.drivers = np.ascontiguousarray(sample.drivers[:, self.logit.columns])

    def evaluate(self, prices: Floats) -> tuple[float, float, Floats, Floats]:
        """The log of the mean loss, its standard error, its gradient, and the mean matches."""
        market, scale = self.market, self.market.unpriced.sigma
        alpha, gamma = self.logit.alpha.copy(), self.logit.gamma.copy()
        alpha[self.open] -= market.rider_slope * prices / scale
        gamma[self.open] += market.driver_slope * prices / scale
        singles = self._solve_all(alpha, gamma)
        log_demand = singles[:, : len(alpha), None] + alpha
        log_supply = singles[:, None, len(alpha) :] + gamma
        excess = np.subtract(
            log_demand, log_supply, out=np.zeros(log_demand.shape), where=self.open
        )
        matches = np.exp(np.minimum(log_demand, log_supply))
        demanded, supplied = matches * (excess < 0), matches * (excess >= 0)
        if market.loss == "exponential":
            log_unit = max(log_demand.max(), log_supply.max())
            by_demand = np.sign(excess) * np.exp(log_demand - log_unit)
            by_supply = -np.sign(excess) * np.exp(log_supply - log_unit)
        else:
            log_unit = math.log(scale)
            by_demand = demanded * np.abs(excess) + np.sign(excess) * matches
            by_supply = supplied * np.abs(excess) - np.sign(excess) * matches
        # Either loss grows in proportion to demand and supply, so it is its derivatives' sum.
        losses = (by_demand + by_supply).sum(axis=(1, 2))
        feedback = _feedback(np.exp(singles), demanded, supplied, by_demand, by_supply)
        gradient = market.driver_slope * (by_supply - supplied * feedback)
        gradient -= market.rider_slope * (by_demand - demanded * feedback)
        mean = max(losses.mean(), 1e-300)
        return (
            log_unit + math.log(mean),
            losses.std(ddof=1) / mean / math.sqrt(len(losses)),
            gradient.mean(axis=0)[self.open] / (scale * mean),
            self.logit.restored(matches.mean(axis=0)),
        )

    def _solve_all(self, alpha: Floats, gamma: Floats) -> Floats:
        """(S, X + Y) log singles."""
        hybrid = Hybrid(alpha, gamma, first_guess(alpha, gamma, self.riders[0], self.drivers[0]))
        singles = []
        for riders, drivers in zip(self.riders, self.drivers, strict=True):
            hybrid.clear(riders, drivers, TOLERANCE)
            singles.append(np.concatenate(hybrid.singles))
        return np.array(singles)


def _feedback(
    singles: Floats, demanded: Floats, supplied: Floats, by_demand: Floats, by_supply: Floats
) -> Floats:
    """How much loss one more match in each pair saves by leaving fewer singles: the adjoint."""
    samples, rows, columns = demanded.shape
    transposed = np.zeros((samples, rows + columns, rows + columns))
    transposed[:, :rows, rows:] = demanded
    transposed[:, rows:, :rows] = supplied.transpose(0, 2, 1)
    diagonal = np.arange(rows + columns)
    own = singles + transposed.sum(axis=2)
    transposed[:, diagonal, diagonal] = own * (1 + LEAK) + 1e-300
    direct = np.concatenate([by_demand.sum(axis=2), by_supply.sum(axis=1)], axis=1)
    adjoint = np.linalg.solve(transposed, direct[:, :, None])
    return adjoint[:, :rows] + adjoint[:, rows:].transpose(0, 2, 1)


def minimise(loss: SampleLoss, start: Floats) -> Floats:
    """Quasi-Newton steps, then single moves, because the average has a kink for every draw."""
    from scipy.optimize import minimize

    market, step = loss.market, search_step(loss.market)
    largest = np.abs([loss.logit.alpha[loss.open], loss.logit.gamma[loss.open]]).max()
    slope = min(market.rider_slope, market.driver_slope)
    reach = _REACH * price_unit(market) + 2 * largest * market.unpriced.sigma / slope
    unit = 50 * step

    def objective(shift: Floats) -> tuple[float, Floats]:
        value, _, gradient, _ = loss.evaluate(start + unit * shift)
        return value, unit * gradient

    bounds = [(-reach / unit, reach / unit)] * len(start)
    options = {"maxfun": 300, "ftol": 1e-8, "gtol": 1e-7}
    found = minimize(objective, 0 * start, jac=True, bounds=bounds, options=options)
    prices = start + unit * found.x
    best = loss.evaluate(prices)[0]
    directions = np.vstack([np.eye(len(start)), np.ones(len(start))])
    # Long moves first: where nearly everybody matches, each draw puts a step into the average.
    for length, passes in ((64, 4), (8, 4), (1, _POLISH_BUDGET)):
        for _ in range(passes):
            if np.abs(prices - start).max() >= reach:
                return np.clip(prices, start - reach, start + reach)
            before = prices
            for direction in (*directions, *-directions):
                prices, best = _go_on(loss, prices, best, length * step * direction)
            if prices is before:
                break
            # Single moves zigzag along a kink, and their sum points down it.
            prices, best = _go_on(loss, prices, best, prices - before)
    return prices


def _go_on(loss: SampleLoss, prices: Floats, best: float, move: Floats) -> tuple[Floats, float]:
    """Take ever longer moves for as long as they help."""
    for doubling in range(5):
        trial = prices + 2**doubling * move
        value = loss.evaluate(trial)[0]
        if not value < best - 1e-8:
            break
        prices, best = trial, value
    return prices, best
