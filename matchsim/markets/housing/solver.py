"""Chooses the method that suits a market."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from matchsim.errors import InputError
from matchsim.markets.common.validation import require_word
from matchsim.markets.housing.certificate import certify_maximum, certify_minimum
from matchsim.markets.housing.market import AnyMarket
from matchsim.markets.housing.results import Equilibrium, Result, rounded
from matchsim.markets.housing.solvers import affine, ceiling
from matchsim.markets.housing.solvers.alkan import alkan_minimum
from matchsim.markets.housing.solvers.chords import close_in
from matchsim.markets.housing.solvers.game import Game
from matchsim.markets.housing.solvers.newton import Newton
from matchsim.markets.housing.solvers.rational import in_fractions, repriced_game
from matchsim.markets.housing.solvers.starts import at_best_bids, entry_order, price_floor
from matchsim.markets.housing.utilities.piecewise import PiecewiseMarket
from matchsim.markets.housing.utilities.separable import Market
from matchsim.markets.housing.utilities.waiting import WaitingMarket

ALGORITHMS = ("auto", "game", "alkan")
# The longest side that Alkan's method takes on: in floats, and in fractions or round after round.
_ALKAN_SIDE, _SLOW_ALKAN_SIDE = 120, 30
# A value this many times the dearest price has a rounding error near the certificate's tolerance.
_SWAMPING = 1e5
# Under log utility a wait enters the lines as exp(-wait), which loses a longer one's last digits.
_LONGEST_EXACT_WAIT = 8.0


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
        if found is None:
            found = _by_chords(market, greatest)
        elif max(market.shape) <= _SLOW_ALKAN_SIDE or _is_swamped(market, found):
            found = _first_certified(market, greatest, _remedies(market, found, greatest))
        yield found


def _by_game(market: AnyMarket, either_side: bool) -> Iterator[Equilibrium | None]:
    """Both extremes, or None for one that only the method of chords will find."""
    if isinstance(market, PiecewiseMarket) and market.exact:
        yield repriced_game(market)
        yield _through_dual(repriced_game, market)
    elif isinstance(market, PiecewiseMarket):
        game = Game(market.with_reserves(price_floor(market)).lines(), entry_order(market))
        yield game.minimum
        yield game.maximum()
    elif isinstance(market, WaitingMarket):
        yield from _with_waiting(market, either_side)
    elif not isinstance(market, Market):
        yield from (None, None)
    elif market.family == "crra":
        yield from _by_newton(market)
    elif either_side and affine.sellers_should_enter(market):
        yield from affine.through_sellers(market)
    else:
        yield from affine.through_buyers(market)


def _with_waiting(market: WaitingMarket, either_side: bool) -> Iterable[Equilibrium | None]:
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


def _by_newton(market: Market | WaitingMarket) -> Iterator[Equilibrium | None]:
    newton = Newton(market)
    yield (least := newton.minimum())
    yield least and (at_best_bids(market, least) or newton.maximum(least))


def _by_chords(market: AnyMarket, greatest: bool) -> Equilibrium:
    def solve(chords: PiecewiseMarket) -> Equilibrium:
        game = Game(chords.lines(), entry_order(chords), shortcuts=True)
        return game.maximum() if greatest else game.minimum

    return _first_certified(market, greatest, close_in(market, solve))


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
            rounds = close_in(market, partial(_alkan, greatest=greatest))
            yield _first_certified(market, greatest, rounds)


def _is_swamped(market: AnyMarket, found: Equilibrium) -> bool:
    """Floats can lose a price beside a utility that is many orders of magnitude larger."""
    paid = found.prices
    if isinstance(market, WaitingMarket):
        paid, market = np.minimum(paid, market.ceiling), market.uncapped
    if not isinstance(market, Market) or market.family == "linear":
        return False
    largest = market.gains[found.trades].max(initial=0.0)
    return not largest <= _SWAMPING * np.abs(paid).max(initial=0.0)


def _remedies(market: AnyMarket, found: Equilibrium, greatest: bool) -> Iterator[Equilibrium]:
    """An answer, and then others in case rounding has spoiled it."""
    yield found
    if isinstance(market, PiecewiseMarket):
        found = _alkan(market.converted(exact=True), greatest)
        yield Equilibrium(found.prices.astype(market.reserves.dtype), found.house_of)
        return
    is_small = max(market.shape) <= _SLOW_ALKAN_SIDE
    if is_small and isinstance(market, Market) and market.family in ("linear", "exponential"):
        found = _alkan(in_fractions(market), greatest)
        yield affine.in_money(market, Equilibrium(rounded(found.prices), found.house_of))
    yield _by_chords(market, greatest)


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


def _through_dual(method: Callable[..., Equilibrium], market: PiecewiseMarket) -> Equilibrium:
    """The maximum prices, from a method for the minimum: they leave the buyers least."""
    dual = market.dual()
    found = method(dual)
    return Equilibrium(dual.utilities(found), found.buyer_of)
