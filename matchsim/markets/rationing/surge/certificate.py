"""Check surge prices against the definition of the loss, without the closed form or gradients."""

import math
from functools import partial

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.rationing.certificates import certify as certify_waiting
from matchsim.markets.rationing.certificates.equilibrium import TOLERANCE
from matchsim.markets.rationing.certificates.shares import legendre_rule
from matchsim.markets.rationing.certificates.singles import ends_from_singles
from matchsim.markets.rationing.market import open_pairs
from matchsim.markets.rationing.results import Equilibrium
from matchsim.markets.rationing.surge.market import Market, Pricing, Tariff, total_loss
from matchsim.markets.rationing.surge.sampled_certificate import check_sampled, falls_all_the_way


def certify(market: Market, result: Tariff) -> Certificate:
    """Check a result of ``solve`` or of ``assess``.

    Zero-loss prices are bracketed to 1e-6, in units of the logit scale over the summed slopes or
    of the largest payoff likewise. For a pair on its own, quadrature of the loss's definition must
    give the stated loss, and at a best price no less a little to each side. For linked pairs, the
    estimate must be precise, no important masses may lie beyond the draws, and no small move of
    one best price or of all together may lower the loss. Where no price is best, the loss must fall
    all the way from a pair's zero-loss price to one at which it stops matching.
    """
    allowed = open_pairs(market.unpriced)
    if not result.prices.shape == result.matches.shape == allowed.shape:
        return Certificate(("The result belongs to a market of another shape.",))
    if result.matches[~allowed].any() or not np.isnan(result.prices[~allowed]).all():
        return Certificate(("A forbidden pair has matches or a price.",))
    is_best = isinstance(result, Pricing)
    may_have_none = is_best and market.loss == "linear" and market.total_volatility
    if not may_have_none and not np.isfinite(result.prices[allowed]).all():
        return Certificate(("A price is missing.",))
    failures, pair = [], market.only_pair
    with np.errstate(all="ignore"):
        if isinstance(result, Pricing):
            failures = (
                _check_one_root(market, result, pair) if pair else _check_bracket(market, result)
            )
        if market.total_volatility:
            failures += _check_groups(market, result)
        elif not isinstance(result, Pricing):
            failures += _check_equilibrium(market, result)
        elif result.log_expected_loss != -math.inf or not np.array_equal(
            result.prices, result.zero_loss_prices, equal_nan=True
        ):
            failures.append("With known masses the best prices must be those of zero loss.")
    return Certificate(tuple(dict.fromkeys(failures)))


def _check_equilibrium(market: Market, result: Tariff) -> list[str]:
    found = result._evidence
    if not (
        isinstance(found, Equilibrium)
        and np.array_equal(found.matches, result.matches)
        and market.log_loss_of(found) == result.log_expected_loss
    ):
        return ["The loss or the matches differ from the equilibrium's."]
    return list(certify_waiting(market.at_prices(result.prices), found).failures)


def _check_groups(market: Market, result: Tariff) -> list[str]:
    groups, parts = market.linked_groups(), result._evidence
    same = partial(np.array_equal, equal_nan=True)
    if not (
        isinstance(parts, list)
        and len(parts) == len(groups)
        and same(total_loss(parts), (result.log_expected_loss, result.standard_error))
        and all(
            same(part.prices, result.prices[group.block])
            and same(part.matches, result.matches[group.block])
            for group, part in zip(groups, parts, strict=True)
        )
    ):
        return ["The result is not the sum of its groups of linked pairs."]
    failures = []
    for group, part in zip(groups, parts, strict=True):
        if isinstance(result, Pricing) and np.isnan(part.prices).all():
            failures += _check_no_minimum(group.market, part, result.zero_loss_prices[group.block])
        else:
            check = _check_one_pair if part.prices.size == 1 else check_sampled
            failures += check(group.market, part, isinstance(result, Pricing))
    return failures


def _check_no_minimum(market: Market, result: Tariff, start: Floats) -> list[str]:
    end, stated = result._evidence, result.matches[open_pairs(market.unpriced)]
    if not np.isnan([result.log_expected_loss, *stated]).all():
        return ["No best price is given, yet a loss or matches are."]
    if isinstance(end, Tariff) and falls_all_the_way(market, start, end):
        return check_sampled(market, end, is_best=False)
    if start.size == 1 and any(_keeps_falling(market, start[0, 0], way) for way in (-1, 1)):
        return []
    failure = "No best price is given, but the loss does not fall until a pair stops matching."
    return [f"{failure} Raise samples, or try another seed."]


def _keeps_falling(market: Market, price: float, way: int) -> bool:
    """Whether one pair's loss never rises, in growing steps until its matches have all but gone."""
    step = way * market.fine_price_unit / 8
    last, at_start = _integrate(market, price)
    while True:
        price, step = price + step, 1.15 * step
        log_loss, log_matches = _integrate(market, price)
        if not log_loss <= last + 1e-9:
            return False
        if log_matches <= at_start + math.log(1e-12):
            return True
        last = log_loss


def _pair_at(market: Market, pair: tuple[int, int], price: float) -> tuple[float, ...]:
    """The pair's two utilities in logit scales, and the logs of its two masses."""
    base = market.unpriced
    return (
        (base.alpha[pair] - market.rider_slope * price) / base.sigma,
        (base.gamma[pair] + market.driver_slope * price) / base.sigma,
        math.log(base.riders[pair[0]]),
        math.log(base.drivers[pair[1]]),
    )


