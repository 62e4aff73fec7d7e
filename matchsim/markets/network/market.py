"""A network market."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError
from matchsim.markets.common.arrays import LARGEST, Floats, Ints
from matchsim.markets.common.validation import (
    as_amounts,
    as_capacities,
    as_count,
    as_floats,
    as_positions,
)
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import signed, unsigned

# Of links, or of agents on one side: the solvers count in 32 bits.
LARGEST_COUNT = 2**30 - 2


@dataclass(frozen=True, eq=False, repr=False)
class Market:
    """Buyers, sellers and the links between them. Build one with ``Market.from_links``.

    Attributes
    ----------
    first_link : (buyers + 1,) int32
        Buyer ``j`` has the links ``first_link[j]`` to ``first_link[j + 1] - 1``.
    link_seller : (links,) int32
        The seller at the end of each link.
    values : (buyers,) or (links,) float64
        What a unit is worth: to each buyer, or on each link if ``by_pair``.
    reserves : (sellers,) float64
        The least price that each seller accepts.
    by_pair : bool
    buyer_capacity : (buyers,) int64
    seller_capacity : (sellers,) int64
        The units that each agent wants or has, or None for both if every one of them is 1.
        A pair trades one unit at most.
    """

    first_link: Ints
    link_seller: Ints
    values: Floats
    reserves: Floats
    by_pair: bool = False
    buyer_capacity: Ints | None = None
    seller_capacity: Ints | None = None

    def __post_init__(self) -> None:
        # Kernels check no bounds, so no market may exist whose arrays do not fit together.
        for name in ("first_link", "link_seller"):
            object.__setattr__(self, name, _narrowed(name, getattr(self, name)))
        for name in ("values", "reserves"):
            object.__setattr__(self, name, _amounts(name, getattr(self, name)))
        object.__setattr__(self, "by_pair", bool(self.by_pair))
        first, linked = self.first_link, self.link_seller
        if not (
            len(first)
            and first[0] == 0
            and first[-1] == len(linked)
            and (first[1:] >= first[:-1]).all()
            and linked.view(np.uint32).max(initial=0) < max(self.sellers, not len(linked))
            and len(self.values) == (self.links if self.by_pair else self.buyers)
        ):
            raise InputError("The market's arrays do not fit together. Use Market.from_links.")
        self._set_capacities()

    def _set_capacities(self) -> None:
        if self.buyer_capacity is None and self.seller_capacity is None:
            return
        sides = {}
        for name, count in (("buyer_capacity", self.buyers), ("seller_capacity", self.sellers)):
            given = getattr(self, name)
            sides[name] = as_capacities(name, 1 if given is None else given, count, LARGEST_COUNT)
        single = all((capacity == 1).all() for capacity in sides.values())
        vars(self).update(dict.fromkeys(sides) if single else sides)

    @classmethod
    def from_links(
        cls,
        link_buyer: ArrayLike,
        link_seller: ArrayLike,
        *,
        reserves: ArrayLike,
        buyer_values: ArrayLike | None = None,
        link_values: ArrayLike | None = None,
        buyers: int | None = None,
        buyer_capacity: ArrayLike | None = None,
        seller_capacity: ArrayLike | None = None,
    ) -> "Market":
        """Check and copy the arrays. The market's links are sorted by buyer, then by seller.

        Parameters
        ----------
        link_buyer, link_seller : (links,) int
            The two ends of each link, numbered from 0. No pair may occur twice.
        reserves : (sellers,) float
        buyer_values : (buyers,) float
            Each buyer's value for any unit. Give either this or ``link_values``.
        link_values : (links,) float
            The buyer's value on each link.
        buyers
            The number of buyers, with ``link_values``. By default the last linked buyer is last.
        buyer_capacity, seller_capacity : int or (agents,) int
            The units that each agent wants or has, which may be 0. By default, 1.
        """
        if (buyer_values is None) == (link_values is None):
            raise InputError("Give either buyer_values or link_values.")
        reserves = _amounts("reserves", reserves)
        by_pair = link_values is not None
        name = "link_values" if by_pair else "buyer_values"
        values = _amounts(name, link_values if by_pair else buyer_values)
        if not by_pair and buyers not in (None, len(values)):
            raise InputError(f"There are {len(values)} buyer_values for {buyers} buyers.")
        buyers = buyers if by_pair else len(values)
        most = LARGEST_COUNT if buyers is None else as_count("buyers", buyers, 0, LARGEST_COUNT)
        tails = _positions("link_buyer", link_buyer, most)
        heads = _positions("link_seller", link_seller, len(reserves))
        if len(heads) != len(tails) or (by_pair and len(values) != len(tails)):
            raise InputError("Every array of links must have one entry for each link.")
        if not _in_order(tails, heads):
            pairs = tails.astype(np.int64) * len(reserves) + heads
            order = np.argsort(pairs)
            if len(repeats := order[1:][np.diff(pairs[order]) == 0]):
                buyer, seller = tails[repeats[0]], heads[repeats[0]]
                raise InputError(
                    f"Buyer {buyer} and seller {seller} are linked twice. Keep one link."
                )
            tails, heads, values = tails[order], heads[order], values[order] if by_pair else values
        if buyers is None:
            most = int(tails[-1]) + 1 if len(tails) else 0
        # The arrays are known to fit together, so the constructor's checks are passed by.
        market = object.__new__(cls)
        vars(market).update(
            first_link=_first_links(tails, most),
            link_buyer=tails,
            link_seller=heads,
            values=values,
            reserves=reserves,
            by_pair=by_pair,
            buyer_capacity=buyer_capacity,
            seller_capacity=seller_capacity,
        )
        market._set_capacities()
        return market

    @property
    def buyers(self) -> int:
        return len(self.first_link) - 1

    @property
    def sellers(self) -> int:
        return len(self.reserves)

    @property
    def links(self) -> int:
        return len(self.link_seller)

    @property
    def has_capacities(self) -> bool:
        return self.buyer_capacity is not None

    @property
    def capacities(self) -> tuple[Ints, Ints]:
        """The buyers' and the sellers' capacities, as arrays even if they are all 1."""
        if self.buyer_capacity is None or self.seller_capacity is None:
            return np.ones(self.buyers, np.int64), np.ones(self.sellers, np.int64)
        return self.buyer_capacity, self.seller_capacity

    @property
    def units_wanted(self) -> int:
        return self.buyers if self.buyer_capacity is None else int(self.buyer_capacity.sum())

    @property
    def units_offered(self) -> int:
        return self.sellers if self.seller_capacity is None else int(self.seller_capacity.sum())

    def require_one_unit_each(self, what: str) -> None:
        if self.has_capacities:
            raise InputError(
                f"{what} needs one unit for each agent, and this market has capacities."
            )

    @cached_property
    def link_buyer(self) -> Ints:
        """The buyer at the end of each link."""
        return np.repeat(np.arange(self.buyers, dtype=np.int32), np.diff(self.first_link))

    @property
    def link_values(self) -> Floats:
        """The buyer's value on each link."""
        return self.values if self.by_pair else self.values[self.link_buyer]

    def __repr__(self) -> str:
        kind = "pair" if self.by_pair else "buyer"
        return (
            f"Market({self.buyers:,} buyers, {self.sellers:,} sellers, {self.links:,} links, "
            f"values by {kind}{', capacities' * self.has_capacities})"
        )


