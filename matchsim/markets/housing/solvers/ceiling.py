"""Waiting at a price ceiling as one kink for GAME, with no approximation."""

from collections.abc import Iterator

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.housing.results import Equilibrium
from matchsim.markets.housing.solvers.affine import exact_lines, in_money
from matchsim.markets.housing.solvers.game import Game
from matchsim.markets.housing.solvers.game_tree import Lines
from matchsim.markets.housing.solvers.starts import common_rise, entry_order, solve_near
from matchsim.markets.housing.utilities.waiting import WaitingMarket


def with_kink(lines: Lines, price: float, slopes: Floats) -> Lines:
    """New lines that all turn at one price, to ``slopes``: one for each pair, or each buyer."""
    buyers, below = len(lines.height), lines.reserves < price
    before = lines.slope if len(lines.slope) else 1.0
    heights = lines.height + (slopes - before) * price
    slopes = np.broadcast_to(slopes, heights.shape)
    kinks = np.full((below.sum(), buyers, 3), price)
    kinks[..., 1], kinks[..., 2] = heights.T[below], slopes.T[below]
    return Lines(
        np.where(below, lines.height, heights),
        np.where(below, before, slopes),
        lines.reserves,
        lines.outside,
        buyers * np.append(0, below.cumsum()),
        np.tile(np.arange(buyers), below.sum()),
        kinks.reshape(-1, 3),
    )


def exponential_extremes(market: WaitingMarket) -> Iterator[Equilibrium]:
    """The lines' price is the cost of paying, and goes on past the ceiling at its last rate."""
    uncapped, nobody, ceiling = market.uncapped, np.arange(0), np.array(market.ceiling)
    kink, rate = uncapped.cost(nobody, ceiling), uncapped.marginal_cost(nobody, ceiling)
    lines = with_kink(exact_lines(uncapped), float(kink), market.waiting_slopes[:, None] / rate)
    game = Game(lines, entry_order(market), shortcuts=True)

    def in_shadow_prices(found: Equilibrium) -> Equilibrium:
        paid, waits = in_money(uncapped, found).prices, (found.prices - kink) / rate
        return Equilibrium(np.where(waits < 0, paid, ceiling + waits), found.house_of)

    yield in_shadow_prices(game.minimum)
    yield in_shadow_prices(game.maximum())


def log_extremes(market: WaitingMarket) -> Iterator[Equilibrium]:
    """The lines are exp(utility), so past the ceiling their price follows 1 - exp(-wait)."""
    ceiling, unit, lines = market.ceiling, market.unit, exact_lines(market.uncapped)
    left = market.uncapped.wealth[:, None] - ceiling
    slopes = lines.slope * np.where(left > 0, left * unit, 1.0)

    def in_shadow_prices(found: Equilibrium) -> Equilibrium:
        with np.errstate(divide="ignore", invalid="ignore"):
            waits = -np.log1p(-unit * (found.prices - ceiling))
        return Equilibrium(
            np.where(waits <= 0, found.prices, ceiling + waits / unit), found.house_of
        )

    def greatest(near: Lines) -> Equilibrium:
        return Game(with_kink(near, ceiling, slopes), shortcuts=True).maximum()

    game = Game(with_kink(lines, ceiling, slopes), entry_order(market), shortcuts=True)
    least = in_shadow_prices(game.minimum)
    yield least
    rise = common_rise(market, least) if np.isfinite(least.prices).all() else 0.0
    if rise > 0 and rise > np.ptp(least.prices):
        guess = least.prices + rise
        guess = np.minimum(guess, ceiling) - np.expm1(-unit * np.maximum(guess - ceiling, 0)) / unit
        reach = (guess - game.minimum.prices).min() / 30
        yield in_shadow_prices(solve_near(lines, guess, reach, greatest))
    else:
        yield in_shadow_prices(game.maximum())
