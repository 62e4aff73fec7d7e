"""Who meets whom in a period, at a cost that follows the links and not the workers.

``pool`` lists every worker, the ``unemployed`` first. A link is one number, ``entrant * ROW +
worker``. It is an offer if the entrant's productivity is above the worker's wage; no other link can
block an outcome or hold up a wage. A list of offers is in order of entrant, and closed by ``END``.
"""

import math

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import signed, unsigned
from matchsim.markets.labor.economy import Rules

ROW = 2**32
END = 2**62


@kernel
def draw_successes(generator: np.random.Generator, rows: int, columns: int, chance: float) -> Ints:
    """The successes in a table of independent trials, ascending, as ``row * ROW + column``.

    One spare entry follows them.
    """
    trials, is_random = rows * columns * (chance > 0), 0 < chance < 1
    mean_gap = -1 / math.log1p(-chance) if is_random else 0.0
    found = np.empty(int(1.1 * trials * min(chance, 1.0)) + 1, np.int64)
    count, position = 0, -1
    while True:
        for slot in range(count, len(found)):
            gap = generator.standard_exponential() * mean_gap if is_random else 0.0
            if not gap < trials - position - 1:
                return found[: slot + 1]
            position += 1 + int(gap)
            row = signed(np.uint64(position) // np.uint64(columns))
            found[unsigned(slot)] = position + row * (ROW - columns)
        count, full, found = len(found), found, np.empty(2 * len(found), np.int64)
        for slot in range(count):
            found[slot] = full[slot]


@kernel
def draw_offers(
    generator: np.random.Generator,
    rules: Rules,
    pool: Ints,
    unemployed: int,
    entrants: Floats,
    wages: Floats,
) -> tuple[int, Ints, Ints]:
    """The number of a period's links, and its offers in two lists.

    A network links each pair independently: with chance q = ELF / (U + λE), or λq for the employed.
    """
    elf, searchers = rules.elf, unemployed + rules.search_weight * (len(pool) - unemployed)
    if searchers == 0:
        entrants, elf, searchers = entrants[:0], 0.0, 1.0
    if rules.bertrand:
        count, offers = _pair(generator, entrants, wages, pool, unemployed, unemployed / searchers)
        return count, offers, offers[-1:]
    count, first = _link(generator, entrants, wages, pool[:unemployed], elf / searchers)
    chance = elf * (rules.search_weight / searchers)
    more, second = _link(generator, entrants, wages, pool[unemployed:], chance)
    return count + more, first, second


@kernel
def _link(
    generator: np.random.Generator, entrants: Floats, wages: Floats, group: Ints, chance: float
) -> tuple[int, Ints]:
    """Link each entrant to each worker of a group with one chance. Gives the count, and offers."""
    size = len(group)
    links = draw_successes(generator, len(entrants), size, chance)
    # Order decides which of two equally cheap workers is hired. Unless it starts somewhere new in
    # each period, the same workers are passed over again and again.
    turn = int(generator.random() * size)
    offers = 0
    for link in range(len(links) - 1):
        entrant, place = links[link] // ROW, links[link] % ROW + turn
        worker = unsigned(group[min(unsigned(place), unsigned(place - size))])
        links[unsigned(offers)] = entrant * ROW + worker
        offers += entrants[unsigned(entrant)] > wages[worker]
    links[offers] = END
    return len(links) - 1, links[: offers + 1]


@kernel
def _pair(
    generator: np.random.Generator,
    entrants: Floats,
    wages: Floats,
    pool: Ints,
    unemployed: int,
    chance: float,
) -> tuple[int, Ints]:
    """Each entrant calls one worker, unemployed with this chance, and a worker keeps the first.

    Entrants come in no order of productivity, so the first is a random one.
    """
    links, taken = np.empty(len(entrants) + 1, np.int64), np.zeros(len(pool), np.bool_)
    count = offers = 0
    for entrant in range(len(entrants)):
        has_job = generator.random() >= chance
        size = unemployed + has_job * (len(pool) - 2 * unemployed)
        worker = unsigned(pool[unsigned(has_job * unemployed + int(generator.random() * size))])
        links[unsigned(offers)] = signed(entrant) * ROW + worker
        count += not taken[worker]
        offers += (not taken[worker]) & (entrants[entrant] > wages[worker])
        taken[worker] = True
    links[offers] = END
    return count, links[: offers + 1]
