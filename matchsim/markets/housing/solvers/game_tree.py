"""GAME's moving tree, and the time at which each house is next wanted.

Within a stage, prices and utilities are straight lines in a clock. ``due[house]`` is never later
than the house's next event. It is checked when its turn comes, so a change that only delays events
costs nothing until then.
"""

from typing import NamedTuple, cast

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats, Ints
from matchsim.markets.jit.kernels import hot, uncounted
from matchsim.markets.jit.positions import signed, unsigned

# In place of a buyer: the house is the root, or its next event is a kink, or is unknown.
# They are NumPy's integers, because numba compiles a kernel again for each of Python's.
NOBODY, KINK, UNKNOWN = cast(list[int], list(np.arange(-1, -4, -1)))
# A gap must close at this share of the buyer's speed, or rounding makes tied buyers cycle.
CLOSING_MARGIN = 1e-12
# The clock restarts before a price would lose this factor of its precision.
CANCELLATION = 1e4
# Envy that this share of a price would cure may be rounding.
NEGLIGIBLE = 1e-12
SLOWEST = 1e-300
# Shortcuts can change which tied buyer gets a house, so by default they need more buyers.
MANY = 200


class Lines(NamedTuple):
    """A market in which utility is ``height - slope * price``, until a kink replaces the line.

    ``height`` is (buyers, houses), minus infinity for a missing pair. ``slope`` has the same shape,
    or no rows if every slope is 1. House j's kinks, in rising order of price, are the entries
    ``first_kink[j]:first_kink[j + 1]`` of the last two arrays: their buyers, and rows of (price,
    new height, new slope). GAME overwrites the lines as prices pass kinks.
    """

    height: Floats
    slope: Floats
    reserves: Floats
    outside: Floats
    first_kink: Ints
    kink_buyer: Ints
    kinks: Floats


def straight(height: Floats, slope: Floats | None, reserves: Floats, outside: Floats) -> Lines:
    """Lines without kinks. Without ``slope``, every slope is 1."""
    first_kink, nothing = np.zeros(len(reserves) + 1, dtype=np.int64), np.empty((0, 3))
    slope = nothing if slope is None else slope
    return Lines(height, slope, reserves, outside, first_kink, first_kink[:0], nothing)


class Tree(NamedTuple):
    """GAME's state. In ``due``, ``bidder`` and ``rank``, an extra house stands for staying out."""

    house_of: Ints
    buyer_of: Ints
    next_kink: Ints
    #: A house costs ``price + rate * clock``.
    price: Floats
    rate: Floats
    #: A tree buyer's utility is ``worth - cost - speed * clock``.
    worth: Floats
    cost: Floats
    speed: Floats
    clock: Floats
    #: The buyer who is kept indifferent to a tree house.
    parent: Ints
    #: The tree's houses and buyers, and how many there are of each.
    houses: Ints
    buyers: Ints
    sizes: Ints
    due: Floats
    bidder: Ints
    #: Bounds over the tree's buyers: the next event after ``due``, and the least slope over speed.
    second: Floats
    slowness: Floats
    #: Which of two simultaneous events goes first. Those that end a stage come before all others.
    rank: Ints
    #: Room for a walk through the tree.
    scratch: Ints
    #: (houses, 2, buyers): each house's heights and slopes, if ``copied`` says so.
    columns: Floats
    copied: Bools
    #: Room for each buyer's time at one house.
    times: Floats
    #: Whether steps that are all rounding are left out.
    shortcuts: bool


