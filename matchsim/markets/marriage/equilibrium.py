"""Who marries whom, by the solvers of the logit market with transfers."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from matchsim.markets import rationing
from matchsim.markets.common.arrays import Floats
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.rationing import surge

#: The largest surplus, in units of sigma. A pair as far below 0 has no matches in doubles.
WIDEST = 1e5


@dataclass(frozen=True, eq=False)
class Market:
    """Each pair's joint surplus, (X, Y), with ``-inf`` if it cannot marry; and the masses."""

    surplus: Floats
    men: Floats
    women: Floats
    sigma: float = 1.0


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Matches are (X, Y). Singles and payoffs are the men's and then the women's.

    A payoff is NaN for an empty type. All are NaN unless ``has_payoffs``: where equal masses
    nearly all marry, doubles cannot tell how they split the surplus.
    """

    matches: Floats
    welfare: float
    singles: tuple[Floats, Floats]
    payoffs: tuple[Floats, Floats]
    has_payoffs: bool


def solve_and_certify(market: Market) -> tuple[Equilibrium, Certificate]:
    half = np.where(market.surplus < -WIDEST * market.sigma, -np.inf, market.surplus / 2)
    logit = rationing.Market(half, half, market.men, market.women, sigma=market.sigma)
    found = rationing.solve_with_transfers(logit)
    # With known masses, surge prices are the transfers between partners, and they are bracketed.
    priced = surge.Market(half, half, market.men, market.women, logit_scale=market.sigma)
    pricing = surge.solve(priced)
    has_payoffs = surge.certify(priced, pricing).ok
    singles, payoffs = [], []
    sides = (
        (market.men, half - pricing.prices, found.matches),
        (market.women, (half + pricing.prices).T, found.matches.T),
    )
    for masses, utilities, matches in sides:
        if has_payoffs:
            options = np.where(np.isnan(utilities), -np.inf, utilities / market.sigma)
            gains = np.logaddexp(0, logsumexp(options, axis=1))
            singles.append(masses * np.exp(-gains))
            payoffs.append(np.where(masses > 0, market.sigma * gains, np.nan))
        else:
            singles.append(np.maximum(masses - matches.sum(axis=1), 0))
            payoffs.append(np.full(len(masses), np.nan))
    result = Equilibrium(
        found.matches,
        found.welfare,
        (singles[0], singles[1]),
        (payoffs[0], payoffs[1]),
        has_payoffs,
    )
    return result, rationing.certify(logit, found)
