"""The weighted mean loss over drawn masses, and how it changes with prices and masses."""

import math

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.logit.hybrid import LEAK
from matchsim.markets.rationing.surge.draws import Cleared, DrawnMarkets, shares_of
from matchsim.markets.rationing.surge.market import Market, MassDraws, Tariff


class SampledLoss:
    """As a function of the open pairs' prices, for a market with no empty type."""

    def __init__(self, market: Market, draws: MassDraws) -> None:
        self.market, self.draws, self.drawn = market, draws, DrawnMarkets(market, draws.normals)
        self.open = self.drawn.logit.open
        #: The effort spent so far, whatever the number of samples.
        self.work = 0

    def slope(self, prices: Floats) -> tuple[float, Floats, Floats]:
        """The log of the mean loss, its gradient, and each pair's share of the loss."""
        market, cleared = self.market, self.drawn.clear(prices)
        self.work += shares_of(self.draws.centres) * (len(prices) + 8)
        log_unit, by_demand, by_supply = self._derivatives(cleared)
        saved = by_mass(cleared, by_demand.sum(axis=2), by_supply.sum(axis=1))
        rows = len(self.open)
        feedback = saved[:, :rows, None] + saved[:, None, rows:]
        demanded, supplied = _matches_by_short_side(cleared)
        gradient = market.driver_slope * (by_supply - supplied * feedback)
        gradient -= market.rider_slope * (by_demand - demanded * feedback)
        by_pair = (by_demand + by_supply).mean(axis=0)[self.open]
        mean = max(by_pair.sum(), 1e-300)
        gradient = gradient.mean(axis=0)[self.open] / (market.unpriced.sigma * mean)
        return log_unit + math.log(mean), gradient, by_pair / mean

    def estimate(self, prices: Floats) -> Tariff:
        cleared, draws = self.drawn.clear(prices), self.draws
        log_unit, by_demand, by_supply = self._derivatives(cleared)
        by_batch = (by_demand + by_supply).sum(axis=(1, 2)).reshape(draws.batches, -1).mean(axis=1)
        mean, weights = max(by_batch.mean(), 1e-300), np.exp(draws.log_weights)
        matrix = np.full(self.open.shape, np.nan)
        matrix[self.open] = prices
        payoffs = np.average(np.log(self.drawn.masses) - cleared.log_singles, 0, weights)
        return Tariff(
            prices=matrix,
            matches=np.average(np.add(*_matches_by_short_side(cleared)), 0, weights),
            payoffs=self.market.unpriced.sigma * payoffs,
            log_expected_loss=log_unit + math.log(mean),
            standard_error=by_batch.std(ddof=1) / mean / math.sqrt(draws.batches),
            _evidence=draws,
        )

    def _derivatives(self, cleared: Cleared) -> tuple[float, Floats, Floats]:
        """A log unit, and each draw's weighted loss differentiated by log demand and log supply.

        Either loss grows in proportion to demand and supply, so it is the sum of the two.
        """
        excess, log_weights = cleared.excess, self.draws.log_weights[:, None, None]
        demand, supply = cleared.log_demand + log_weights, cleared.log_supply + log_weights
        sign = np.sign(excess)
        if self.market.loss == "exponential":
            unit = max(demand.max(), supply.max())
            return unit, sign * np.exp(demand - unit), -sign * np.exp(supply - unit)
        matches = np.exp(np.minimum(demand, supply))
        return (
            math.log(self.market.unpriced.sigma),
            matches * (np.maximum(-excess, 0) + sign),
            matches * (np.maximum(excess, 0) - sign),
        )


def by_mass(cleared: Cleared, by_single_riders: Floats, by_single_drivers: Floats) -> Floats:
    """Turn derivatives by log singles into (S, X + Y) derivatives by mass: the adjoint system."""
    demanded, supplied = _matches_by_short_side(cleared)
    count, rows, columns = demanded.shape
    transposed = np.zeros((count, rows + columns, rows + columns))
    transposed[:, :rows, rows:] = demanded
    transposed[:, rows:, :rows] = supplied.transpose(0, 2, 1)
    own = np.exp(cleared.log_singles) + transposed.sum(axis=2)
    # Rows are scaled to a diagonal of 1, so that pivoting mixes no large type into a small one.
    own = np.maximum(own * (1 + LEAK), 1e-200)
    direct = np.concatenate([by_single_riders, by_single_drivers], axis=1) / own
    system = transposed / own[:, :, None] + np.eye(rows + columns)
    return np.linalg.solve(system, direct[:, :, None])[:, :, 0]


def _matches_by_short_side(cleared: Cleared) -> tuple[Floats, Floats]:
    """The matches that demand limits, and those that supply does."""
    matches = np.exp(np.minimum(cleared.log_demand, cleared.log_supply))
    demanded = matches * (cleared.log_demand < cleared.log_supply)
    return demanded, matches - demanded
