"""The certificate of a period: the network's, with every incumbent as a buyer in its own right."""

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.labor.period import Market, Result
from matchsim.markets.network import check_min_prices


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
        links.first_link,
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
    first_link: Ints,
    link_worker: Ints,
    entrants: Floats,
    incumbents: Floats,
    reservation: Floats,
    hired_by: Ints,
    wages: Floats,
) -> tuple[bool, int]:
    """Whether the outcome is stable with the lowest wages; if not, a worker at fault (or -1)."""
    workers, firms, links = len(incumbents), len(entrants), first_link[-1]
    all_first = np.empty(firms + workers + 1, np.int32)
    all_linked = np.empty(links + workers, np.int32)
    productivity = np.empty(firms + workers)
    for firm in range(firms):
        all_first[firm], productivity[firm] = first_link[firm], entrants[firm]
    for link in range(links):
        all_linked[link] = link_worker[link]

    employer = np.empty(workers, np.int32)
    for worker, incumbent in enumerate(incumbents):
        # An unemployed worker's entry is overwritten by the next: cheaper than a branch.
        all_first[firms], all_linked[links], productivity[firms] = links, worker, incumbent
        employed = not np.isnan(incumbent)
        employer[worker] = firms if employed & (hired_by[worker] < 0) else hired_by[worker]
        firms += employed
        links += employed
    all_first[firms] = links

    fault, _, worker = check_min_prices(
        all_first[: firms + 1],
        all_linked[:links],
        productivity[:firms],
        reservation,
        employer,
        wages,
    )
    return fault == 0, worker
