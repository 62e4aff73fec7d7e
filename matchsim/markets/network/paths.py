"""The shortest-path solver for values by pair."""

import numpy as np

from matchsim.markets.arrays import UNMATCHED, Floats, Ints
from matchsim.markets.compiling import kernel
from matchsim.markets.network.heap import drop_first, push
from matchsim.markets.network.market import Market
from matchsim.markets.network.ordering import descending_order
from matchsim.markets.network.sides import Side, both_sides
from matchsim.markets.network.warming import warm_up


def solve_by_pair(market: Market, values: Floats, reserves: Floats) -> tuple[Ints, Floats, Floats]:
    """Each seller's buyer, minimum price and maximum price, for these amounts on these links."""
    buyers, sellers = both_sides(market, values, reserves)
    warm_up(buyers, sellers)
    _cover_links(buyers, sellers.payoffs)
    _settle(buyers, sellers, True)
    _settle(sellers, buyers, False)
    lowest = _extreme_prices(buyers, sellers, True)
    highest = _extreme_prices(buyers, sellers, False)
    return sellers.partners, lowest, np.maximum(highest, lowest)


@kernel
def _cover_links(buyers: Side, prices: Floats) -> None:
    """Credit each buyer with the best gain on offer, whether or not its own seller gives it."""
    for buyer in range(len(buyers.floors)):
        best = 0.0
        for link in range(buyers.first[buyer], buyers.first[buyer + 1]):
            best = max(best, buyers.values[link] - prices[buyers.linked[link]])
        buyers.payoffs[buyer] = best


@kernel
def _settle(side: Side, other: Side, reopen: bool) -> None:
    """Make each agent's payoff real, by the cheapest chain of displacements (Dijkstra on slacks).

    A chain ends at a single on the other side, or where someone's payoff reaches the floor. Payoffs
    cover every link throughout. To ``reopen`` is to take agents who are credited with more than
    their partner leaves them, as well as singles above the floor.
    """
    count, links = len(other.floors), len(side.linked)
    distance = np.full(count, np.inf)
    via, came_from = np.empty(count, np.uint32), np.empty(count, np.uint32)
    touched, level = np.empty(count + 1, np.uint32), np.empty(count + 1, np.uint32)
    keys, items = np.empty(links + 1), np.empty(links + 1, np.uint32)
    exact = np.zeros(len(side.floors), np.bool_)
    for agent, partner in enumerate(side.partners):
        exact[agent] = partner >= 0 and not (
            reopen and side.payoffs[agent] > side.worth[agent] - other.payoffs[partner]
        )
    for start in range(len(side.floors)):
        if exact[start]:
            continue
        if side.partners[start] >= 0:
            other.partners[side.partners[start]] = UNMATCHED
            side.partners[start] = UNMATCHED
        agent, reached, limit = start, 0.0, np.inf
        quitter, end = start, -1
        seen = size = level_size = level_done = 0
        while True:
            if reached + (side.payoffs[agent] - side.floors[agent]) < limit:
                limit, quitter, end = (
                    reached + (side.payoffs[agent] - side.floors[agent]),
                    agent,
                    -1,
                )
            for link in range(side.first[agent], side.first[agent + 1]):
                option = side.linked[link]
                slack = side.payoffs[agent] - (side.values[link] - other.payoffs[option])
                length = reached + max(slack, 0.0)
                if length >= limit or length >= distance[option]:
                    continue
                touched[seen] = option
                seen += distance[option] == np.inf
                distance[option], via[option], came_from[option] = length, link, agent
                if other.partners[option] < 0:
                    limit, end = length, np.int64(option)
                elif length == reached:
                    # Ties go breadth first, and skip the heap.
                    level[level_size] = option
                    level_size += 1
                else:
                    push(keys, items, size, length, option)
                    size += 1
            if level_done < level_size:
                nearest = level[level_done]
                level_done += 1
            else:
                while size and keys[0] > distance[items[0]]:
                    drop_first(keys, items, size)
                    size -= 1
                if size == 0:
                    break
                nearest, reached = items[0], keys[0]
                drop_first(keys, items, size)
                size -= 1
            if reached >= limit:
                break
            agent = np.int64(other.partners[nearest])

        side.payoffs[start] -= limit
        for option in touched[:seen]:
            if distance[option] < limit:
                other.payoffs[option] += limit - distance[option]
                side.payoffs[other.partners[option]] -= limit - distance[option]
            distance[option] = np.inf
        if end < 0:
            end, side.partners[quitter] = side.partners[quitter], UNMATCHED
            side.payoffs[quitter], exact[quitter] = side.floors[quitter], True
        while end >= 0:
            mover, left = came_from[end], side.partners[came_from[end]]
            side.partners[mover], other.partners[end], exact[mover] = end, mover, True
            side.worth[mover] = other.worth[end] = side.values[via[end]]
            end = left


@kernel
def _extreme_prices(buyers: Side, sellers: Side, lowest: bool) -> Floats:
    """Move every price as far as stability allows, fixing first those that move least.

    Each price is worked out afresh from the one that stops it, so earlier rounding is left behind.
    """
    count, sign = len(sellers.floors), -1.0 if lowest else 1.0
    prices = sellers.floors.copy()
    for seller, buyer in enumerate(sellers.partners):
        if buyer >= 0 and not lowest:
            prices[seller] = sellers.worth[seller]
    for buyer, home in enumerate(buyers.partners):
        if home < 0 and lowest:
            for link in range(buyers.first[buyer], buyers.first[buyer + 1]):
                seller = buyers.linked[link]
                if sellers.partners[seller] >= 0:
                    prices[seller] = max(prices[seller], buyers.values[link])
    keys = np.empty(count + len(buyers.linked) + 1)
    items = np.empty(len(keys), np.uint32)
    moves = -sign * (prices - sellers.payoffs)
    sources = descending_order(moves, -np.inf)
    fixed = np.zeros(count, np.bool_)
    size = rank = 0
    while rank < count:
        if size and keys[0] < -moves[sources[rank]]:
            seller = items[0]
            drop_first(keys, items, size)
            size -= 1
        else:
            seller = sources[rank]
            rank += 1
        if fixed[seller]:
            continue
        fixed[seller] = True
        if sellers.partners[seller] >= 0:
            # Only rounding could carry a price beyond these.
            prices[seller] = min(max(prices[seller], sellers.floors[seller]), sellers.worth[seller])
        # A low price holds up those that its buyer could pay; a high one caps those who could come.
        side, agent = (
            (buyers, np.int64(sellers.partners[seller])) if lowest else (sellers, np.int64(seller))
        )
        if agent < 0:
            continue
        for link in range(side.first[agent], side.first[agent + 1]):
            bound = np.int64(side.linked[link] if lowest else buyers.partners[side.linked[link]])
            if bound < 0 or fixed[bound] or sellers.partners[bound] < 0:
                continue
            price = prices[seller] + sign * (
                sellers.worth[seller if lowest else bound] - side.values[link]
            )
            if sign * price < sign * prices[bound]:
                prices[bound] = price
                push(keys, items, size, sign * (price - sellers.payoffs[bound]), bound)
                size += 1
    return prices
