"""Slow references that share nothing with the solvers, and small markets to try them on."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from matchsim.markets.network import Market


def best_surplus(gains):
    return gains[linear_sum_assignment(gains, maximize=True)].sum()


def extreme_prices(market):
    """Surplus and both price vectors, from each agent's marginal contribution."""
    gains = np.zeros((market.buyers, market.sellers))
    gains[market.link_buyer, market.link_seller] = np.maximum(
        market.link_values - market.reserves[market.link_seller], 0
    )
    surplus = best_surplus(gains)
    sellers = range(market.sellers)
    # A seller's least payoff is what a copy of it would add; its greatest, what it adds itself.
    least = [best_surplus(np.column_stack((gains, gains[:, i]))) - surplus for i in sellers]
    most = [surplus - best_surplus(np.delete(gains, i, axis=1)) for i in sellers]
    return surplus, market.reserves + least, market.reserves + most


def random_market(generator, by_pair, largest=8):
    """Ties, negative amounts, isolated agents and empty sides are all likely."""
    buyers, sellers = generator.integers(0, largest + 1, 2)
    density = generator.uniform(0.5, 5) / max(sellers, 1)
    link_buyer, link_seller = np.nonzero(generator.random((buyers, sellers)) < density)
    levels, shift = generator.choice([3, 8, 1000]), generator.choice([0, 0, -2])
    values = generator.integers(0, levels, len(link_buyer) if by_pair else buyers) + shift
    reserves = generator.integers(0, levels, sellers) * generator.integers(0, 2) // 2 + shift
    given = {"link_values" if by_pair else "buyer_values": values}
    return Market.from_links(link_buyer, link_seller, reserves=reserves, buyers=buyers, **given)
