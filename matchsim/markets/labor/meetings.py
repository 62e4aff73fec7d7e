"""Who meets whom in a period, at a cost that follows the links and not the workers.

``pool`` lists every worker, the ``unemployed`` first. Links come back by entrant: entrant j is
linked to ``linked[first_link[j]:first_link[j + 1]]``.
"""

import math

import numpy as np

from matchsim.markets.arrays import Ints
from matchsim.markets.compiling import inlined, kernel


@kernel
def draw_successes(generator: np.random.Generator, trials: int, chance: float) -> Ints:
    """The positions, ascending, of the successes among independent trials."""
    if chance >= 1:
        return np.arange(trials)
    if not chance > 0:
        return np.arange(0)
    mean_gap = -1 / math.log1p(-chance)
    found = np.empty(int(trials * chance) + 1, np.int64)
    count, position = 0, -1
    while True:
        for slot in range(count, len(found)):
            gap = generator.standard_exponential() * mean_gap
            if not gap < trials - position - 1:
                return found[:slot]
            position += 1 + int(gap)
            found[slot] = position
        count = len(found)
        found = np.concatenate((found, np.empty(count // 8 + 8, np.int64)))


@kernel
def draw_network(
    generator: np.random.Generator,
    pool: Ints,
    unemployed: int,
    entrants: int,
    elf: float,
    search_weight: float,
) -> tuple[Ints, Ints]:
    """Link each pair independently: with chance q = ELF / (U + λE), or λq for the employed."""
    employed = len(pool) - unemployed
    searchers = unemployed + search_weight * employed
    if searchers == 0:
        elf, searchers = 0.0, 1.0
    to_unemployed = draw_successes(generator, entrants * unemployed, elf / searchers)
    to_employed = draw_successes(generator, entrants * employed, elf * (search_weight / searchers))

    first_link = np.zeros(entrants + 1, np.int32)
    linked = np.empty(len(to_unemployed) + len(to_employed), np.int32)
    left = right = 0
    for entrant in range(entrants):
        while left < len(to_unemployed) and to_unemployed[left] < (entrant + 1) * unemployed:
            worker = pool[to_unemployed[left] - entrant * unemployed]
            _insert_at_random(generator, linked, first_link[entrant], left + right, worker)
            left += 1
        while right < len(to_employed) and to_employed[right] < (entrant + 1) * employed:
            worker = pool[unemployed + to_employed[right] - entrant * employed]
            _insert_at_random(generator, linked, first_link[entrant], left + right, worker)
            right += 1
        first_link[entrant + 1] = left + right
    return first_link, linked


@inlined
def _insert_at_random(
    generator: np.random.Generator, linked: Ints, first: int, last: int, worker: int
) -> None:
    # The order of its links decides which of two equally cheap workers a firm hires. In the
    # pool's order, the same workers would be passed over again and again.
    place = first + int(generator.random() * (last - first + 1))
    linked[last] = linked[place]
    linked[place] = worker


@kernel
def draw_pairs(
    generator: np.random.Generator,
    pool: Ints,
    unemployed: int,
    entrants: int,
    search_weight: float,
) -> tuple[Ints, Ints]:
    """Each entrant draws one worker, with weights 1 and λ, and a worker keeps the first to call.

    Entrants come in no order of productivity, so the first is a random one.
    """
    employed = len(pool) - unemployed
    searchers = unemployed + search_weight * employed
    first_link = np.zeros(entrants + 1, np.int32)
    linked = np.empty(entrants, np.int32)
    taken = np.zeros(len(pool), np.bool_)
    count = 0
    for entrant in range(entrants if searchers > 0 else 0):
        if generator.random() < unemployed / searchers:
            place = int(generator.random() * unemployed)
        else:
            place = unemployed + int(generator.random() * employed)
        if not taken[place]:
            taken[place] = True
            linked[count] = pool[place]
            count += 1
        first_link[entrant + 1] = count
    return first_link, linked[:count]
