"""What the solvers return."""

from dataclasses import dataclass, field

from matchsim.markets.common.arrays import Floats, Ints


@dataclass(frozen=True, eq=False, repr=False)
class Assignment:
    """Matches, in the order of their left ends. ``len`` counts them.

    Attributes
    ----------
    seller, buyer : (matches,) int
        Positions in the market's arrays.
    distance, surplus : (matches,) float
    cluster : (matches,) int
        From 0, left to right. Matches whose spans overlap or touch are in one cluster.
    """

    seller: Ints
    buyer: Ints
    distance: Floats
    surplus: Floats
    cluster: Ints

    def __len__(self) -> int:
        return len(self.seller)

    @property
    def total_surplus(self) -> float:
        return float(self.surplus.sum())

    @property
    def clusters(self) -> int:
        return int(self.cluster[-1]) + 1 if len(self) else 0

    def __repr__(self) -> str:
        return f"Assignment({len(self):,} matches, surplus {self.total_surplus:,.10g})"


@dataclass(frozen=True, eq=False)
class Forest:
    """How the matches of an assignment nest. At one location, sellers stand left of buyers.

    Attributes
    ----------
    parent : (matches,) int
        The innermost match around each match, or -1.
    depth : (matches,) int
        The number of matches around it.
    """

    parent: Ints
    depth: Ints


@dataclass(frozen=True, eq=False)
class Shares:
    """One side's payoffs over the core. All its members reach their least, or most, at once.

    Attributes
    ----------
    least, most : (agents,) float
        Zero for singles.
    rival : (agents,) int
        The agent of the other side whose offer holds up ``least``; -1 where that is zero.
    """

    least: Floats
    most: Floats
    rival: Ints

    @property
    def midpoint(self) -> Floats:
        """Stable too. With one-way trade and convex values, the paper's outside-in shares."""
        return (self.least + self.most) / 2


@dataclass(frozen=True, eq=False)
class Result:
    """The stable outcomes without and with transfers.

    Attributes
    ----------
    ntu, forest
        The inside-out assignment, and how it nests.
    tu
        An assignment of the greatest total surplus.
    seller_shares, buyer_shares
        The ends of the core.
    """

    ntu: Assignment
    forest: Forest = field(repr=False)
    tu: Assignment
    seller_shares: Shares = field(repr=False)
    buyer_shares: Shares = field(repr=False)