def new_tree(lines: Lines, shortcuts: bool) -> Tree:
    """Every house unsold, at its reserve."""
    buyers, houses = lines.height.shape
    return Tree(
        np.full(buyers, NOBODY),
        np.full(houses, NOBODY),
        lines.first_kink.copy(),
        lines.reserves.copy(),
        np.zeros(houses),
        np.zeros(buyers),
        np.zeros(buyers),
        np.zeros(buyers),
        np.zeros(1),
        np.full(houses, NOBODY),
        np.full(houses, NOBODY),
        np.full(buyers, NOBODY),
        np.full(2, 0),
        np.full(houses + 1, np.inf),
        np.full(houses + 1, UNKNOWN),
        np.full(houses + 1, np.inf),
        np.full(houses + 1, np.inf),
        np.arange(houses + 1),
        np.full(buyers + 3 * houses, NOBODY),
        np.empty((houses, 2, len(lines.slope))),
        np.full(houses, False),
        np.zeros(buyers),
        shortcuts or buyers > MANY,
    )


@hot
def slope_of(lines: Lines, buyer: int, house: int) -> float:
    return lines.slope[buyer, house] if len(lines.slope) else 1.0


# A branch around a store becomes a masked store, which takes several times as long on some
# processors. These two choose by arithmetic, so that the compiler sees no branch.
@hot
def _lesser(first: float, second: float) -> float:
    return (second if second < first else first) + 0.0


@hot
def _either(condition: bool, first: int, second: int) -> int:
    return second + ((first - second) & -signed(condition))


@hot
def _closing_time(gap: float, speed: float, pull: float, now: float) -> float:
    """When a utility that falls at ``speed`` meets one that falls at ``pull``."""
    closing = speed - pull
    time = gap / closing
    time = time if time > now else now
    return time if closing > CLOSING_MARGIN * speed else np.inf


@hot
def event_time(lines: Lines, tree: Tree, buyer: int, house: int) -> float:
    """When a tree buyer comes to want a house, or when the house's price reaches a kink."""
    now = tree.clock[0]
    if buyer == KINK:
        kink = tree.next_kink[house]
        if kink == lines.first_kink[house + 1]:
            return np.inf
        return _closing_time(lines.kinks[kink, 0] - tree.price[house], tree.rate[house], 0.0, now)
    if house == len(tree.price):
        gap = (tree.worth[buyer] - lines.outside[buyer]) - tree.cost[buyer]
        return _closing_time(gap, tree.speed[buyer], 0.0, now)
    height, slope = lines.height[buyer, house], slope_of(lines, buyer, house)
    # Like is taken from like first, so that a huge value does not swallow a small price.
    gap = (tree.worth[buyer] - height) + (slope * tree.price[house] - tree.cost[buyer])
    return _closing_time(gap, tree.speed[buyer], slope * tree.rate[house], now)


@hot
def _offer(lines: Lines, tree: Tree, buyer: int, house: int) -> None:
    time = event_time(lines, tree, buyer, house)
    tree.second[house] = min(tree.second[house], max(time, tree.due[house]))
    if time < tree.due[house]:
        tree.due[house] = time
        tree.bidder[house] = buyer


@hot
def scan_buyer(lines: Lines, tree: Tree, buyer: int) -> None:
    """Offer every event of one buyer: ``event_time`` to the bit, in loops that vectorise."""
    if len(lines.slope):
        _scan_sloped(lines.height[buyer], lines.slope[buyer], tree, buyer)
    else:
        _scan_linear(lines.height[buyer], tree, buyer)
    _offer(lines, tree, buyer, len(tree.price))


@hot
def _scan_sloped(height: Floats, slope: Floats, tree: Tree, buyer: int) -> None:
    worth, cost, speed, now = tree.worth[buyer], tree.cost[buyer], tree.speed[buyer], tree.clock[0]
    pace = 1 / speed
    for house in range(len(height)):
        gap = (worth - height[house]) + (slope[house] * tree.price[house] - cost)
        time = _closing_time(gap, speed, slope[house] * tree.rate[house], now)
        due, bidder = tree.due[house], tree.bidder[house]
        tree.second[house] = _lesser(tree.second[house], time if time > due else due)
        tree.slowness[house] = _lesser(tree.slowness[house], slope[house] * pace)
        tree.due[house] = _lesser(due, time)
        tree.bidder[house] = _either(time < due, buyer, bidder)


