"""The certificate of a period: no firm and worker block the outcome, and no wage can fall."""

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import signed, unsigned
from matchsim.markets.labor.period import Market, Result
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
    sound, worker = check_period(
        links.link_buyer,
        links.link_seller,
        links.values,
        market.incumbents,
        links.reserves,
        hired_by.astype(np.int32),
        wages.astype(np.float64),
    )
    return Certificate(() if sound else (f"{describe_fault(worker)}.",))


def describe_fault(worker: int) -> str:
    place = f" at worker {worker}" if worker >= 0 else ""
    return f"The outcome is not the stable one with the lowest wages: it fails{place}"


@kernel
def check_period(
    link_entrant: Ints,
    link_worker: Ints,
    entrants: Floats,
    incumbents: Floats,
    reservation: Floats,
    hired_by: Ints,
    wages: Floats,
) -> tuple[bool, int]:
    """Whether the outcome is stable with the lowest wages; if not, a worker at fault (or -1)."""
    workers, firms = len(incumbents), len(entrants)
    # The last entries stand for no entrant, and for no worker, whose wage is always held.
    employee = np.full(firms + 1, workers, np.uint32)
    held = np.ones(workers + 1, np.bool_)
    hires = 0
    for worker in range(workers):
        wage, incumbent, hired = wages[worker], incumbents[worker], hired_by[worker] >= 0
        employee[unsigned(hired_by[worker] if hired else firms)] = worker
        hires += hired
        # An incumbent bids up to its productivity. That of the unemployed is NaN: all tests fail.
        at_reserve = wage == reservation[worker]
        unbeaten = not wage < incumbent
        kept = (wage <= incumbent) | (at_reserve & np.isnan(incumbent))
        if not (wage >= reservation[worker]) & ((hired & unbeaten) | ((not hired) & kept)):
            return False, worker
        held[worker] = at_reserve | (hired & (wage == incumbent))

    # An entrant would pay any worker what it pays now, or its productivity if it hired nobody.
    paid = np.empty(firms)
    for firm in range(firms):
        own = employee[firm]
        wage = wages[unsigned(min(signed(own), workers - 1))] if workers else 0.0
        paid[firm] = wage if own < workers else entrants[firm]
        if paid[firm] > entrants[firm]:
            return False, signed(own)

    holders = np.empty(len(link_worker) + 1, np.uint32)
    dependants = np.empty_like(holders)
    tight = 0
    for link in range(len(link_worker)):
        firm, other = unsigned(link_entrant[link]), unsigned(link_worker[link])
        if wages[other] < paid[firm]:
            return False, signed(other)
        hires -= employee[firm] == other
        holders[unsigned(tight)], dependants[unsigned(tight)] = employee[firm], other
        tight += (wages[other] == paid[firm]) & (employee[firm] != other)
    if hires:  # Some hire is on no link, or shares its entrant.
        return False, -1

    hold_along(holders[:tight], dependants[:tight], held)
    for worker in range(workers):
        if not held[worker]:
            return False, worker
    return True, -1
