"""The workers' state, and the compiled loop that carries it from period to period."""

from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.jit.kernels import hot, kernel, uncounted
from matchsim.markets.jit.positions import unsigned
from matchsim.markets.labor.certificate import check_period
from matchsim.markets.labor.economy import SCALE, Economy, Rules
from matchsim.markets.labor.history import STINT, Records
from matchsim.markets.labor.meetings import ROW, draw_offers, draw_successes
from matchsim.markets.labor.period import Offers, settle, settle_pairs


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
) -> tuple[int, int, int, int]:
    """Run one period for each record of ``flows``, and certify it if ``certified``.

    ``searching`` is the number of unemployed. Unless ``log`` is empty it receives the stints that
    end, and needs room for two per worker and period.

    Returns the new ``searching``, the number of stints logged, the first period that failed its
    certificate (or -1), and a worker at fault.
    """
    logged, faulty_period, faulty_worker = 0, -1, -1
    asked = workforce.jobs["wage"]
    for step, flow in enumerate(flows):
        period = first_period + step
        drawn = np.empty(rules.entrants)
        for entrant in range(rules.entrants):
            drawn[entrant] = SCALE * productivity_draws.random()
        links, first, second = draw_offers(
            link_draws, rules, workforce.pool, searching, drawn, asked
        )
        offers, members = _gather(workforce, drawn, first, second)
        hired_by, wages = settle_pairs(offers) if rules.bertrand else settle(offers, rules.min_wage)
        if certified and faulty_period < 0:
            sound, member = check_period(offers, hired_by, wages)
            if not sound:
                faulty_period, faulty_worker = period, members[member] if member >= 0 else -1

        flow["searching"], flow["links"] = searching, links
        logged += _sign(workforce, period, members, offers, hired_by, wages, flow, log[logged:])
        shocked = draw_successes(separation_draws, 1, len(asked), rules.separation_rate)[:-1]
        logged += _separate(workforce, period, shocked, rules.min_wage, flow, log[logged:])
        searching += flow["separations"] - flow["hires"]
    return searching, logged, faulty_period, faulty_worker


@kernel
def _gather(workforce: Workforce, drawn: Floats, first: Ints, second: Ints) -> tuple[Offers, Ints]:
    """Merge two lists of offers into a market, and say who each of its workers is.

    Agents are numbered as they come up. Nothing can change for those with no offer.
    """
    jobs, number = workforce.jobs, workforce.number
    links = len(first) + len(second) - 2
    link_entrant, link_worker = np.empty(links, np.int32), np.empty(links, np.int32)
    entrants, members = np.empty(len(drawn)), np.empty(links, np.int32)
    from_first, latest, previous, count = 0, -1, -1, 0
    # Arithmetic stands in for branches that cannot be foreseen.
    for link in range(links):
        one, other = first[unsigned(from_first)], second[unsigned(link - from_first)]
        leads = one <= other | (ROW - 1)
        from_first += leads
        entrant, worker = min(one, other) // ROW, unsigned(one if leads else other)
        latest += entrant != previous
        link_entrant[link], previous = latest, entrant
        entrants[unsigned(latest)] = drawn[unsigned(entrant)]
        known = number[worker]
        link_worker[link] = number[worker] = min(unsigned(known), unsigned(count))
        members[unsigned(count)] = worker
        count += known < 0
    incumbents, reservation = np.empty(count), np.empty(count)
    for member in range(count):
        worker = unsigned(members[member])
        number[worker] = -1
        incumbents[member], reservation[member] = jobs[worker]["productivity"], jobs[worker]["wage"]
    entrants = entrants[: latest + 1]
    return Offers(link_entrant, link_worker, entrants, incumbents, reservation), members[:count]


@kernel
def _sign(
    workforce: Workforce,
    period: int,
    members: Ints,
    offers: Offers,
    hired_by: Ints,
    wages: Floats,
    flow: Records,
    log: Records,
) -> int:
    """Put the period's outcome into effect, and return the number of stints logged.

    What befalls a worker cannot be foreseen, so each kind of change is listed without a branch.
    """
    jobs, entrants, reservation = workforce.jobs, offers.entrants, offers.reservation
    changed, count = np.empty(len(members), np.uint32), 0
    for member in range(len(members)):
        changed[unsigned(count)] = member
        count += (hired_by[member] >= 0) | (wages[member] != reservation[member])
    # Entrants count from 1 here, and entry 0 stands for none.
    newcomers, bids = np.empty(count, np.uint32), np.zeros(len(entrants) + 1)
    for entrant in range(len(entrants)):
        bids[entrant + 1] = entrants[entrant]
    logged = hires = taken = 0
    for change in range(count):
        place = changed[change]
        worker, entrant = unsigned(members[place]), unsigned(hired_by[place] + 1)
        job = jobs[worker]
        own, offered = job["productivity"], bids[entrant]
        if len(log):
            job["end"] = period
            log[unsigned(logged)] = job
            # The start of recording can leave a stint empty.
            logged += (not np.isnan(own)) & (job["start"] < period)
        newcomers[unsigned(hires)] = worker
        hires += np.isnan(own)
        taken += entrant > 0
        job["start"], job["wage"] = period, wages[place]
        job["productivity"] = own if own > offered else offered
    for hire in range(hires):
        jobs[newcomers[hire]]["hired"] = period
        _move_in_pool(workforce, newcomers[hire], flow["searching"] - hire - 1)
    flow["hires"], flow["moves"], flow["raises"] = hires, taken - hires, count - taken
    return logged


@uncounted
def _separate(
    workforce: Workforce, period: int, shocked: Ints, min_wage: float, flow: Records, log: Records
) -> int:
    """End the shocked workers' jobs, and return the number of stints logged."""
    # Shocks fall on the unemployed too, to no effect, so that economies can share them.
    unemployed, ended = flow["searching"] - flow["hires"], 0
    for shock in range(len(shocked)):
        worker = unsigned(shocked[shock])
        job = workforce.jobs[worker]
        if not np.isnan(job["productivity"]):
            if len(log):
                job["end"] = period + 1
                log[unsigned(ended)] = job
            job["productivity"], job["wage"] = np.nan, min_wage
            _move_in_pool(workforce, worker, unemployed + ended)
            ended += 1
    flow["separations"] = ended
    return ended if len(log) else 0


@hot
def _move_in_pool(workforce: Workforce, worker: int, target: int) -> None:
    pool, place = workforce.pool, workforce.place
    other, old = unsigned(pool[unsigned(target)]), unsigned(place[worker])
    pool[old], place[other] = other, old
    pool[unsigned(target)], place[worker] = worker, target