@hot
def _scan_linear(height: Floats, tree: Tree, buyer: int) -> None:
    """With all speeds equal, nobody ever catches up with a moving price."""
    worth, cost, now = tree.worth[buyer], tree.cost[buyer], tree.clock[0]
    for house in range(len(height)):
        gap = (worth - height[house]) + (tree.price[house] - cost)
        time = gap if gap > now else now
        time = time if tree.rate[house] == 0.0 else np.inf
        due, bidder = tree.due[house], tree.bidder[house]
        tree.due[house] = _lesser(due, time)
        tree.bidder[house] = _either(time < due, buyer, bidder)


@uncounted
def scan_house(lines: Lines, tree: Tree, house: int) -> None:
    """Find a house's next event afresh."""
    tree.due[house] = tree.second[house] = np.inf
    if house < len(tree.price):
        _offer(lines, tree, KINK, house)
        if tree.rate[house] > 0 and len(lines.slope) and 8 * tree.sizes[1] > len(tree.speed):
            _copy_column(lines, tree, house)
            _scan_column(tree, house)
            return
    for position in range(tree.sizes[1]):
        _offer(lines, tree, tree.buyers[position], house)


@hot
def _copy_column(lines: Lines, tree: Tree, house: int) -> None:
    """A large tree reads a house's column again and again, and in place each entry is a miss."""
    if not tree.copied[house]:
        tree.copied[house] = True
        for buyer in range(len(tree.speed)):
            tree.columns[house, 0, buyer] = lines.height[buyer, house]
            tree.columns[house, 1, buyer] = lines.slope[buyer, house]


@hot
def _scan_column(tree: Tree, house: int) -> None:
    """For a house in the tree, which has no more use for ``second``.

    Timing every buyer vectorises, and one outside the tree has no speed and so never comes.
    """
    height, slope, times = tree.columns[house, 0], tree.columns[house, 1], tree.times
    price, rate, now = tree.price[house], tree.rate[house], tree.clock[0]
    for buyer in range(len(times)):
        gap = (tree.worth[buyer] - height[buyer]) + (slope[buyer] * price - tree.cost[buyer])
        times[buyer] = _closing_time(gap, tree.speed[buyer], slope[buyer] * rate, now)
    bits, first = times.view(np.int64), _least_bits(times)
    for position in range(tree.sizes[1]):
        buyer = tree.buyers[position]
        if bits[unsigned(buyer)] == first:
            if times[buyer] < tree.due[house]:
                tree.due[house], tree.bidder[house] = times[buyer], buyer
            return


@hot
def postpone(lines: Lines, tree: Tree, buyer: int, house: int) -> None:
    """Bound the next event of a house that starts to move with a buyer, without a scan.

    Only a bid that rises faster than the buyer's can catch up. At worst, the fastest is second.
    """
    now, pace = tree.clock[0], 1 / tree.speed[buyer]
    pull = tree.slowness[house] / (slope_of(lines, buyer, house) * pace)
    tree.due[house] = now + _closing_time(tree.second[house] - now, 1.0, pull, 0.0)
    tree.bidder[house] = UNKNOWN


@uncounted
def overlook(lines: Lines, tree: Tree, buyer: int, house: int) -> bool:
    """Put off a tree house's events, if none can come to more than rounding before somebody leaves.

    Where buyers share their limit bids, all gaps close as the stage ends. Rounding closes them a
    little sooner, and the whole tree would be sorted again by steps of no length.
    """
    end = tree.due[len(tree.price)]
    price = tree.price[house] + tree.rate[house] * end
    price += NEGLIGIBLE * abs(price)
    if not _resists(lines, tree, buyer, house, price, end):
        return False
    for position in range(tree.sizes[1]):
        if not _resists(lines, tree, tree.buyers[position], house, price, end):
            return False
    tree.due[house], tree.bidder[house] = end, UNKNOWN
    _offer(lines, tree, KINK, house)
    return True


