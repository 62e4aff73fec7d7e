"""A logit market as its solvers see it."""

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.market import Market, open_pairs
from matchsim.markets.rationing.results import Singles


class LogitMarket:
    """A market without its empty types, with utilities in units of sigma."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self.rows, self.columns = market.riders > 0, market.drivers > 0
        self.riders, self.drivers = market.riders[self.rows], market.drivers[self.columns]
        self.open = open_pairs(market)
        self.complete = bool(self.open.size and self.open.all())
        self.alpha = self._trimmed(market.alpha) / market.sigma
        self.gamma = self._trimmed(market.gamma) / market.sigma

    def _trimmed(self, matrix: Floats) -> Floats:
        """The types that are not empty, with ``-inf`` for a pair that either side forbids."""
        if not self.complete:
            matrix = np.where(self.open, matrix, -np.inf)[self.rows][:, self.columns]
        return np.ascontiguousarray(matrix)

    def restored(self, matrix: Floats, fill: float = 0.0) -> Floats:
        """The converse of ``_trimmed``, with ``fill`` for the empty types."""
        if matrix.shape == self.open.shape:
            return matrix
        full = np.full(self.open.shape, fill)
        full[np.ix_(self.rows, self.columns)] = matrix
        return full


def excess_demand(logit: LogitMarket, singles: Singles) -> Floats:
    """Log demand less log supply at no wait; 0 for a forbidden pair."""
    demand, supply = singles.riders[:, None] + logit.alpha, singles.drivers + logit.gamma
    if logit.complete:
        return demand - supply
    return np.subtract(demand, supply, out=np.zeros(demand.shape), where=demand > -np.inf)
