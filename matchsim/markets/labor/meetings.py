"""Who meets whom in a period, at a cost that follows the links and not the workers.

``pool`` lists every worker, the ``unemployed`` first. Links come back as two arrays, the
entrant and the worker of each, in ascending order of entrant.
"""

import math

import numpy as np

from matchsim.markets.common.arrays import Ints
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import signed, unsigned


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
            found[unsigned(slot)] = position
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
    to_unemployed = _link(generator, entrants, pool[:unemployed], elf / searchers)
    to_employed = _link(generator, entrants, pool[unemployed:], elf * (search_weight / searchers))

    # Each link goes after those of the other list that precede it: a merge without a branch.
    links = len(to_unemployed[0]) + len(to_employed[0])
    link_entrant, link_worker = np.empty(links, np.int32), np.empty(links, np.int32)
    for (firms, workers), preceding in (
        (to_unemployed, links_before(to_employed[0], entrants)),
        (to_employed, links_before(to_unemployed[0], entrants)[1:]),
    ):
        for place in range(len(firms)):
            link = unsigned(place + preceding[unsigned(firms[place])])
            link_entrant[link], link_worker[link] = firms[place], workers[place]
    return link_entrant, link_worker


@kernel
def links_before(link_entrant: Ints, entrants: int) -> Ints:
    """For each entrant, and one past the last: how many of these ascending links come before."""
    before = np.zeros(entrants + 1, np.int32)
    for link in range(len(link_entrant)):
        before[unsigned(link_entrant[link] + 1)] = link + 1
    count = np.int32(0)
    for entrant in range(entrants + 1):
        before[entrant] = count = max(before[entrant], count)
    return before


@kernel
def _link(
    generator: np.random.Generator, entrants: int, group: Ints, chance: float
) -> tuple[Ints, Ints]:
    """Link each entrant to each worker of a group with one chance."""
    size = len(group)
    pairs = draw_successes(generator, entrants * size, chance)
    # Order decides which of two equally cheap workers is hired. Unless it starts somewhere new in
    # each period, the same workers are passed over again and again.
    turn = int(generator.random() * size)
    firms, workers = np.empty(len(pairs), np.int32), np.empty(len(pairs), np.int32)
    for link in range(len(pairs)):
        firms[link] = firm = signed(np.uint64(pairs[link]) // np.uint64(size))
        place = pairs[link] - firm * size + turn
        workers[link] = group[unsigned(place - size if place >= size else place)]
    return firms, workers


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
    link_entrant, link_worker = np.empty(entrants, np.int32), np.empty(entrants, np.int32)
    taken = np.zeros(len(pool), np.bool_)
    count = 0
    for entrant in range(entrants if searchers > 0 else 0):
        jobless = generator.random() < unemployed / searchers
        first, size = (0, unemployed) if jobless else (unemployed, employed)
        place = first + int(generator.random() * size)
        link_entrant[count], link_worker[count] = entrant, pool[place]
        count += not taken[place]
        taken[place] = True
    return link_entrant[:count], link_worker[:count]