@hot
def _resists(lines: Lines, tree: Tree, buyer: int, house: int, price: float, time: float) -> bool:
    spent = tree.cost[buyer] + tree.speed[buyer] * time
    lead = tree.worth[buyer] - lines.height[buyer, house]
    return time < np.inf and lead >= spent - slope_of(lines, buyer, house) * price


@hot
def _least_bits(times: Floats) -> int:
    """Times are not negative, so their bits sort as integers do, and integer minima vectorise."""
    bits = times.view(np.int64)
    first = bits[0]
    for position in range(len(bits)):
        first = min(first, bits[position])
    return first


@hot
def earliest(due: Floats, rank: Ints) -> int:
    """The house whose event comes first."""
    bits, first = due.view(np.int64), _least_bits(due)
    last = best = 2 * len(bits)
    for house in range(len(bits)):
        place = rank[house]
        best = min(best, place if bits[house] == first else last)
    return best if best < len(bits) else best - len(bits)


@uncounted
def restart_clock(tree: Tree) -> None:
    """Fold the time that has passed into prices and utilities."""
    now = tree.clock[0]
    for position in range(tree.sizes[0]):
        house = tree.houses[position]
        tree.price[house] += tree.rate[house] * now
    for position in range(tree.sizes[1]):
        buyer = tree.buyers[position]
        tree.cost[buyer] += tree.speed[buyer] * now
    tree.clock[0] = 0.0


@hot
def follow_parent(lines: Lines, tree: Tree, house: int) -> bool:
    """Move a price so that its parent stays indifferent. Says whether its holder sped up."""
    parent, holder = tree.parent[house], tree.buyer_of[house]
    rate = 1.0 if parent == NOBODY else tree.speed[parent] / slope_of(lines, parent, house)
    # A rate of 0 says that a house is outside the tree, so an underflow would let it join twice.
    rate = rate if rate > SLOWEST else SLOWEST
    height, slope = lines.height[holder, house], slope_of(lines, holder, house)
    price = tree.price[house] + tree.rate[house] * tree.clock[0]
    if 0 < CANCELLATION * (abs(height / slope) + abs(price)) < rate * tree.clock[0]:
        restart_clock(tree)
        for other in range(len(tree.due)):
            tree.due[other] = 0.0
            tree.bidder[other] = UNKNOWN
    if rate < tree.rate[house]:
        tree.due[house] = tree.clock[0]
        tree.bidder[house] = UNKNOWN
    tree.price[house] = price - rate * tree.clock[0]
    tree.rate[house] = rate
    sped_up = slope * rate > tree.speed[holder]
    tree.worth[holder] = height
    tree.cost[holder] = slope * tree.price[house]
    tree.speed[holder] = slope * rate
    _offer(lines, tree, KINK, house)
    return sped_up


@uncounted
def follow_below(lines: Lines, tree: Tree, top: int) -> None:
    """Recompute the speeds of a house and of everything that hangs from it."""
    houses, scratch = len(tree.price), tree.scratch
    sibling, queue = scratch[:houses], scratch[houses : 2 * houses]
    sped_up, first_child = scratch[2 * houses : 3 * houses], scratch[3 * houses :]
    for position in range(tree.sizes[1]):
        first_child[tree.buyers[position]] = NOBODY
    for position in range(tree.sizes[0]):
        house = tree.houses[position]
        if tree.parent[house] != NOBODY:
            sibling[house] = first_child[tree.parent[house]]
            first_child[tree.parent[house]] = house
    queue[0] = top
    done, queued, hastened = 0, 1, 0
    while done < queued:
        house = queue[done]
        done += 1
        if follow_parent(lines, tree, house):
            sped_up[hastened] = tree.buyer_of[house]
            hastened += 1
        child = first_child[tree.buyer_of[house]]
        while child != NOBODY:
            queue[queued] = child
            queued += 1
            child = sibling[child]
    for position in range(hastened):
        scan_buyer(lines, tree, sped_up[position])
