"""A logit market as its solvers see it."""

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.market import Market, open_pairs


class LogitMarket:
    """A market without its empty types, with utilities in units of sigma.

    ``masses``, and ``singles`` throughout the solvers, list riders first. Singles are in logs.
    """

    def __init__(self, market: Market) -> None:
        self.market = market
        self.rows, self.columns = market.riders > 0, market.drivers > 0
        self.riders, self.drivers = market.riders[self.rows], market.drivers[self.columns]
        self.masses, self.open = np.concatenate([self.riders, self.drivers]), open_pairs(market)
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

    def tilts(self, size: float) -> Floats:
        """For each type: less for a rider and more for a driver, which favours the riders."""
        return np.array([-size, size]).repeat(self.alpha.shape)

    def wanted(self, singles: Floats) -> tuple[Floats, Floats]:
        """Log demand and log supply at no wait."""
        count = len(self.riders)
        return singles[:count, None] + self.alpha, singles[count:] + self.gamma

    def excess(self, demand: Floats, supply: Floats) -> Floats:
        """Log demand less log supply, restored; 0 for a closed pair."""
        is_open = self.complete or demand > -np.inf
        return self.restored(np.subtract(demand, supply, out=np.zeros(demand.shape), where=is_open))