def _check_one_root(market: Market, result: Pricing, pair: tuple[int, int]) -> list[str]:
    """Demand must exceed supply just below the zero-loss price, and fall short just above it."""
    price, holds = result.zero_loss_prices[pair], True
    near = TOLERANCE * market.price_unit + 1e-12 * abs(price)
    riders, drivers = market.unpriced.riders[pair[0]], market.unpriced.drivers[pair[1]]
    for sign in (-1, 1):
        wish, welcome, log_riders, log_drivers = _pair_at(market, pair, price + sign * near)
        # riders / (1 + e^-wish) > drivers / (1 + e^-welcome), with only positive terms a side.
        demand = np.logaddexp(np.log(max(riders - drivers, 0)), log_riders - welcome)
        supply = np.logaddexp(np.log(max(drivers - riders, 0)), log_drivers - wish)
        holds &= sign * (supply - demand) > 0
    if holds and not market.total_volatility:
        demand = riders / (1 + np.exp(-_pair_at(market, pair, price)[0]))
        holds = abs(result.matches[pair] - demand) <= TOLERANCE * demand + 1e-250
    return [] if holds else ["Demand does not meet supply at the zero-loss price."]


def _check_bracket(market: Market, result: Pricing) -> list[str]:
    base, allowed = market.unpriced, open_pairs(market.unpriced)
    if not allowed.any():
        return []
    weight = market.driver_slope / (market.rider_slope + market.driver_slope)
    ends = ends_from_singles(base, allowed, result._singles, weight)
    holds, pair_mass = bool(ends), np.minimum.outer(base.riders, base.drivers)[allowed]
    for end in ends or ():
        errors = result.zero_loss_prices[allowed] / market.price_unit - end.signed_waits
        holds &= bool((np.abs(errors) <= TOLERANCE * end.payoffs.max(initial=1)).all())
        if not market.total_volatility:
            errors = result.matches[allowed] - np.exp(end.log_matches)
            holds &= bool((np.abs(errors) <= TOLERANCE * pair_mass).all())
    failure = (
        "The zero-loss prices could not be bracketed. This can happen in a large market where "
        "equal masses of riders and drivers nearly all match: raise logit_scale."
    )
    return [] if holds else [failure]


def _check_one_pair(market: Market, result: Tariff, is_best: bool) -> list[str]:
    pair, price = (0, 0), result.prices[0, 0]
    log_loss, log_matches = _integrate(market, price)
    size = 1 + abs(log_loss) + max(map(abs, _pair_at(market, pair, price)[:2]))
    if not abs(log_loss - result.log_expected_loss) <= 1e-8 * size:
        return ["The expected loss differs from the integral that defines it."]
    if not np.isclose(result.matches[pair], np.exp(log_matches), rtol=TOLERANCE, atol=1e-250):
        return ["The expected matches differ from the integral that defines them."]
    # At a tiny volatility, prices closer than this floor differ in loss by less than rounding.
    near = 2e-4 * market.price_unit * min(max(market.total_volatility, 1e-3), 1)
    for neighbour in (price - near, price + near) if is_best else ():
        if not _integrate(market, neighbour)[0] >= log_loss - 1e-13 * size:
            return ["A nearby price has a lower expected loss."]
    return []


def _integrate(market: Market, price: float) -> tuple[float, float]:
    """The logs of the expected loss and matches, by Gauss-Legendre panels on each side.

    Both grow in proportion to the two masses, so only the ratio of the masses need be random.
    """
    from scipy.special import logsumexp

    wish, welcome, log_riders, log_drivers = _pair_at(market, (0, 0), price)
    volatility = market.total_volatility
    rider_gap, driver_gap = np.logaddexp(0, -wish), np.logaddexp(0, -welcome)
    # The standard normal at which demand equals supply.
    kink = volatility / 2 - ((log_riders - log_drivers) + (driver_gap - rider_gap)) / volatility
    nodes, weights = legendre_rule(16)
    terms = []
    for side, utility in ((1, wish), (-1, welcome)):
        # Distances from the kink: panels shrink towards it, and cover the bulk of the density.
        bulk = side * (np.arange(-10, volatility + 11) - kink)
        edges = np.unique(np.concatenate([[0], 2.0 ** np.arange(-45, 4), bulk[bulk > 0]]))
        widths = np.diff(edges)[:, None]
        distance = (edges[:-1, None] + widths * nodes).ravel()
        log_chance = np.log(widths * weights).ravel() - (kink + side * distance) ** 2 / 2
        # The long side's singles exceed those at the kink by all of its extra mass.
        gap = volatility * distance
        wait = np.logaddexp(0, np.logaddexp(0, utility) + gap + np.log(-np.expm1(-gap)))
        log_matches = log_drivers - driver_gap - (gap if side < 0 else 0) + log_chance
        linear = np.log(market.unpriced.sigma * wait)
        cost = linear if market.loss == "linear" else wait + np.log(-np.expm1(-wait))
        terms.append([log_matches + cost, log_matches])
    loss, matches = logsumexp(np.hstack(terms), axis=1) - math.log(2 * math.pi) / 2
    return loss, matches
