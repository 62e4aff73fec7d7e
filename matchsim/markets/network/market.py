"""A network market and its solution."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError
from matchsim.markets.common.arrays import LARGEST, Floats, Ints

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
    """

    first_link: Ints
    link_seller: Ints
    values: Floats
    reserves: Floats
    by_pair: bool = False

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
        if buyers is not None and not (
            isinstance(buyers, int | np.integer) and 0 <= buyers <= LARGEST_COUNT
        ):
            raise InputError(f"buyers must be a whole number, 0 or more, not {buyers!r}.")
        tails = _positions("link_buyer", link_buyer, LARGEST_COUNT if buyers is None else buyers)
        heads = _positions("link_seller", link_seller, len(reserves))
        if len(heads) != len(tails) or (by_pair and len(values) != len(tails)):
            raise InputError("Every array of links must have one entry for each link.")
        pairs = tails * len(reserves) + heads
        order = np.argsort(pairs, kind="stable")
        repeats = np.flatnonzero(np.diff(pairs[order]) == 0)
        if len(repeats):
            link = order[repeats[0]]
            raise InputError(
                f"Buyer {tails[link]} and seller {heads[link]} are linked twice. Keep one link."
            )
        degrees = np.bincount(tails, minlength=buyers or 0)
        first_link = np.concatenate(([0], np.cumsum(degrees))).astype(np.int32)
        values = values[order] if by_pair else values
        return cls(first_link, heads[order].astype(np.int32), values, reserves, by_pair)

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
    def link_buyer(self) -> Ints:
        """The buyer at the end of each link."""
        return np.repeat(np.arange(self.buyers, dtype=np.int32), np.diff(self.first_link))

    @property
    def link_values(self) -> Floats:
        """The buyer's value on each link."""
        return self.values if self.by_pair else np.repeat(self.values, np.diff(self.first_link))

    def __repr__(self) -> str:
        kind = "pair" if self.by_pair else "buyer"
        return (
            f"Market({self.buyers:,} buyers, {self.sellers:,} sellers, {self.links:,} links, "
            f"values by {kind})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A stable matching, and the two ends of the set of prices that support it.

    Attributes
    ----------
    buyer_of : (sellers,) int32
        Each seller's buyer, or -1.
    seller_of : (buyers,) int32
        Each buyer's seller, or -1.
    min_prices, max_prices : (sellers,) float64
        The buyer-preferred and the seller-preferred prices. An unsold seller is at its reserve.
    surplus : float
        The sum over trades of value less reserve.
    """

    buyer_of: Ints
    seller_of: Ints
    min_prices: Floats
    max_prices: Floats
    surplus: float

    @property
    def matches(self) -> int:
        return int(np.count_nonzero(self.buyer_of >= 0))

    def __repr__(self) -> str:
        return f"Result({self.matches:,} trades, surplus {self.surplus:,.10g})"


def _amounts(name: str, given: ArrayLike | None) -> Floats:
    try:
        amounts = np.asarray(given, dtype=np.float64) + 0.0  # A copy, and no negative zero.
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be an array of numbers.") from None
    if amounts.ndim != 1:
        raise InputError(f"{name} must have one dimension, not shape {amounts.shape}.")
    if not max(amounts.max(initial=0), -amounts.min(initial=0)) <= LARGEST:
        bad = np.argmin(np.abs(amounts) <= LARGEST)
        raise InputError(f"{name}[{bad}] is {amounts[bad]}. Use numbers within ±{LARGEST:g}.")
    return amounts


def _narrowed(name: str, given: ArrayLike) -> Ints:
    if isinstance(given, np.ndarray) and given.dtype == np.int32 and given.ndim == 1:
        return np.ascontiguousarray(given) if given.flags.writeable else given.copy()
    return _positions(name, given, LARGEST_COUNT + 1).astype(np.int32)


def _positions(name: str, given: ArrayLike, count: int) -> Ints:
    try:
        positions = np.asarray(given)
    except ValueError:
        raise InputError(f"{name} must be a one-dimensional array of integers.") from None
    if positions.ndim != 1 or (len(positions) and positions.dtype.kind not in "iu"):
        raise InputError(f"{name} must be a one-dimensional array of integers.")
    if len(positions) > LARGEST_COUNT:
        raise InputError(f"A market can have at most {LARGEST_COUNT:,} links.")
    bad = np.flatnonzero((positions < 0) | (positions >= count))
    if len(bad):
        raise InputError(
            f"{name}[{bad[0]}] is {positions[bad[0]]}. It must be at least 0 and below {count}."
        )
    return positions.astype(np.int64)
