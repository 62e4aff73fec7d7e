"""The shortest-path solver for values by pair."""

import heapq

import numpy as np

from matchsim.markets.arrays import UNMATCHED, Floats, Ints
from matchsim.markets.compiling import kernel


@kernel
def solve_by_pair(
    first_link: Ints, link_seller: Ints, values: Floats, reserves: Floats
) -> tuple[Ints, Floats, Floats]:
    """Each seller's buyer, minimum price and maximum price."""
    buyers, sellers = len(first_link) - 1, len(reserves)
    prices = reserves.copy()
    buyer_of = np.full(sellers, UNMATCHED, np.int32)
    worth = np.zeros(sellers)
    distance = np.full(sellers, np.inf)
    came_from = np.empty(sellers, np.int32)
    via = np.empty(sellers, np.int32)
    for entrant in range(buyers):
        heap = [(0.0, 0)]
        heap.pop()
        touched = [0]
        touched.pop()
        buyer, source, base, last, limit = entrant, -1, 0.0, -1, 0.0
        reached = -np.inf
        while True:
            for link in range(first_link[buyer], first_link[buyer + 1]):
                seller = link_seller[link]
                length = max(base - (values[link] - prices[seller]), reached)
                if length < distance[seller] and length < limit:
                    touched.append(np.int64(seller))
                    distance[seller], came_from[seller], via[seller] = length, source, link
                    heapq.heappush(heap, (length, np.int64(seller)))
            while heap and heap[0][0] > distance[heap[0][1]]:
                heapq.heappop(heap)
            if not heap or heap[0][0] >= limit:
                break
            reached, source = heapq.heappop(heap)
            buyer = buyer_of[source]
            if buyer < 0:
                last, limit = source, reached
                break
            base = reached + (worth[source] - prices[source])
            if base < limit:
                last, limit = source, base
        for seller in touched:
            if distance[seller] < limit:
                prices[seller] += limit - distance[seller]
            distance[seller] = np.inf
        while last >= 0:
            source = came_from[last]
            buyer_of[last] = entrant if source < 0 else buyer_of[source]
            worth[last] = values[via[last]]
            last = source
    last_arc = np.full(sellers, -1, np.int32)
    earlier_arc = np.empty(len(link_seller), np.int32)
    arc_tail = np.empty(len(link_seller), np.int32)
    highest = reserves.copy()
    for seller in range(sellers):
        buyer = buyer_of[seller]
        if buyer >= 0:
            highest[seller] = worth[seller]
            for link in range(first_link[buyer], first_link[buyer + 1]):
                earlier_arc[link], arc_tail[link] = last_arc[link_seller[link]], seller
                last_arc[link_seller[link]] = link
    heap = [(highest[seller] - prices[seller], seller) for seller in range(sellers)]
    heapq.heapify(heap)
    done = np.zeros(sellers, np.bool_)
    while heap:
        _, seller = heapq.heappop(heap)
        if done[seller]:
            continue
        done[seller] = True
        arc = last_arc[seller]
        while arc >= 0:
            tail = arc_tail[arc]
            cap = (worth[tail] - values[arc]) + highest[seller]
            if not done[tail] and cap < highest[tail]:
                highest[tail] = cap
                heapq.heappush(heap, (cap - prices[tail], np.int64(tail)))
            arc = earlier_arc[arc]
    return buyer_of, prices, np.maximum(highest, prices)