def _amounts(name: str, given: ArrayLike | None) -> Floats:
    amounts = as_floats(name, given, (1,)) + 0.0  # A copy, and no negative zero.
    return amounts if _all_within(amounts, -LARGEST, LARGEST) else as_amounts(name, amounts)


def _narrowed(name: str, given: ArrayLike) -> Ints:
    if _is_narrow(given):
        return np.ascontiguousarray(given) if given.flags.writeable else given.copy()
    return _positions(name, given, LARGEST_COUNT + 1)


def _positions(name: str, given: ArrayLike, count: int) -> Ints:
    """A copy in 32 bits."""
    positions = given.copy() if _is_narrow(given) else None
    if positions is None or not _all_within(positions, np.int32(0), np.int32(count - 1)):
        positions = as_positions(name, given, count).astype(np.int32)
    if len(positions) > LARGEST_COUNT:
        raise InputError(f"A market can have at most {LARGEST_COUNT:,} links.")
    return positions


def _is_narrow(given: object) -> TypeGuard[Ints]:
    return type(given) is np.ndarray and given.dtype == np.int32 and given.ndim == 1


@kernel
def _all_within(numbers: np.ndarray, low: Any, high: Any) -> bool:
    """In one pass, where NumPy would make two."""
    within = True
    for place in range(len(numbers)):
        within &= (numbers[place] >= low) & (numbers[place] <= high)
    return within


@kernel
def _in_order(link_buyer: Ints, link_seller: Ints) -> bool:
    """Whether the links are sorted by buyer and then by seller, with no pair twice."""
    ordered = True
    for link in range(len(link_buyer) - 1):
        before = (signed(link_buyer[link]) << 32) | link_seller[link]
        ordered &= before < ((signed(link_buyer[link + 1]) << 32) | link_seller[link + 1])
    return ordered


@kernel
def _first_links(link_buyer: Ints, buyers: int) -> Ints:
    """``first_link``, for links that are sorted by buyer."""
    first_link = np.zeros(buyers + 1, np.int32)
    for link in range(len(link_buyer)):
        first_link[unsigned(link_buyer[link] + 1)] = link + 1
    latest = first_link[0]
    for buyer in range(buyers + 1):
        first_link[buyer] = latest = max(latest, first_link[buyer])
    return first_link
