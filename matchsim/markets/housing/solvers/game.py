"""The GAME algorithm, for utility that is affine or piecewise linear in the price.

Caplin and Leahy, "Modeling House Values: Extremal Equilibria in Allocation Markets with
Non-Transferable Utility". Buyers enter one by one. A newcomer's utility falls, and the prices
in a tree of indifference rise with it, until somebody in the tree takes an unsold house or leaves.

Ties need no perturbation. Steps may have length zero, only a gap that strictly closes is a pivot,
and of simultaneous pivots one that ends the stage goes first, then the lowest house. A buyer who
cannot strictly gain stays out.
"""

from typing import cast

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.housing.results import Equilibrium
from matchsim.markets.housing.solvers.game_tree import (
    KINK,
    NEGLIGIBLE,
    NOBODY,
    UNKNOWN,
    Lines,
    Tree,
    earliest,
    event_time,
    follow_below,
    follow_parent,
    new_tree,
    overlook,
    postpone,
    restart_clock,
    scan_buyer,
    scan_house,
    slope_of,
)
from matchsim.markets.jit.kernels import hot, kernel, uncounted

# The steps that a log records. The paper's case 1 is BUY or LEAVE, 2 GROW or REPARENT, 3 ROTATE.
BUY, LEAVE, GROW, REPARENT, ROTATE, PASS_KINK = range(6)
# With the shortcuts, a stage takes a step or two for each house. One that takes this many cycles.
_STEPS_PER_HOUSE = 100
# NumPy's integer, for the reason given at NOBODY.
_NO_STEPS = cast(int, np.int64(0))


class Game:
    """One run of GAME: to the minimum prices at once, and from there to the maximum on demand."""

    def __init__(
        self, lines: Lines, order: Ints | None = None, *, shortcuts: bool = False, log_rows: int = 0
    ) -> None:
        self._lines = lines
        self._tree = new_tree(lines, shortcuts)
        #: Rows of (newcomer, step, buyer, house, price), for as many steps as fit.
        self.log = np.empty((log_rows, 5))
        order = np.arange(len(lines.outside)) if order is None else order
        self.steps = _run_stages(lines, self._tree, order, self.log, raising=False)
        self.minimum = self._state()

    def maximum(self) -> Equilibrium:
        """Run the dual from the minimum: each seller in turn asks more, until no more is paid.

        The stages are GAME's own, rooted at a house, so every point on the way is an equilibrium.
        """
        # The dearest house drags most of the others up with it, which leaves short stages.
        order = np.argsort(-self._tree.price, kind="stable")
        _run_stages(self._lines, self._tree, order, self.log[:0], raising=True)
        return self._state()

    def _state(self) -> Equilibrium:
        return Equilibrium(self._tree.price.copy(), self._tree.house_of.copy())


@kernel
def _run_stages(lines: Lines, tree: Tree, order: Ints, log: Floats, raising: bool) -> int:
    """A stage for each buyer in ``order`` or, if ``raising``, each house. Counts the steps."""
    steps = _NO_STEPS
    for root in order:
        if raising and not _ends_stage(tree, root):
            _grow(lines, tree, NOBODY, root)
        elif raising or not _enter(lines, tree, root):
            continue
        buyer, house, steps = _run_stage(lines, tree, log, steps)
        if buyer == NOBODY:
            break
        if not raising:
            _shift_path(tree, buyer, house)
        # Each holder on the path would now give up the house at any higher price.
        while raising and buyer != NOBODY:
            house = tree.house_of[buyer]
            tree.rank[house] = house
            buyer = tree.parent[house]
    return steps


@hot
def _ends_stage(tree: Tree, house: int) -> bool:
    """Whether a price cannot move: the house is unsold or at its maximum, or is staying out."""
    return tree.rank[house] == house


@uncounted
def _enter(lines: Lines, tree: Tree, newcomer: int) -> bool:
    """Root a tree at the newcomer's best option, unless that is to stay out."""
    worth, cost, speed = lines.outside[newcomer], 0.0, 0.0
    for house in range(len(tree.price)):
        height, slope = lines.height[newcomer, house], slope_of(lines, newcomer, house)
        if height - worth > slope * tree.price[house] - cost:
            worth, cost, speed = height, slope * tree.price[house], slope
    if speed == 0.0:
        return False
    # A gain that is all rounding could move the whole tree, for nothing.
    gain = worth - lines.outside[newcomer] - cost
    if tree.shortcuts and len(lines.slope) and gain <= NEGLIGIBLE * abs(cost):
        return False
    tree.worth[newcomer], tree.cost[newcomer], tree.speed[newcomer] = worth, cost, speed
    tree.buyers[0] = newcomer
    tree.sizes[1] = 1
    scan_buyer(lines, tree, newcomer)
    return True


