"""Chooses the method that suits a market."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from matchsim.errors import InputError
from matchsim.markets.common.validation import require_word
from matchsim.markets.housing.certificate import certify_maximum, certify_minimum
from matchsim.markets.housing.market import AnyMarket
from matchsim.markets.housing.results import Equilibrium, Result
from matchsim.markets.housing.solvers import affine, ceiling
from matchsim.markets.housing.solvers.alkan import alkan_minimum
from matchsim.markets.housing.solvers.bisection import bisect
from matchsim.markets.housing.solvers.game import Game
from matchsim.markets.housing.solvers.game_tree import Lines
from matchsim.markets.housing.solvers.newton import Newton
from matchsim.markets.housing.solvers.rational import exact_tangents, repriced_game
from matchsim.markets.housing.solvers.refinement import refine
from matchsim.markets.housing.utilities.piecewise import PiecewiseMarket
from matchsim.markets.housing.utilities.separable import Market
from matchsim.markets.housing.utilities.waiting import WaitingMarket

ALGORITHMS = ("auto", "game", "alkan")
# The longest side that Alkan's method takes on: in floats, and in fractions or round after round.
_ALKAN_SIDE, _SLOW_ALKAN_SIDE = 120, 30
_EXACT_ROUNDS = 6
# Under log utility a wait enters the lines as exp(-wait), which loses a longer one's last digits.
_LONGEST_EXACT_WAIT = 8.0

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
    require_word("algorithm", algorithm, ALGORITHMS)
    if not isinstance(market, AnyMarket):
        raise InputError("market must be a Market, a PiecewiseMarket or a CustomMarket.")
    extremes = _by_alkan(market) if algorithm == "alkan" else _by_game(market, algorithm == "auto")
    for greatest, found in zip((False, True), extremes, strict=True):
        if max(market.shape) <= _SLOW_ALKAN_SIDE:
            found = _first_certified(market, greatest, _in_fractions(market, found, greatest))
        yield found


def _by_game(market: AnyMarket, either_side: bool) -> Iterator[Equilibrium]:
    if isinstance(market, PiecewiseMarket) and market.exact:
        yield repriced_game(market)
        yield _through_dual(repriced_game, market)
    elif isinstance(market, PiecewiseMarket):
        game = Game(market.lines(), affine.entry_order(market))
        yield game.minimum
        yield game.maximum()
    elif isinstance(market, WaitingMarket):
        yield from _with_waiting(market, either_side)
    elif not isinstance(market, Market):
        yield from (_by_chords(market, greatest) for greatest in (False, True))
    elif market.family == "crra":
        yield from _by_newton(market)
    elif either_side and affine.sellers_should_enter(market):
        yield from affine.through_sellers(market)
    else:
        yield from affine.through_buyers(market)


def _with_waiting(market: WaitingMarket, either_side: bool) -> Iterable[Equilibrium]:
    family = market.uncapped.family
    if family == "linear":
        return _by_game(market.uncapped, either_side)
    if family == "exponential":
        return ceiling.exponential_extremes(market)
    if family == "log":
        extremes = list(ceiling.log_extremes(market))
        if ((extremes[1].prices - market.ceiling) * market.unit < _LONGEST_EXACT_WAIT).all():
            return extremes
    return _by_newton(market)


def _by_newton(market: Market | WaitingMarket) -> Iterator[Equilibrium]:
    newton = Newton(market)
    least, settled = newton.minimum()
    least = least if settled else _by_chords(market, False, newton, least)
    yield least
    greatest, settled = newton.maximum(least)
    yield greatest if settled else _by_chords(market, True, newton, greatest)


def _by_chords(
    market: AnyMarket,
    greatest: bool,
    newton: Newton | None = None,
    guess: Equilibrium | None = None,
) -> Equilibrium:
    """One extreme by bisection, which is slower than Newton's method and cannot cycle."""

    def solve(lines: Lines) -> Equilibrium:
        game = Game(lines)
        return game.maximum() if greatest else game.minimum

    def finish(near: Equilibrium) -> Iterable[Equilibrium]:
        return newton.finish(near, greatest) if newton else ()

    def attempts() -> Iterator[Equilibrium]:
        for found in bisect(market, lambda chords: solve(chords.lines()), finish):
            yield found
        if isinstance(market, Market) and guess is not None:
            yield from refine(market, found, solve)
            yield from refine(market, guess, solve)

    return _first_certified(market, greatest, attempts())


def _by_alkan(market: AnyMarket) -> Iterator[Equilibrium]:
    for greatest in (False, True):
        if isinstance(market, PiecewiseMarket):
            check_alkan_size(max(market.shape), slow=market.exact)
            yield _alkan(market, greatest)
        elif isinstance(market, Market) and market.family != "crra":
            check_alkan_size(max(market.shape), slow=False)
            yield affine.in_money(market, _alkan(affine.as_knots(market), greatest))
        else:
            check_alkan_size(max(market.shape), slow=True)
            rounds = bisect(market, partial(_alkan, greatest=greatest))
            yield _first_certified(market, greatest, rounds)


def _in_fractions(market: AnyMarket, found: Equilibrium, greatest: bool) -> Iterator[Equilibrium]:
    """An answer, and then others that are free of rounding, in case it fails.

    Floats can lose a small price beside a utility that is many orders of magnitude larger.
    """
    yield found
    if isinstance(market, PiecewiseMarket):
        found = _alkan(market.converted(exact=True), greatest)
        yield Equilibrium(found.prices.astype(market.reserves.dtype), found.house_of)
    elif isinstance(market, Market):
        for _ in range(_EXACT_ROUNDS if market.family in ("log", "crra") else 1):
            found = _alkan(exact_tangents(market, found.prices), greatest)
            rounded = Equilibrium(found.prices.astype(np.float64), found.house_of)
            found = affine.in_money(market, rounded)
            yield found


def _first_certified(
    market: AnyMarket, greatest: bool, attempts: Iterable[Equilibrium]
) -> Equilibrium:
    """The first attempt that passes its certificate, or else the last."""
    certify = certify_maximum if greatest else certify_minimum
    for found in attempts:
        if certify(market, found):
            break
    return found


def _alkan(market: PiecewiseMarket, greatest: bool) -> Equilibrium:
    return _through_dual(alkan_minimum, market) if greatest else alkan_minimum(market)


def _through_dual(method: Method, market: PiecewiseMarket) -> Equilibrium:
    """The maximum prices, from a method for the minimum: they leave the buyers least."""
    dual = market.dual()
    found = method(dual)
    return Equilibrium(dual.utilities(found), found.buyer_of)
