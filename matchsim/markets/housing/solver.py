"""Chooses the method that suits a market."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from matchsim.errors import InputError, suggest
from matchsim.markets.arrays import Floats
from matchsim.markets.housing import affine
from matchsim.markets.housing.alkan import alkan_minimum
from matchsim.markets.housing.base import AnyMarket, Equilibrium, Result
from matchsim.markets.housing.bisection import bisect
from matchsim.markets.housing.certificate import certify_maximum, certify_minimum
from matchsim.markets.housing.exact import repriced_game
from matchsim.markets.housing.game import Game
from matchsim.markets.housing.piecewise import PiecewiseMarket
from matchsim.markets.housing.separable import Market

ALGORITHMS = ("auto", "game", "alkan")
# The longest side that Alkan's method takes on: in floats, and in fractions or round after round.
_ALKAN_SIDE, _SLOW_ALKAN_SIDE = 120, 30

Method = Callable[[PiecewiseMarket], Equilibrium]


def solve(market: AnyMarket, *, algorithm: str = "auto") -> Result:
    """Find the least and the greatest equilibrium prices, each with an allocation.

    Pass the result to ``certify``: every method ends, but rounding can defeat one.

    Parameters
    ----------
    algorithm
        ``game`` is Caplin and Leahy's. ``auto`` is the same, but lets the sellers enter in place of
        the buyers where that is quicker. ``alkan`` is an independent method for small markets.
    """
    extremes = _extremes(market, algorithm)
    least, greatest = next(extremes), next(extremes)
    # Where the two are equal, rounding must not put them in the wrong order.
    return Result(least, Equilibrium(np.maximum(least.prices, greatest.prices), greatest.house_of))


def minimum(market: AnyMarket, *, algorithm: str = "auto") -> Equilibrium:
    """The first half of ``solve``: the buyers' best equilibrium."""
    return next(_extremes(market, algorithm))


def check_alkan_size(longest_side: int, slow: bool) -> None:
    """Refuse a market that would keep Alkan's method for more than a few minutes."""
    limit = _SLOW_ALKAN_SIDE if slow else _ALKAN_SIDE
    if longest_side > limit:
        raise InputError(
            f"Alkan's method takes at most {limit} a side in a market of this kind, not "
            f"{longest_side}. Make the market smaller, or set algorithm to auto."
        )


def _extremes(market: AnyMarket, algorithm: str) -> Iterator[Equilibrium]:
    """The minimum, and then the maximum if it is asked for."""
    if algorithm not in ALGORITHMS:
        raise InputError(
            f"'{algorithm}' is not an algorithm. {suggest(str(algorithm), ALGORITHMS)}"
        )
    if not isinstance(market, AnyMarket):
        raise InputError("market must be a Market, a PiecewiseMarket or a CustomMarket.")
    if isinstance(market, Market) and market.family != "crra":
        for found in _affine_extremes(market, algorithm):
            yield Equilibrium(affine.in_money(market, found.prices), found.house_of)
    elif isinstance(market, PiecewiseMarket) and not market.exact and algorithm != "alkan":
        game = Game(market.lines())
        yield game.minimum
        yield game.maximum()
    else:
        least = _first_certified(market, algorithm, market.reserves, greatest=False)
        yield least
        yield _first_certified(market, algorithm, least.prices, greatest=True)


def _affine_extremes(market: Market, algorithm: str) -> Iterator[Equilibrium]:
    if algorithm == "alkan":
        check_alkan_size(max(market.shape), slow=False)
        yield from _extremes(affine.as_knots(market), algorithm)
    elif algorithm == "auto" and affine.sellers_should_enter(market):
        yield from affine.through_sellers(market)
    else:
        game = Game(affine.exact_lines(market))
        yield game.minimum
        yield game.maximum()


def _first_certified(
    market: AnyMarket, algorithm: str, start: Floats, greatest: bool
) -> Equilibrium:
    """The first attempt that passes its certificate, or else the last."""
    certify = certify_maximum if greatest else certify_minimum
    for found in _attempts(market, algorithm == "alkan", start, greatest):
        if certify(market, found):
            break
    return found


def _attempts(
    market: AnyMarket, by_alkan: bool, start: Floats, greatest: bool
) -> Iterator[Equilibrium]:
    def aimed(method: Method) -> Method:
        return partial(_through_dual, method) if greatest else method

    side = max(market.shape)
    if by_alkan:
        check_alkan_size(side, slow=not isinstance(market, PiecewiseMarket) or market.exact)
    if not isinstance(market, PiecewiseMarket):
        if by_alkan:
            yield from bisect(
                market, partial(_first_certified, algorithm="alkan", start=start, greatest=greatest)
            )
            return
        if isinstance(market, Market):
            yield from affine.newton(market, start, greatest)
        yield from bisect(market, _game_maximum if greatest else minimum)
        return
    yield aimed(alkan_minimum if by_alkan else repriced_game)(market)
    if side <= _SLOW_ALKAN_SIDE:
        found = aimed(alkan_minimum)(market.converted(exact=True))
        yield Equilibrium(found.prices.astype(market.reserves.dtype), found.house_of)


def _game_maximum(market: PiecewiseMarket) -> Equilibrium:
    return Game(market.lines()).maximum()


def _through_dual(method: Method, market: PiecewiseMarket) -> Equilibrium:
    """The maximum prices, from a method for the minimum: they leave the buyers least."""
    dual = market.dual()
    found = method(dual)
    return Equilibrium(dual.utilities(found), found.buyer_of)
