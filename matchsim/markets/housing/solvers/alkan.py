"""Alkan's Basic-price and Minimum Price algorithms, in floats or in fractions.

Alkan, "Existence and Computation of Matching Equilibria". They share nothing with GAME. Every step
ends at a kink if it meets one first, and price 0 is a kink: the printed steps omit both.
"""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Bools, Floats, Ints
from matchsim.markets.housing.results import Equilibrium
from matchsim.markets.housing.solvers.alkan_direction import (
    PRODUCTS,
    SUMS,
    BasicDual,
    NoAssignment,
    Weights,
)
from matchsim.markets.housing.utilities.piecewise import PiecewiseMarket

_TOLERANCE = 1e-12


class StandardForm:
    """A square market with zero reserves and outside options, and utility a - p below price 0.

    A pair that is missing, invented or worse than staying out has utility -p, and is not ``real``.
    """

    def __init__(self, market: PiecewiseMarket) -> None:
        self.market = market
        self.size = size = max(market.shape)
        self.one: Any = Fraction(1) if market.exact else 1.0
        surplus = market.surplus(*np.indices(market.shape, sparse=True), market.reserves)
        self.real = np.zeros((size, size), dtype=bool)
        self.real[: market.shape[0], : market.shape[1]] = surplus >= 0
        self.at_zero = np.full((size, size), 0 * self.one)
        self.at_zero[self.real] = surplus[surplus >= 0]
        inner = 1 + np.flatnonzero(market.pairs[2:] == market.pairs[:-2])
        houses = market.pairs[inner] % max(market.shape[1], 1)
        rises = market.knot_price[inner] - market.reserves[houses]
        self.kinks = [
            np.union1d([0 * self.one], rises[(houses == j) & (rises > 0)]) for j in range(size)
        ]

    def column(self, house: int, price: Any, rising: bool) -> tuple[Any, Any, Floats, Floats]:
        """The kinks around a price as it leaves, and everybody's line (height, slope) between."""
        kinks = self.kinks[house]
        above = int(np.searchsorted(kinks, price, side="right" if rising else "left"))
        low = kinks[above - 1] if above else -np.inf
        high = kinks[above] if above < len(kinks) else np.inf
        height, slope = self.at_zero[:, house].copy(), np.full(self.size, self.one)
        buyers = np.flatnonzero(self.real[:, house])
        if above and len(buyers):
            market, reserve = self.market, self.market.reserves[house]
            inside = (low + high) / 2 if high < np.inf else 2 * (low + abs(reserve)) + 1
            knot = market.segment(buyers, np.full_like(buyers, house), inside + reserve)
            slope[buyers] = market.slopes[knot]
            height[buyers] = market.knot_utility[knot] - market.outside[buyers]
            height[buyers] += slope[buyers] * (market.knot_price[knot] - reserve)
        return low, high, height, slope


