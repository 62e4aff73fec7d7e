"""Who marries whom, by the solvers of the logit market with transfers."""

from dataclasses import dataclass

import numpy as np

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

    A payoff is NaN for an empty type. All are NaN unless ``has_payoffs``: in a very large market
    where equal masses nearly all marry, it takes too long to find how they split the surplus.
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
    masses = np.append(market.men, market.women)
    if has_payoffs:
        singles = masses * np.exp(-pricing.payoffs / market.sigma)
    else:
        married = np.append(found.matches.sum(axis=1), found.matches.sum(axis=0))
        singles = np.maximum(masses - married, 0)
    payoffs, men = np.where(has_payoffs & (masses > 0), pricing.payoffs, np.nan), len(market.men)
    by_side = (singles[:men], singles[men:]), (payoffs[:men], payoffs[men:])
    result = Equilibrium(found.matches, found.welfare, *by_side, has_payoffs)
    return result, rationing.certify(logit, found)
