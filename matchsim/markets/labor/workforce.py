"""The workers' state, and the compiled loop that carries it from period to period."""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.jit.kernels import inlined, kernel
from matchsim.markets.labor.certificate import check_period
from matchsim.markets.labor.economy import SCALE, Economy
from matchsim.markets.labor.history import STINT, Records
from matchsim.markets.labor.meetings import draw_network, draw_pairs, draw_successes
from matchsim.markets.labor.period import settle


class Rules(NamedTuple):
    """An ``Economy`` in the form that kernels take."""

    entrants: int
    elf: float
    separation_rate: float
    search_weight: float
    bertrand: bool
    min_wage: float

    @classmethod
    def of(cls, economy: Economy) -> "Rules":
        return cls(
            int(economy.entrants),
            float(economy.elf),
            float(economy.separation_rate),
            float(economy.search_weight),
            economy.competition == "bertrand",
            float(economy.min_wage) + 0.0,
        )


class Workforce(NamedTuple):
    """Arrays with an entry per worker, which the kernels change in place."""

    #: The stint under way. An unemployed worker's has productivity NaN and the minimum wage.
    jobs: Records
    #: Every worker, the unemployed first.
    pool: Ints
    #: Where each worker stands in ``pool``.
    place: Ints
    #: Scratch: a linked worker's number in the period's market, or -1.
    number: Ints

    @classmethod
    def unemployed(cls, economy: Economy) -> "Workforce":
        everyone = np.arange(economy.workers, dtype=np.int32)
        jobs = np.zeros(economy.workers, STINT)
        jobs["worker"], jobs["productivity"], jobs["wage"] = everyone, np.nan, economy.min_wage
        return cls(jobs, everyone, everyone.copy(), np.full_like(everyone, -1))


@kernel
def advance(
    rules: Rules,
    workforce: Workforce,
    searching: int,
    first_period: int,
    productivity_draws: np.random.Generator,
    link_draws: np.random.Generator,
    separation_draws: np.random.Generator,
    flows: Records,
    log: Records,
) -> tuple[int, int, int]:
    """Run and certify one period for each record of ``flows``, which must come zeroed.

    ``searching`` is the number of unemployed. ``log`` receives the stints that end, so it needs
    room for two per worker and period.

    Returns the number of stints logged, the first period that failed its certificate (or -1), and
    a worker at fault.
    """
    logged, faulty_period, faulty_worker = 0, -1, -1
    for step, flow in enumerate(flows):
        period = first_period + step
        drawn = draw_entrants(rules, workforce.pool, searching, productivity_draws, link_draws)
        entrants, first_link, link_entrant, link_worker = _keep_offers(workforce.jobs, *drawn)
        members, incumbents, reservation = _gather_linked(workforce, link_worker)
        hired_by, wages = settle(
            link_entrant, link_worker, entrants, incumbents, reservation, rules.min_wage
        )
        sound, member = check_period(
            first_link, link_worker, entrants, incumbents, reservation, hired_by, wages
        )
        if not sound and faulty_period < 0:
            faulty_period, faulty_worker = period, members[member] if member >= 0 else -1

        flow["searching"], flow["links"] = searching, len(drawn[1])
        logged += _sign(workforce, period, members, hired_by, wages, entrants, flow, log[logged:])
        shocked = draw_successes(separation_draws, len(workforce.jobs), rules.separation_rate)
        _separate(workforce, period, shocked, rules.min_wage, flow, log[logged:])
        logged += flow["separations"]
        searching += flow["separations"] - flow["hires"]
    return logged, faulty_period, faulty_worker


@kernel
def draw_entrants(
    rules: Rules,
    pool: Ints,
    searching: int,
    productivity_draws: np.random.Generator,
    link_draws: np.random.Generator,
) -> tuple[Floats, Ints, Ints]:
    """A period's entrants: their productivities, and the entrant and the worker of each link."""
    entrants = np.empty(rules.entrants)
    for entrant in range(rules.entrants):
        entrants[entrant] = SCALE * productivity_draws.random()
    if rules.bertrand:
        links = draw_pairs(link_draws, pool, searching, rules.entrants, rules.search_weight)
    else:
        links = draw_network(
            link_draws, pool, searching, rules.entrants, rules.elf, rules.search_weight
        )
    return entrants, links[0], links[1]


