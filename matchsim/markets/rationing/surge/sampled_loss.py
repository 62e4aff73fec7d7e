"""The weighted mean loss over drawn masses, and how it changes with prices and masses."""

import math

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.surge.drawn_markets import Cleared, DrawnMarkets, by_mass
from matchsim.markets.rationing.surge.draws import shares_of
from matchsim.markets.rationing.surge.market import Market, MassDraws, Tariff


class SampledLoss:
    """As a function of the open pairs' prices, for a market with no empty type."""

    def __init__(self, market: Market, draws: MassDraws) -> None:
        self.market, self.draws, self.drawn = market, draws, DrawnMarkets(market, draws.normals)
        self.open = self.drawn.logit.open
        #: The effort spent so far, whatever the number of samples.
        self.work = 0

    def value(self, prices: Floats) -> float:
        """The log of the mean loss."""
        _, log_unit, by_demand, by_supply = self._derivatives(prices)
        return log_unit + math.log(max((by_demand + by_supply).sum(), 1e-300))

    def slope(self, prices: Floats) -> tuple[float, Floats, Floats]:
        """The log of the mean loss, its gradient, and each pair's share of the loss."""
        cleared, log_unit, by_demand, by_supply = self._derivatives(prices)
        market, flows, rows = self.market, cleared.flows, len(self.open)
        saved = by_mass(flows, np.vstack([by_demand.sum(axis=1), by_supply.sum(axis=0)]))
        feedback = saved[:rows, None] + saved[rows:]
        gradient = market.driver_slope * (by_supply - flows.supplied * feedback).sum(axis=2)
        gradient -= market.rider_slope * (by_demand - flows.demanded * feedback).sum(axis=2)
        by_pair = (by_demand + by_supply).sum(axis=2)[self.open]
        mean = max(by_pair.sum(), 1e-300)
        gradient = gradient[self.open] / (market.unpriced.sigma * mean)
        return log_unit + math.log(mean), gradient, by_pair / mean

    def estimate(self, prices: Floats) -> Tariff:
        (cleared, log_unit, by_demand, by_supply), draws = self._derivatives(prices), self.draws
        by_batch = (by_demand + by_supply).sum(axis=(0, 1)).reshape(draws.batches, -1).sum(axis=1)
        mean, weights = max(by_batch.sum(), 1e-300), np.exp(draws.log_weights)
        matches = np.exp(np.minimum(cleared.log_demand, cleared.log_supply))
        matrix = np.full(self.open.shape, np.nan)
        matrix[self.open] = prices
        payoffs = np.average(np.log(self.drawn.masses) - cleared.log_singles, 1, weights)
        return Tariff(
            prices=matrix,
            matches=np.average(matches, 2, weights),
            payoffs=self.market.unpriced.sigma * payoffs,
            log_expected_loss=log_unit + math.log(mean),
            standard_error=by_batch.std(ddof=1) / mean * math.sqrt(draws.batches),
            _evidence=draws,
        )

    def _derivatives(self, prices: Floats) -> tuple[Cleared, float, Floats, Floats]:
        """With a log unit, each draw's part of the loss differentiated by log demand and supply.

        Either loss grows in proportion to demand and supply, so it is the sum of the two.
        """
        cleared, log_weights = self.drawn.clear(prices), self.draws.log_weights
        self.work += shares_of(self.draws.centres) * (len(prices) + 8)
        demand, supply = cleared.log_demand + log_weights, cleared.log_supply + log_weights
        excess = np.subtract(demand, supply, out=np.zeros(demand.shape), where=self.open[..., None])
        sign, log_count = np.sign(excess), math.log(len(log_weights))
        if self.market.loss == "exponential":
            unit = max(demand.max(), supply.max())
            demand, supply = sign * np.exp(demand - unit), -sign * np.exp(supply - unit)
            return cleared, unit - log_count, demand, supply
        matches = np.exp(np.minimum(demand, supply))
        return (
            cleared,
            math.log(self.market.unpriced.sigma) - log_count,
            matches * (np.maximum(-excess, 0) + sign),
            matches * (np.maximum(excess, 0) - sign),
        )
