"""One period: entrants bid for workers, and incumbent firms bid to keep theirs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError
from matchsim.markets.arrays import Floats, Ints
from matchsim.markets.compiling import kernel
from matchsim.markets.labor.economy import check_number
from matchsim.markets.network.greedy import seat_buyers
from matchsim.markets.network.market import Market as Network


@dataclass(frozen=True, eq=False, repr=False)
class Market:
    """The labour market of one period. Build one with ``Market.from_links``.

    Attributes
    ----------
    entrants : network.Market
        The entrants as buyers and the workers as sellers, whose reserves are their reservation
        wages.
    incumbents : (workers,) float64
        The productivity of each worker's employer; NaN for the unemployed.
    min_wage : float
    """

    entrants: Network
    incumbents: Floats
    min_wage: float = 0.0

    @classmethod
    def from_links(
        cls,
        link_entrant: ArrayLike,
        link_worker: ArrayLike,
        *,
        entrants: ArrayLike,
        incumbents: ArrayLike,
        wages: ArrayLike,
        min_wage: float = 0.0,
    ) -> "Market":
        """Check and copy the arrays.

        Parameters
        ----------
        link_entrant, link_worker : (links,) int
            The two ends of each link, numbered from 0. No pair may occur twice.
        entrants : (entrants,) float
            The entrants' productivities.
        incumbents : (workers,) float
            The productivity of each worker's employer; NaN or None for the unemployed.
        wages : (workers,) float
            Last period's wages. Those of the unemployed are ignored.
        min_wage
            A floor on every reservation wage.
        """
        check_number("min_wage", min_wage)
        incumbents, wages = _by_worker("incumbents", incumbents), _by_worker("wages", wages)
        if len(wages) != len(incumbents):
            raise InputError(f"There are {len(wages)} wages for {len(incumbents)} workers.")
        employed = ~np.isnan(incumbents)
        reservation = np.where(employed, np.maximum(wages, min_wage), min_wage)
        unviable = np.flatnonzero(employed & ~((wages >= 0) & (reservation <= incumbents)))
        if len(unviable):
            worker = unviable[0]
            raise InputError(
                f"Worker {worker} has wage {wages[worker]:g} at a firm of productivity "
                f"{incumbents[worker]:g}. A wage must be 0 or more, and neither it nor min_wage "
                "may exceed the firm's productivity."
            )
        try:
            network = Network.from_links(
                link_entrant, link_worker, reserves=reservation, buyer_values=entrants
            )
        except InputError as error:
            raise InputError(f"With entrants as buyers and workers as sellers: {error}") from None
        return cls(network, incumbents, float(min_wage))

    def __repr__(self) -> str:
        return (
            f"Market({self.entrants.buyers:,} entrants, {self.entrants.sellers:,} workers, "
            f"{self.entrants.links:,} links)"
        )


@dataclass(frozen=True, eq=False)
class Result:
    """The firm-preferred stable outcome of a period.

    Attributes
    ----------
    hired_by : (workers,) int32
        The entrant that hires each worker, or -1 for one who keeps a job or stays unemployed.
    wages : (workers,) float64
        The new wages. A worker who stays unemployed is listed at the minimum wage.
    """

    hired_by: Ints
    wages: Floats


def solve(market: Market) -> Result:
    """The stable outcome with the lowest wages. An incumbent keeps its worker on a tie.

    An entrant whose productivity is at most the minimum wage hires nobody.
    """
    links = market.entrants
    arrays = (links.first_link, links.link_seller, links.values, market.incumbents, links.reserves)
    return Result(*settle(*arrays, market.min_wage))


@kernel
def settle(
    first_link: Ints,
    link_worker: Ints,
    entrants: Floats,
    incumbents: Floats,
    reservation: Floats,
    min_wage: float,
) -> tuple[Ints, Floats]:
    """Each worker's entrant (or -1) and new wage."""
    # An incumbent will bid up to its productivity, so that, not the wage, is the price to beat.
    to_beat = np.empty(len(incumbents))
    for worker, incumbent in enumerate(incumbents):
        to_beat[worker] = min_wage if np.isnan(incumbent) else incumbent
    hired_by, paid = _hire(first_link, link_worker, entrants, to_beat, min_wage)

    # An entrant would offer any of its workers what it pays, or its productivity if it lost.
    wages = reservation.copy()
    for entrant, offer in enumerate(paid):
        for link in range(first_link[entrant], first_link[entrant + 1]):
            wages[link_worker[link]] = max(wages[link_worker[link]], offer)
    return hired_by, wages


@kernel
def _hire(
    first_link: Ints, link_worker: Ints, entrants: Floats, to_beat: Floats, min_wage: float
) -> tuple[Ints, Floats]:
    """Each worker's entrant, and the wage that each entrant pays or else its productivity.

    Only the links on which the entrant outbids the incumbent can decide who is hired, so the
    solver gets just those, and the agents on them.
    """
    firms, workers = np.empty(len(entrants) + 1, np.int32), np.empty(len(to_beat) + 1, np.int32)
    number = np.full(len(to_beat), -1, np.int32)
    first_kept, kept = np.zeros(len(entrants) + 1, np.int32), np.empty(len(link_worker), np.int32)
    bidders = links = sought = 0
    for entrant, productivity in enumerate(entrants):
        for link in range(first_link[entrant], first_link[entrant + 1]):
            kept[links] = link_worker[link]
            links += productivity > to_beat[link_worker[link]]
        firms[bidders], first_kept[bidders + 1] = entrant, links
        bidders += links > first_kept[bidders]
    for link, worker in enumerate(kept[:links]):
        new = number[worker] < 0
        kept[link] = number[worker] = sought if new else number[worker]
        workers[sought] = worker
        sought += new

    reserves = to_beat[workers[:sought]]
    bidder_of, best_refused = seat_buyers(
        first_kept[: bidders + 1], kept[:links], entrants[firms[:bidders]], reserves, min_wage
    )
    hired_by, paid = np.full(len(to_beat), -1, np.int32), entrants.copy()
    for seller, bidder in enumerate(bidder_of):
        if bidder >= 0:
            hired_by[workers[seller]] = firms[bidder]
            paid[firms[bidder]] = max(reserves[seller], best_refused[seller])
    return hired_by, paid


def _by_worker(name: str, given: ArrayLike) -> Floats:
    try:
        amounts = np.array(given, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be an array of numbers.") from None
    if amounts.ndim != 1 or np.isinf(amounts).any():
        raise InputError(f"{name} must hold one finite number, or NaN, for each worker.")
    return amounts