@kernel
def _keep_offers(
    jobs: Records, entrants: Floats, link_entrant: Ints, link_worker: Ints
) -> tuple[Floats, Ints, Ints, Ints]:
    """Keep the links on which the entrant could beat the reservation wage, and those entrants.

    No other link can block an outcome or hold up a wage. The two arrays of links are overwritten.
    Returns the productivities, where each entrant's links begin, and the two ends of each link.
    """
    links = 0
    for link, worker in enumerate(link_worker):
        entrant = link_entrant[link]
        link_entrant[links], link_worker[links] = entrant, worker
        links += entrants[entrant] > jobs[worker]["wage"]
    kept, first_link = np.empty(len(entrants)), np.zeros(len(entrants) + 1, np.int32)
    count, previous = 0, -1
    for link, entrant in enumerate(link_entrant[:links]):
        count += entrant != previous
        previous = entrant
        link_entrant[link], kept[count - 1], first_link[count] = (
            count - 1,
            entrants[entrant],
            link + 1,
        )
    return kept[:count], first_link[: count + 1], link_entrant[:links], link_worker[:links]


@kernel
def _gather_linked(workforce: Workforce, linked: Ints) -> tuple[Ints, Floats, Floats]:
    """Renumber ``linked`` in place; give those workers, their employers' productivities and wages.

    Nothing can change for a worker with no offer, so the period's market leaves such workers out.
    """
    jobs, number = workforce.jobs, workforce.number
    members = np.empty(len(linked), np.int32)
    count = 0
    for link, worker in enumerate(linked):
        new = number[worker] < 0
        linked[link] = number[worker] = count if new else number[worker]
        members[count] = worker
        count += new
    incumbents, reservation = np.empty(count), np.empty(count)
    for member, worker in enumerate(members[:count]):
        number[worker] = -1
        incumbents[member], reservation[member] = jobs[worker]["productivity"], jobs[worker]["wage"]
    return members[:count], incumbents, reservation


@kernel
def _sign(
    workforce: Workforce,
    period: int,
    members: Ints,
    hired_by: Ints,
    wages: Floats,
    entrants: Floats,
    flow: Records,
    log: Records,
) -> int:
    """Put the period's outcome into effect, and return the number of stints that this ends."""
    jobs, pool, place = workforce.jobs, workforce.pool, workforce.place
    logged = 0
    for member, worker in enumerate(members):
        job, entrant = jobs[worker], hired_by[member]
        if entrant < 0 and wages[member] == job["wage"]:
            continue
        if np.isnan(job["productivity"]):
            flow["hires"] += 1
            _move_in_pool(pool, place, worker, flow["searching"] - flow["hires"])
            job["hired"] = period
        else:
            flow["moves"] += entrant >= 0
            flow["raises"] += entrant < 0
            job["end"] = period
            log[logged] = job
            logged += job["start"] < period  # The start of recording can leave a stint empty.
        job["start"], job["wage"] = period, wages[member]
        if entrant >= 0:
            job["productivity"] = entrants[entrant]
    return logged


@kernel
def _separate(
    workforce: Workforce, period: int, shocked: Ints, min_wage: float, flow: Records, log: Records
) -> None:
    # Shocks fall on the unemployed too, to no effect, so that economies can share them.
    jobs, pool, place = workforce.jobs, workforce.pool, workforce.place
    unemployed = flow["searching"] - flow["hires"]
    for worker in shocked:
        job = jobs[worker]
        if not np.isnan(job["productivity"]):
            job["end"] = period + 1
            log[flow["separations"]] = job
            job["productivity"], job["wage"] = np.nan, min_wage
            _move_in_pool(pool, place, worker, unemployed + flow["separations"])
            flow["separations"] += 1


@inlined
def _move_in_pool(pool: Ints, place: Ints, worker: int, target: int) -> None:
    other = pool[target]
    pool[place[worker]], place[other] = other, place[worker]
    pool[target], place[worker] = worker, target
