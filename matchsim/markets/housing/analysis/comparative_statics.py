"""The forest of indifference behind the minimum prices, and how a shock travels along it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError
from matchsim.markets.common.arrays import UNMATCHED, Bools, Floats, Ints
from matchsim.markets.common.validation import as_amounts, one_each
from matchsim.markets.housing.certificate import Demand, certify_minimum, demand, supporters
from matchsim.markets.housing.market import AnyMarket
from matchsim.markets.housing.results import Equilibrium
from matchsim.markets.housing.utilities.piecewise import PiecewiseMarket


@dataclass(frozen=True, eq=False)
class Forest:
    """Who holds each minimum price up. Every array has one entry for each house.

    Attributes
    ----------
    buyers
        The number of buyers.
    supporter
        The buyer who would take the house at any lower price; -1 if it is at its reserve.
    parent
        The supporter's own house; -1 for a root: there is no supporter, or one without a house.
    depth
        The number of houses above it.
    tied
        Whether a tie or a kink in its part of the market may make derivatives one-sided.
    to_parent, to_value, to_alternative, to_wealth
        The derivatives of its price, with the other three fixed, in: the parent's price, the
        supporter's value for it, their value for what they hold (the parent or the outside
        option), and their wealth. They are 0 at a reserve; ``to_wealth`` is None in a market whose
        utility does not name wealth.
    """

    buyers: int
    supporter: Ints
    parent: Ints
    depth: Ints
    tied: Bools
    to_parent: Floats
    to_value: Floats
    to_alternative: Floats
    to_wealth: Floats | None

    def respond(
        self,
        *,
        reserves: ArrayLike = 0.0,
        values: ArrayLike = 0.0,
        outside: ArrayLike = 0.0,
        wealth: ArrayLike | None = None,
    ) -> Floats:
        """(houses,): the derivative of the minimum prices along a shock; NaN where ``tied``.

        The arguments are changes, shaped like the market's own. Where utility is given by knots or
        by a function, a change in a value shifts the pair's whole utility.
        """
        change = one_each("reserves", reserves, len(self.parent))
        values, shape = as_amounts("values", values, ()), (self.buyers, len(change))
        if values.shape not in ((), shape):
            raise InputError(f"values must be one finite number, or an array of shape {shape}.")
        values, outside = np.broadcast_to(values, shape), one_each("outside", outside, self.buyers)
        houses = np.flatnonzero(self.supporter >= 0)
        buyers, parents = self.supporter[houses], self.parent[houses]
        held = np.where(parents < 0, outside[buyers], values[buyers, parents])
        change[houses] = self.to_value[houses] * values[buyers, houses]
        change[houses] += self.to_alternative[houses] * held
        if wealth is not None:
            if self.to_wealth is None:
                raise InputError("This market's utility does not name wealth. Leave it out.")
            richer = one_each("wealth", wealth, self.buyers)
            change[houses] += self.to_wealth[houses] * richer[buyers]
        for house in np.argsort(self.depth)[np.sort(self.depth) > 0]:
            change[house] += self.to_parent[house] * change[self.parent[house]]
        return np.where(self.tied, np.nan, change)


def forest(market: AnyMarket, minimum: Equilibrium) -> Forest:
    """The forest of the minimum prices. Where several would do, each chain is a shortest one."""
    if not (verdict := certify_minimum(market, minimum)):
        raise InputError(f"Only the minimum prices have a forest. {verdict.message}")
    graph = demand(market, minimum.prices)
    supporter, order = supporters(graph, minimum)
    parent = np.append(minimum.house_of, UNMATCHED)[supporter]
    depth = np.zeros_like(parent)
    for house in order:
        depth[house] = 0 if parent[house] < 0 else depth[parent[house]] + 1

    if isinstance(market, PiecewiseMarket):
        market = market.converted(exact=False)
    prices = minimum.prices.astype(np.float64)
    houses = np.flatnonzero(supporter >= 0)
    buyers, housed = supporter[houses], parent[houses] >= 0
    own = np.where(housed, parent[houses], houses)
    wanted, held = (market.partials(buyers, j, prices[j]) for j in (houses, own))

    def rate(pull: Floats) -> Floats:
        rates = np.zeros(len(prices))
        with np.errstate(all="ignore"):
            rates[houses] = pull / -wanted.price + 0.0
        return rates

    to_parent = rate(np.where(housed, -held.price, 0.0))
    to_value = rate(wanted.value)
    to_alternative = rate(np.where(housed, -held.value, wanted.outside))
    to_wealth = None
    if wanted.wealth is not None and held.wealth is not None:
        to_wealth = rate(wanted.wealth - np.where(housed, held.wealth, 0.0))
    tied = _tied(graph, kinked=~np.isfinite(to_parent + to_value))
    rates = to_parent, to_value, to_alternative, to_wealth
    return Forest(market.shape[0], supporter, parent, depth, tied, *rates)


def _tied(graph: Demand, kinked: Bools) -> Bools:
    """Without ties, each connected part of the demand graph is a tree with one anchor."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count, size = len(graph.wants), sum(graph.wants.shape)
    buyers, houses = np.nonzero(graph.wants)
    links = coo_array((np.ones(len(buyers), np.int8), (buyers, count + houses)), shape=(size, size))
    parts, part = connected_components(links, directed=False)
    surplus_links = np.append(
        graph.wants.sum(axis=1) + graph.stays_out, graph.at_reserve.astype(np.int64) + kinked
    )
    return (np.bincount(part, surplus_links - 1, parts) > 0)[part[count:]]