class Alkan:
    """Competitive prices of a market's standard form, and the two algorithms that move them."""

    def __init__(self, market: PiecewiseMarket) -> None:
        self.form = form = StandardForm(market)
        self.tolerance = 0 if market.exact else _TOLERANCE
        self.prices = np.full(form.size, 0 * form.one)
        self.house_of = [UNMATCHED] * form.size
        self.height, self.slope = form.at_zero.copy(), np.full_like(form.at_zero, form.one)
        #: Each price's linear domain.
        self.low, self.high = self.prices.copy(), self.prices.copy()
        self.steps = 0
        self._step_limit = 100 * (form.size**2 + sum(map(len, form.kinks)) + 10)

    def basic_price(self) -> Equilibrium:
        """Find an equilibrium: start below zero, and rise along basic competitive directions."""
        size, one = self.form.size, self.form.one
        if size == 0:
            return self._equilibrium()
        weights = [dict(enumerate(row)) for row in (-self.form.at_zero).tolist()]
        slack = self.tolerance * self.form.at_zero.max()
        start = BasicDual(weights, [0 * one] * size, self.house_of, SUMS, slack).y
        self.prices = np.array(start) - max(start)
        self._read_lines(np.arange(size), rising=True)
        direction = np.full(size, one)
        with suppress(NoAssignment):
            while self.prices.min() < 0 and self.steps < self._step_limit:
                gaps, best = self._gaps()
                weights = _weights(best, self.slope)
                dual = BasicDual(weights, list(direction), self.house_of, PRODUCTS, self.tolerance)
                scale = max(dual.y)
                direction, falls = np.array(dual.y) / scale, np.array(dual.x) / scale
                self._move(direction, -falls, gaps, best)
        return self._equilibrium()

    def descent(self) -> Iterator[Equilibrium]:
        """From an equilibrium, lower one devaluable block at a time. Yields the path's corners."""
        size, one = self.form.size, self.form.one
        self._read_lines(np.arange(size), rising=False)
        slowness = np.full(size, one)
        with suppress(NoAssignment):
            while size and self.steps < self._step_limit and UNMATCHED not in self.house_of:
                gaps, best = self._gaps()
                holder = np.argsort(self.house_of)
                block = _devaluable_block(best[holder], self.prices <= 0)
                if not len(block):
                    break
                buyers = holder[block]
                within = np.ix_(buyers, block)
                weights = _weights(best[within], 1 / self.slope[within])
                own = list(range(len(block)))
                dual = BasicDual(weights, list(slowness[block]), own, PRODUCTS, self.tolerance)
                for buyer, house in zip(buyers, block[own], strict=True):
                    self.house_of[buyer] = int(house)
                scale = min(dual.y)
                slowness[block] = np.array(dual.y) / scale
                direction, gains = np.full(size, 0 * one), np.full(size, 0 * one)
                direction[block], gains[buyers] = -1 / slowness[block], scale / np.array(dual.x)
                self._move(direction, gains, gaps, best)
                yield self._equilibrium()

    def _gaps(self) -> tuple[Floats, Bools]:
        """How far each pair is from the buyer's best, and the graph of best pairs."""
        spent = self.slope * self.prices
        utility = self.height - spent
        gaps = utility.max(axis=1, keepdims=True) - utility
        if not self.tolerance:
            return gaps, gaps == 0
        dearest = np.abs(self.prices).max()
        noise = self.tolerance * (np.abs(self.height) + np.abs(spent) + self.slope * dearest)
        return gaps, gaps <= noise + noise[np.arange(len(gaps)), utility.argmax(axis=1), None]

    def _move(self, direction: Floats, gains: Floats, gaps: Floats, best: Bools) -> None:
        """Go as far as the first new best pair or kink. ``gains`` is each buyer's, per unit."""
        closing = -self.slope * direction - gains[:, None]
        closes = ~best & (closing > self.tolerance * np.abs(gains)[:, None])
        moving = np.flatnonzero(direction != 0)
        rising = bool(direction[moving[0]] > 0)
        kinks = (self.high if rising else self.low)[moving]
        bounded = np.abs(kinks) < np.inf
        moving, kinks = moving[bounded], kinks[bounded]
        to_kinks = (kinks - self.prices[moving]) / direction[moving]
        length = np.append(gaps[closes] / closing[closes], to_kinks).min()
        near = self.tolerance * np.abs(self.prices).max()
        self.prices = self.prices + length * direction
        arrived = (kinks - self.prices[moving]) * (1 if rising else -1) <= near
        self.prices[moving[arrived]] = kinks[arrived]
        self._read_lines(moving[arrived], rising)
        self.steps += 1

    def _read_lines(self, houses: Ints, rising: bool) -> None:
        for j in houses:
            line = self.form.column(j, self.prices[j], rising)
            self.low[j], self.high[j], self.height[:, j], self.slope[:, j] = line

    def _equilibrium(self) -> Equilibrium:
        market, house_of = self.form.market, np.array(self.house_of, dtype=np.int64)
        buyers, houses = market.shape
        house_of[~self.form.real[np.arange(len(house_of)), house_of]] = UNMATCHED
        sold = np.isin(np.arange(houses), house_of)
        prices = np.where(sold, self.prices[:houses] + market.reserves, market.reserves)
        return Equilibrium(prices, house_of[:buyers])


def alkan_minimum(market: PiecewiseMarket) -> Equilibrium:
    """The minimum prices, by one algorithm after the other."""
    alkan = Alkan(market)
    return [alkan.basic_price(), *alkan.descent()][-1]


def _weights(links: Bools, weights: Floats) -> Weights:
    rows = zip(map(np.flatnonzero, links), weights, strict=True)
    return [{house: row.item(house) for house in houses.tolist()} for houses, row in rows]


def _devaluable_block(envied: Bools, free: Bools) -> Ints:
    """Connected houses that no alternating path reaches from a price of zero (Lemma 6).

    ``envied[i, j]`` says that the holder of house i demands house j.
    """
    devaluable = ~_reached(envied, free)
    start = devaluable & (np.arange(len(free)) == devaluable.argmax())
    return np.flatnonzero(_reached((envied | envied.T) & devaluable, start))


def _reached(edges: Bools, start: Bools) -> Bools:
    reached, fresh = start.copy(), start
    while fresh.any():
        fresh = edges[fresh].any(axis=0) & ~reached
        reached |= fresh
    return reached
