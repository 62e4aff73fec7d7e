"""The benchmark with transfers: the matching that maximises welfare."""

import numpy as np

from matchsim.markets.rationing.general.clearing import from_afar, from_guess
from matchsim.markets.rationing.general.demand import Segments, as_prices
from matchsim.markets.rationing.logit.market import LogitMarket
from matchsim.markets.rationing.market import Market, has_shocks, is_logit
from matchsim.markets.rationing.results import Transfers
from matchsim.markets.rationing.transfers.assignment import solve_assignment
from matchsim.markets.rationing.transfers.choo_siow import clear_by_prices, log_matches_at


def solve_with_transfers(market: Market) -> Transfers:
    """Let partners pay each other, so that only ``alpha + gamma`` matters.

    With logit shocks this is Choo and Siow's "Who Marries Whom and Why"; with others, Galichon and
    Salanié's "Cupid's Invisible Hand"; with none, the assignment game, whose ties fall either way.
    Pass the result to ``certify``.
    """
    if not has_shocks(market):
        return solve_assignment(market)
    found = _choo_siow(market)
    if is_logit(market):
        return found
    segments, guess = Segments(market, market.sigma), np.asarray(found._evidence) / market.sigma
    prices = from_guess(segments, as_prices, lambda: guess)
    if prices is None:
        prices = from_afar(segments, as_prices)
    if prices is None:
        prices = guess[segments.open]  # The certificate will refuse them.
    demand, supply = segments.respond(as_prices, prices)
    welfare = market.riders[segments.riders.types] @ demand.payoffs
    welfare += market.drivers[segments.drivers.types] @ supply.payoffs
    return Transfers(
        segments.spread(np.exp(np.minimum(demand.logs, supply.logs))),
        market.sigma * float(welfare),
        segments.spread(market.sigma * prices),
    )


def _choo_siow(market: Market) -> Transfers:
    logit = LogitMarket(market)
    joint = (logit.alpha + logit.gamma) / 2
    singles = clear_by_prices(joint, 0.5, logit.masses)
    welfare = logit.masses @ (np.log(logit.masses) - singles)
    return Transfers(
        logit.restored(np.exp(log_matches_at(singles, joint, 0.5))),
        market.sigma * max(float(welfare), 0.0),
        market.sigma * logit.excess(*logit.wanted(singles)) / 2,
    )
