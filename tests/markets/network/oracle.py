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


def lettered(links, values, reserves=None):
    """A market from links such as "A1 B1 B2": buyers A, B, ... and sellers 1, 2, ...."""
    buyers = [ord(link[0]) - ord("A") for link in links.split()]
    sellers = [int(link[1]) - 1 for link in links.split()]
    reserves = np.zeros(max(sellers) + 1) if reserves is None else reserves
    return Market.from_links(buyers, sellers, buyer_values=values, reserves=reserves)


def reference_market(entry):
    reserves = entry["seller_reserves"]
    if "buyer_values" in entry:
        buyers, sellers = np.array(entry["links_buyer_seller"], int).reshape(-1, 2).T
        return Market.from_links(
            buyers, sellers, reserves=reserves, buyer_values=entry["buyer_values"]
        )
    buyers, sellers, values = np.array(entry["links_buyer_seller_value"]).T
    return Market.from_links(buyers, sellers, reserves=reserves, link_values=values)


def with_links(market, buyers, sellers, link_values):
    given = {"link_values": link_values} if market.by_pair else {"buyer_values": market.values}
    return Market.from_links(
        buyers, sellers, reserves=market.reserves, buyers=market.buyers, **given
    )


def answer(result):
    return result.surplus, result.min_prices.tolist(), result.max_prices.tolist()