@uncounted
def _run_stage(lines: Lines, tree: Tree, log: Floats, steps: int) -> tuple[int, int, int]:
    """Pivot until a buyer wants a house that ends the stage. Gives both, and the steps so far.

    The buyer is NOBODY if rounding keeps the stage from ending; the certificate will say so.
    """
    houses = len(tree.price)
    last_buyer = house = NOBODY
    last_step = steps + _STEPS_PER_HOUSE * (houses + 10) + 10 * len(lines.kinks)
    for _ in range((houses + 10) * (1000 + 10 * houses) + 10 * houses * len(lines.kinks)):
        house = earliest(tree.due, tree.rank)
        buyer = tree.bidder[house]
        if tree.due[house] == np.inf or (tree.shortcuts and steps > last_step):
            break
        if buyer == UNKNOWN or event_time(lines, tree, buyer, house) > tree.due[house]:
            scan_house(lines, tree, house)
            continue
        tree.clock[0] = tree.due[house]
        if tree.shortcuts and not _ends_stage(tree, house) and _is_spent(lines, tree):
            buyer, house = tree.bidder[houses], houses
        step = _classify(tree, buyer, house)
        if step in (REPARENT, ROTATE) and tree.shortcuts and overlook(lines, tree, buyer, house):
            continue
        if steps < len(log):
            _record(lines, tree, log[steps], step, buyer, house)
        steps += 1
        if step == GROW:
            _grow(lines, tree, buyer, house)
        elif step == PASS_KINK:
            _pass_kink(lines, tree, house)
        elif step == REPARENT:
            tree.parent[house] = buyer
            follow_below(lines, tree, house)
        elif step == ROTATE:
            _rotate(tree, buyer, house)
            follow_below(lines, tree, house)
        else:
            last_buyer = buyer
            break
    _clear(tree)
    return last_buyer, house, steps


@hot
def _is_spent(lines: Lines, tree: Tree) -> bool:
    """Whether the next buyer to leave has only rounding left to gain, and so may leave now."""
    buyer = tree.bidder[len(tree.price)]
    if not len(lines.slope) or tree.due[len(tree.price)] == np.inf or buyer < 0:
        return False
    spent = tree.cost[buyer] + tree.speed[buyer] * tree.clock[0]
    return (tree.worth[buyer] - lines.outside[buyer]) - spent <= NEGLIGIBLE * abs(spent)


@hot
def _classify(tree: Tree, buyer: int, house: int) -> int:
    if buyer == KINK:
        return PASS_KINK
    if _ends_stage(tree, house):
        return LEAVE if house == len(tree.price) else BUY
    if tree.rate[house] == 0.0:
        return GROW
    while buyer != NOBODY and tree.house_of[buyer] != NOBODY:
        if tree.house_of[buyer] == house:
            return ROTATE
        buyer = tree.parent[tree.house_of[buyer]]
    return REPARENT


@hot
def _grow(lines: Lines, tree: Tree, buyer: int, house: int) -> None:
    """Case 2, for a house that is new to the tree: its holder joins too."""
    holder = tree.buyer_of[house]
    tree.parent[house] = buyer
    tree.houses[tree.sizes[0]] = house
    tree.buyers[tree.sizes[1]] = holder
    tree.sizes[0] += 1
    tree.sizes[1] += 1
    if buyer != NOBODY:
        postpone(lines, tree, buyer, house)
    follow_parent(lines, tree, house)
    scan_buyer(lines, tree, holder)


@uncounted
def _rotate(tree: Tree, buyer: int, top: int) -> None:
    """Case 3: the buyer takes an ancestor, and the others on the cycle move one house down."""
    taken = top
    while True:
        vacated = tree.house_of[buyer]
        tree.house_of[buyer], tree.buyer_of[taken] = taken, buyer
        if vacated == top:
            return
        heir = tree.parent[vacated]
        tree.parent[vacated] = buyer
        buyer, taken = heir, vacated


@uncounted
def _shift_path(tree: Tree, buyer: int, house: int) -> None:
    """Case 1: the buyer moves, and each parent up to the newcomer takes the house just vacated."""
    if house == len(tree.price):
        house = NOBODY
    else:
        tree.rank[house] += len(tree.rank)
    while True:
        vacated = tree.house_of[buyer]
        tree.house_of[buyer] = house
        if house != NOBODY:
            tree.buyer_of[house] = buyer
        if vacated == NOBODY:
            return
        buyer, house = tree.parent[vacated], vacated


@uncounted
def _pass_kink(lines: Lines, tree: Tree, house: int) -> None:
    """Give their next lines to all buyers who have a kink at this price."""
    price = lines.kinks[tree.next_kink[house], 0]
    speeds_change = False
    for kink in range(tree.next_kink[house], lines.first_kink[house + 1]):
        if lines.kinks[kink, 0] > price:
            break
        buyer = lines.kink_buyer[kink]
        lines.height[buyer, house] = tree.columns[house, 0, buyer] = lines.kinks[kink, 1]
        lines.slope[buyer, house] = tree.columns[house, 1, buyer] = lines.kinks[kink, 2]
        speeds_change |= buyer == tree.buyer_of[house] or buyer == tree.parent[house]
        tree.next_kink[house] = kink + 1
    if speeds_change:
        follow_below(lines, tree, house)
    scan_house(lines, tree, house)


@uncounted
def _clear(tree: Tree) -> None:
    """Stop the prices where they are, and empty the tree. Parents stay, for the last pivot."""
    restart_clock(tree)
    for position in range(tree.sizes[0]):
        tree.rate[tree.houses[position]] = 0.0
    for position in range(tree.sizes[1]):
        tree.speed[tree.buyers[position]] = 0.0
    tree.sizes[0] = tree.sizes[1] = 0
    for house in range(len(tree.due)):
        tree.due[house] = tree.second[house] = tree.slowness[house] = np.inf


@uncounted
def _record(lines: Lines, tree: Tree, row: Floats, step: int, buyer: int, house: int) -> None:
    row[0], row[1], row[2], row[3], row[4] = tree.buyers[0], step, buyer, NOBODY, np.nan
    if step == PASS_KINK:
        row[2] = lines.kink_buyer[tree.next_kink[house]]
    if step != LEAVE:
        row[3], row[4] = house, tree.price[house] + tree.rate[house] * tree.clock[0]
