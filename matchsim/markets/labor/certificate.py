"""The certificate of a period: no firm and worker block the outcome, and no wage can fall."""

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import signed, unsigned
from matchsim.markets.labor.period import Market, Offers, Result
from matchsim.markets.network.reachability import hold_along


def certify(market: Market, result: Result) -> Certificate:
    """Check that the outcome is stable and that no wage can fall. There is no tolerance."""
    links = market.entrants
    hired_by, wages = np.asarray(result.hired_by), np.asarray(result.wages)
    if not (
        hired_by.shape == wages.shape == (links.sellers,)
        and hired_by.dtype.kind == "i"
        and np.all((hired_by >= -1) & (hired_by < links.buyers))
    ):
        return Certificate(("The result must give each worker an entrant or -1, and a wage.",))
    ends = (links.link_buyer, links.link_seller)
    offers = Offers(*ends, links.values, market.incumbents, links.reserves)
    sound, worker = check_period(offers, hired_by.astype(np.int32), wages.astype(np.float64))
    return Certificate(() if sound else (f"{describe_fault(worker)}.",))


def describe_fault(worker: int) -> str:
    place = f" at worker {worker}" if worker >= 0 else ""
    return f"The outcome is not the stable one with the lowest wages: it fails{place}"


@kernel
def check_period(offers: Offers, hired_by: Ints, wages: Floats) -> tuple[bool, int]:
    """Whether the outcome is stable with the lowest wages; if not, a worker at fault (or -1)."""
    link_entrant, link_worker, entrants, incumbents, reservation = offers
    workers, firms = len(incumbents), len(entrants)
    # The last entry stands for no worker, whose wage is always held.
    held = np.ones(workers + 1, np.bool_)
    hires, fault = 0, workers
    for worker in range(workers):
        wage, incumbent, hired = wages[worker], incumbents[worker], hired_by[worker] >= 0
        hires += hired
        # An incumbent bids up to its productivity. That of the unemployed is NaN: all tests fail.
        at_reserve = wage == reservation[worker]
        unbeaten = not wage < incumbent
        kept = (wage <= incumbent) | (at_reserve & np.isnan(incumbent))
        sound = (wage >= reservation[worker]) & ((hired & unbeaten) | ((not hired) & kept))
        fault = min(fault, workers if sound else worker)
        held[worker] = at_reserve | (hired & (wage == incumbent))
    if fault < workers:
        return False, fault

    # An entrant would pay any worker what it pays now, or its productivity if it hired nobody.
    # Entrants count from 1 here, and entry 0 stands for none.
    employee, paid = np.full(firms + 1, workers, np.uint32), np.empty(firms + 1)
    for firm in range(firms):
        paid[firm + 1] = entrants[firm]
    for worker in range(workers):
        firm = unsigned(hired_by[worker] + 1)
        employee[firm], paid[firm] = worker, wages[worker]
    for firm in range(firms):
        if paid[firm + 1] > entrants[firm]:
            return False, signed(employee[firm + 1])

    holders = np.empty(len(link_worker) + 1, np.uint32)
    dependants = np.empty_like(holders)
    tight = 0
    for link in range(len(link_worker)):
        firm, other = unsigned(link_entrant[link] + 1), unsigned(link_worker[link])
        own, wage, offer = employee[firm], wages[other], paid[firm]
        if wage < offer:
            return False, signed(other)
        hires -= own == other
        holders[unsigned(tight)], dependants[unsigned(tight)] = own, other
        tight += (wage <= offer) & (own != other)
    if hires:  # Some hire is on no link, or shares its entrant.
        return False, -1

    hold_along(holders[:tight], dependants[:tight], held)
    for worker in range(workers):
        if not held[worker]:
            return False, worker
    return True, -1
