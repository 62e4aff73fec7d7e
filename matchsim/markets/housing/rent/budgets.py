"""Hard budgets, after Procaccia, Velez and Yu, "Fair Rent Division on a Budget".

With values less rents, the same rents are envy-free under every best assignment. So one assignment
is best for the budgets, and under it envy and budgets only bound rents and their differences.
"""

from bisect import bisect_left

import numpy as np

from matchsim.errors import InputError
from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.housing.results import Equilibrium
from matchsim.markets.housing.utilities.piecewise import PiecewiseMarket


class BudgetConflict(InputError):
    """No envy-free rents above ``most`` in all fit the budgets of ``people``."""

    def __init__(self, people: list[int], most: float) -> None:
        super().__init__(people, most)
        self.people, self.most = people, most

    def __str__(self) -> str:
        return (
            f"No envy-free division fits the budgets of the people numbered {self.people}: with "
            f"them, rents add up to {self.most:.10g} at most."
        )


def within_budgets(market: PiecewiseMarket, fairest: Equilibrium, budgets: Floats) -> Equilibrium:
    """The maximin division that fits the budgets, from the one that ignores them."""
    rents, people = fairest.prices, np.arange(len(budgets))
    if not (rents[fairest.house_of] > budgets).any():
        return fairest
    utilities = market.surplus(people[:, None], people, rents)
    held = utilities[people, fairest.house_of]
    rounding = max(1e-12 * np.abs(rents).max(), 1e-14 * np.abs(held).max())
    leads, headroom = np.maximum(held[:, None] - utilities, 0), budgets[:, None] - rents
    content = leads <= rounding
    tenant, group_of = _best_for_budgets(content, headroom, fairest.buyer_of)
    own_headroom = headroom[tenant, people]
    rise = _greatest_rises(own_headroom, leads[tenant])
    if rise.sum() < -rounding * len(rise):
        # A budget also counts if it keeps somebody from relieving another by a swap.
        held_down = np.isin(group_of, group_of[own_headroom <= rise + rounding])
        stretched = (content & (headroom <= rise + rounding))[tenant]
        binding = held_down & (stretched & (group_of[:, None] == group_of)).any(axis=1)
        raise BudgetConflict(sorted(tenant[binding].tolist()), float((rents + rise).sum()))
    # The rooms that can rise share equally what the others cannot bear.
    borne = np.append(0, np.sort(rise)[:-1].cumsum())
    common = (-borne / (len(rise) - people)).max()
    rents = np.minimum(rents + np.minimum(rise, common), budgets[tenant])
    return Equilibrium(rents, np.argsort(tenant))


def _best_for_budgets(content: Bools, headroom: Floats, tenant: Ints) -> tuple[Ints, Ints]:
    """Each room's tenant and group. A group swaps rooms to make its least headroom greatest."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    _, group_of = connected_components(csr_array(content[tenant]), connection="strong")
    best = tenant.copy()
    for group in np.flatnonzero(np.bincount(group_of) > 1):
        rooms = np.flatnonzero(group_of == group)
        within = np.ix_(tenant[rooms], rooms)
        allowed = np.where(content[within], headroom[within], -np.inf)
        best[rooms] = tenant[rooms][_bottleneck_matching(allowed)]
    return best, group_of


def _bottleneck_matching(weights: Floats) -> Ints:
    """Each column's row, such that the least weight taken is as great as it can be."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    def matching(least: float) -> Ints:
        return maximum_bipartite_matching(csr_array(weights >= least), perm_type="row")

    levels = np.unique(weights).tolist()
    too_high = bisect_left(levels, True, key=lambda least: bool(matching(least).min() < 0))
    return matching(levels[too_high - 1])


def _greatest_rises(headroom: Floats, leads: Floats) -> Floats:
    """By Dijkstra's method: without envy, room j rises at most ``leads[j, k]`` more than k."""
    rise, settled = headroom.copy(), np.zeros(len(headroom), dtype=bool)
    for _ in headroom:
        room = np.where(settled, np.inf, rise).argmin()
        settled[room] = True
        np.minimum(rise, rise[room] + leads[:, room], out=rise)
    return rise
