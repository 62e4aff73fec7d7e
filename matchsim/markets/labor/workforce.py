"""The workers' state, and the compiled loop that carries it from period to period."""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.jit.kernels import hot, kernel, uncounted
from matchsim.markets.jit.positions import unsigned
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
    certified: bool,
) -> tuple[int, int, int]:
    """Run one period for each record of ``flows``, and certify it if ``certified``.

    ``searching`` is the number of unemployed. ``log`` receives the stints that end, so it needs
    room for two per worker and period.

    Returns the number of stints logged, the first period that failed its certificate (or -1), and
    a worker at fault.
    """
    logged, faulty_period, faulty_worker = 0, -1, -1
    for step, flow in enumerate(flows):
        period = first_period + step
        drawn = draw_entrants(rules, workforce.pool, searching, productivity_draws, link_draws)
        entrants, link_entrant, link_worker = _keep_offers(workforce.jobs, *drawn)
        members, incumbents, reservation = _gather_linked(workforce, link_worker)
        hired_by, wages = settle(
            link_entrant, link_worker, entrants, incumbents, reservation, rules.min_wage
        )
        if certified and faulty_period < 0:
            sound, member = check_period(
                link_entrant, link_worker, entrants, incumbents, reservation, hired_by, wages
            )
            if not sound:
                faulty_period, faulty_worker = period, members[member] if member >= 0 else -1

        flow["searching"], flow["links"] = searching, len(drawn[1])
        outcome = (members, reservation, hired_by, wages)
        logged += _sign(workforce, period, *outcome, entrants, flow, log[logged:])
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
) -> tuple[Floats, Ints, Ints]:
    """Keep the links on which the entrant could beat the reservation wage, and those entrants.

    No other link can block an outcome or hold up a wage. The two arrays of links are overwritten.
    Returns the productivities, and the two ends of each link.
    """
    links = 0
    for link in range(len(link_worker)):
        entrant, worker = link_entrant[link], link_worker[link]
        link_entrant[unsigned(links)], link_worker[unsigned(links)] = entrant, worker
        links += entrants[unsigned(entrant)] > jobs[unsigned(worker)]["wage"]
    kept, last, previous = np.empty(len(entrants)), -1, -1
    for link in range(links):
        entrant = link_entrant[link]
        last += entrant != previous
        link_entrant[link], kept[unsigned(last)], previous = (
            last,
            entrants[unsigned(entrant)],
            entrant,
        )
    return kept[: last + 1], link_entrant[:links], link_worker[:links]


@kernel
def _gather_linked(workforce: Workforce, linked: Ints) -> tuple[Ints, Floats, Floats]:
    """Renumber ``linked`` in place; give those workers, their employers' productivities and wages.

    Nothing can change for a worker with no offer, so the period's market leaves such workers out.
    """
    jobs, number = workforce.jobs, workforce.number
    members = np.empty(len(linked), np.int32)
    count = 0
    for link in range(len(linked)):
        worker = unsigned(linked[link])
        known = number[worker]
        # Arithmetic in place of a branch that cannot be foreseen: an unknown worker has -1.
        linked[link] = number[worker] = known + (known < 0) * (count + 1)
        members[unsigned(count)] = worker
        count += known < 0
    incumbents, reservation = np.empty(count), np.empty(count)
    for member in range(count):
        worker = unsigned(members[member])
        number[worker] = -1
        incumbents[member], reservation[member] = jobs[worker]["productivity"], jobs[worker]["wage"]
    return members[:count], incumbents, reservation


@kernel
def _sign(
    workforce: Workforce,
    period: int,
    members: Ints,
    reservation: Floats,
    hired_by: Ints,
    wages: Floats,
    entrants: Floats,
    flow: Records,
    log: Records,
) -> int:
    """Put the period's outcome into effect, and return the number of stints that this ends.

    What befalls a worker cannot be foreseen, so each kind of change is listed without a branch.
    """
    jobs = workforce.jobs
    changed, count = np.empty(len(members), np.uint32), 0
    for member in range(len(members)):
        changed[unsigned(count)] = member
        count += (hired_by[member] >= 0) | (wages[member] != reservation[member])
    newcomers = np.empty(count, np.uint32)
    logged = hires = taken = 0
    for place in changed[:count]:
        worker, entrant = unsigned(members[place]), hired_by[place]
        job = jobs[worker]
        offered, own = entrants[unsigned(max(entrant, 0))], job["productivity"]
        ended = log[unsigned(logged)]
        ended["productivity"], ended["wage"], ended["worker"] = own, job["wage"], worker
        ended["hired"], ended["start"], ended["end"] = job["hired"], job["start"], period
        # The start of recording can leave a stint empty.
        logged += (not np.isnan(own)) & (job["start"] < period)
        newcomers[unsigned(hires)] = worker
        hires += np.isnan(own)
        taken += entrant >= 0
        job["start"], job["wage"] = period, wages[place]
        job["productivity"] = offered if entrant >= 0 else own
    for hire in range(hires):
        jobs[newcomers[hire]]["hired"] = period
        _move_in_pool(workforce, newcomers[hire], flow["searching"] - hire - 1)
    flow["hires"], flow["moves"], flow["raises"] = hires, taken - hires, count - taken
    return logged


@uncounted
def _separate(
    workforce: Workforce, period: int, shocked: Ints, min_wage: float, flow: Records, log: Records
) -> None:
    # Shocks fall on the unemployed too, to no effect, so that economies can share them.
    unemployed, ended = flow["searching"] - flow["hires"], 0
    for shock in range(len(shocked)):
        worker = unsigned(shocked[shock])
        job = workforce.jobs[worker]
        if not np.isnan(job["productivity"]):
            job["end"] = period + 1
            log[unsigned(ended)] = job
            job["productivity"], job["wage"] = np.nan, min_wage
            _move_in_pool(workforce, worker, unemployed + ended)
            ended += 1
    flow["separations"] = ended


@hot
def _move_in_pool(workforce: Workforce, worker: int, target: int) -> None:
    pool, place = workforce.pool, workforce.place
    other, old = unsigned(pool[unsigned(target)]), unsigned(place[worker])
    pool[old], place[other] = other, old
    pool[unsigned(target)], place[worker] = worker, target
