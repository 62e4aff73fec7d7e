"""Galichon and Hsieh's Algorithm 1 for logit shocks: deferred acceptance with masses, in logs."""

import math

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.jit.kernels import inlined, kernel
from matchsim.markets.rationing.logit.market import LogitMarket
from matchsim.markets.rationing.logit.sweeps import clearing_log_singles

_TOLERANCE = 1e-13


def deferred_acceptance(logit: LogitMarket, proposer: str) -> tuple[Floats, int, bool]:
    """Propose under caps, keep the best offers, and lower the caps by what was rejected.

    A small rejection can take millions of rounds to wear a cap down. So after many rounds a
    rejected pair's cap drops at once to the amount kept, which leads to the same equilibrium.

    Returns the singles, the number of rounds, and whether the rejections died out.
    """
    pairs, turn = logit.alpha.size, 1 if proposer == "riders" else -1
    plain_rounds = min(10**6 // pairs, 20_000)
    budget = plain_rounds + min(max(3 * 10**7 // pairs, 400), 200_000)
    wish, welcome = (logit.alpha, np.ascontiguousarray(logit.gamma.T))[::turn]
    proposers, receivers = (logit.riders, logit.drivers)[::turn]
    a, b, rounds, settled = _run_rounds(wish, welcome, proposers, receivers, plain_rounds, budget)
    return np.concatenate((a, b)[::turn]), rounds, settled


@inlined
def _lowered(log_cap: float, log_offer: float, log_kept: float) -> float:
    """log(cap - offer + kept), which keeps a tiny ``kept`` when the offer was at the cap."""
    if log_offer >= log_cap:
        return log_kept
    return log_cap + math.log(math.exp(log_kept - log_cap) - math.expm1(log_offer - log_cap))


@kernel
def _run_rounds(
    proposer_utility: Floats,
    receiver_utility: Floats,
    proposers: Floats,
    receivers: Floats,
    plain_rounds: int,
    budget: int,
) -> tuple[Floats, Floats, int, bool]:
    rows, columns = proposer_utility.shape
    caps, offers = np.empty((rows, columns)), np.empty((columns, rows))
    proposer_singles, receiver_singles = np.empty(rows), np.full(columns, np.inf)
    for x in range(rows):
        # A hair above the mass, or rounding could make this cap bind.
        caps[x, :] = math.log(proposers[x]) + 1e-9
    for round_number in range(1, budget + 1):
        for x in range(rows):
            proposer_singles[x] = clearing_log_singles(proposer_utility[x], caps[x], proposers[x])
            for y in range(columns):
                offers[y, x] = min(proposer_singles[x] + proposer_utility[x, y], caps[x, y])
        settled = True
        for y in range(columns):
            # Receivers only gain. Saying so keeps rounding from undoing that for a full one.
            level = clearing_log_singles(receiver_utility[y], offers[y], receivers[y])
            receiver_singles[y] = min(receiver_singles[y], level)
            for x in range(rows):
                kept = receiver_singles[y] + receiver_utility[y, x]
                if kept < offers[y, x]:
                    rejected = math.exp(offers[y, x]) - math.exp(kept)
                    settled &= rejected <= _TOLERANCE * min(proposers[x], receivers[y])
                    plain = round_number <= plain_rounds
                    caps[x, y] = _lowered(caps[x, y], offers[y, x], kept) if plain else kept
        if settled:
            return proposer_singles, receiver_singles, round_number, True
    return proposer_singles, receiver_singles, budget, False
