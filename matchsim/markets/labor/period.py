"""One period: entrants bid for workers, and incumbent firms bid to keep theirs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError, blaming
from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.common.validation import as_floats, as_number, require
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import unsigned
from matchsim.markets.network import Market as NetworkMarket
from matchsim.markets.network.by_buyer.greedy import seat_buyers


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

    entrants: NetworkMarket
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
        as_number("min_wage", min_wage, 0)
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
        with blaming("With entrants as buyers and workers as sellers"):
            network = NetworkMarket.from_links(
                link_entrant, link_worker, reserves=reservation, buyer_values=entrants
            )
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


class Offers(NamedTuple):
    """A period's market in the form that kernels take. Links are in order of entrant."""

    link_entrant: Ints
    link_worker: Ints
    entrants: Floats
    incumbents: Floats
    reservation: Floats


def solve(market: Market) -> Result:
    """The stable outcome with the lowest wages. An incumbent keeps its worker on a tie.

    An entrant whose productivity is at most the minimum wage hires nobody.
    """
    links = market.entrants
    linked, link_entrant = np.unique(links.link_buyer, return_inverse=True)
    ends = (link_entrant.astype(np.int32), links.link_seller)
    amounts = (links.values[linked], market.incumbents, links.reserves)
    hired_by, wages = settle(Offers(*ends, *amounts), market.min_wage)
    return Result(np.append(linked, -1).astype(np.int32)[hired_by], wages)


@kernel
def settle(offers: Offers, min_wage: float) -> tuple[Ints, Floats]:
    """Each worker's entrant (or -1) and new wage. Every entrant must have a link."""
    link_entrant, link_worker, entrants, incumbents, reservation = offers
    # An incumbent will bid up to its productivity, so that, not the wage, is the reserve. Links
    # that cannot beat it decide no hire, and an agent with no other link stays at the floor, where
    # the solver ignores it.
    first_link, sought = np.zeros(len(entrants) + 1, np.int32), np.empty_like(link_worker)
    links = 0
    for link in range(len(link_worker)):
        entrant, worker = unsigned(link_entrant[link]), unsigned(link_worker[link])
        sought[unsigned(links)] = worker
        links += not entrants[entrant] <= incumbents[worker]
        first_link[unsigned(entrant + 1)] = links
    bids, reserves = np.empty(len(entrants)), np.full(len(incumbents), min_wage)
    for firm in range(len(entrants)):
        productivity = entrants[firm]
        bids[firm] = productivity if first_link[firm + 1] > first_link[firm] else min_wage
    for link in range(links):
        incumbent = incumbents[unsigned(sought[link])]
        reserves[unsigned(sought[link])] = incumbent if incumbent > min_wage else min_wage
    hired_by, best_refused = seat_buyers(first_link, sought[:links], bids, reserves, min_wage)

    # An entrant would offer any of its workers what it pays, or its productivity if it lost. The
    # first entry takes the writes of the workers whom no entrant hires.
    paid, wages = np.empty(len(entrants) + 1), reservation.copy()
    for firm in range(len(entrants)):
        paid[firm + 1] = entrants[firm]
    for member in range(len(hired_by)):
        paid[unsigned(hired_by[member] + 1)] = max(reserves[member], best_refused[member])
    for link in range(len(link_worker)):
        worker = unsigned(link_worker[link])
        wages[worker] = max(wages[worker], paid[unsigned(link_entrant[link] + 1)])
    return hired_by, wages


@kernel
def settle_pairs(offers: Offers) -> tuple[Ints, Floats]:
    """As ``settle``, when each entrant has one offer, to the worker of its own number."""
    _, _, entrants, incumbents, reservation = offers
    hired_by, wages = np.empty(len(entrants), np.int32), np.empty(len(entrants))
    for pair in range(len(entrants)):
        offer, incumbent, wage = entrants[pair], incumbents[pair], reservation[pair]
        hired_by[pair] = -1 if offer <= incumbent else pair
        wages[pair] = wage if np.isnan(incumbent) else min(offer, incumbent)
    return hired_by, wages


def _by_worker(name: str, given: ArrayLike) -> Floats:
    amounts = as_floats(name, given, [1]).copy()
    require(name, amounts, ~np.isinf(amounts), "Give one finite number, or NaN, for each worker.")
    return amounts
