"""The paper's deferred acceptance algorithm (its section 5): an auction, then two price programs.

The paper bids half a grid step at a time, which can end in a matching that no prices make stable.
"""

from decimal import ROUND_DOWN, Context
from typing import Literal

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from matchsim.errors import InputError, MatchsimError
from matchsim.markets.common.arrays import UNMATCHED, Floats, Ints
from matchsim.markets.common.validation import as_count, require_word
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.network.by_buyer.max_prices import max_prices_by_buyer
from matchsim.markets.network.market import Market
from matchsim.markets.network.results import Result, pack_result
from matchsim.markets.network.solver import solve

MAX_BIDS = 10**9
# A kernel cannot be interrupted, so it returns this often.
_BIDS_AT_ONCE = 10**7


def auction(
    market: Market,
    *,
    bid_step: float,
    auctioneer: Literal["sellers", "buyers"] = "sellers",
    queue: ArrayLike | None = None,
    generator: Generator | None = None,
    max_bids: int = MAX_BIDS,
) -> Result:
    """Run the auction on a market with values by buyer. Certify the result before using it.

    Parameters
    ----------
    bid_step
        The amount by which a bid beats the standing one. See ``safe_bid_step``.
    auctioneer
        The side that holds the auctions. Sellers bid prices down from the buyers' values.
    queue : (bidders,) int
        The order in which bidders arrive.
    generator
        Shuffles the queue, if none is given, and breaks ties between auctions. Without one, the
        lowest number goes first in both.
    max_bids
        ``MatchsimError`` is raised as soon as it is clear that more bids are needed.
    """
    market.require_one_unit_each("The auction")
    if market.by_pair:
        raise InputError("The auction needs one value for each buyer. Use the exact solver.")
    if not 0 < bid_step < np.inf:
        raise InputError(f"bid_step must be a number above 0, not {bid_step!r}.")
    as_count("max_bids", max_bids)
    require_word("auctioneer", auctioneer, ["sellers", "buyers"])
    # The sides exchanged and the amounts negated, so that falling prices become rising ones.
    ends = market.link_seller, market.link_buyer
    mirror = Market.from_links(*ends, buyer_values=-market.reserves, reserves=-market.values)
    held = market if auctioneer == "sellers" else mirror
    winner = _run(held, bid_step, _queue(held.buyers, queue, generator), generator, max_bids)
    won = np.full(held.buyers, UNMATCHED, np.int32)
    won[winner[winner >= 0]] = np.flatnonzero(winner >= 0)
    buyer_of, seller_of = (winner, won) if held is market else (won, winner)
    # The first price program is the second with the sides exchanged.
    highest, mirrored = (
        max_prices_by_buyer(one.first_link, one.link_seller, one.values, one.reserves, partners)
        for one, partners in ((market, buyer_of), (mirror, seller_of))
    )
    lowest = market.reserves.copy()
    lowest[seller_of[seller_of >= 0]] = 0.0 - mirrored[seller_of >= 0]
    return pack_result(market, buyer_of, lowest, highest)


def smallest_gap(market: Market) -> float:
    """The least difference between unequal values and reserves; 1 if they are all equal."""
    amounts = np.unique(np.concatenate((market.values, market.reserves)))
    if len(amounts) < 2:
        return 1.0
    # Without the noise of subtraction: 0.01, not 0.009999999999990905.
    return float(f"{np.diff(amounts).min():.9g}")


def safe_bid_step(market: Market) -> float:
    """A step at which the auction always ends in a stable matching.

    Each bidder can overpay by one step, and a chain of displacements holds at most as many bidders
    as the short side has agents. Together they must not hide the smallest gap between amounts.
    """
    bound = smallest_gap(market) / max(min(market.buyers, market.sellers), 2)
    return float(Context(prec=2, rounding=ROUND_DOWN).create_decimal(repr(bound)))


def _queue(bidders: int, given: ArrayLike | None, generator: Generator | None) -> Ints:
    if given is None:
        given = np.arange(bidders) if generator is None else generator.permutation(bidders)
    queue = np.asarray(given)
    if queue.ndim != 1 or not np.array_equal(np.sort(queue), np.arange(bidders)):
        raise InputError(f"queue must hold each of the {bidders} bidders once.")
    return queue.astype(np.int32)


def _in_steps(amounts: Floats, origin: float, step: float) -> Floats:
    """Amounts on the grid of bids become whole numbers, so that rounding decides no bid."""
    with np.errstate(over="ignore", invalid="ignore"):
        steps = (amounts - origin) / step
        return np.where(np.abs(steps - np.rint(steps)) < 1e-6, np.rint(steps), steps)


def _run(
    market: Market, step: float, queue: Ints, generator: Generator | None, max_bids: int
) -> Ints:
    """Each auction's winner."""
    origin = float(market.reserves.min()) if market.sellers else 0.0
    limits, standing = (_in_steps(side, origin, step) for side in (market.values, market.reserves))
    mend = "Raise bid_step or max_bids, or use algorithm: exact."
    if max(limits.max(initial=0), standing.max(initial=0)) > 2.0**52:
        raise MatchsimError(f"A bid_step of {step:g} is lost in rounding. Raise it.")
    # An auction ends no further below its minimum price than one step for each link of a chain.
    climbs = (solve(market).min_prices - market.reserves) / step
    least_bids = np.maximum(climbs - min(market.buyers, market.sellers) - 1, 0).sum()
    if least_bids > max_bids:
        raise MatchsimError(
            f"At a bid_step of {step:g} the auction needs at least {least_bids:.2g} bids, "
            f"and max_bids is {max_bids:,}. {mend}"
        )
    winner = np.full(market.sellers, UNMATCHED, np.int32)
    dice = np.array([0 if generator is None else generator.integers(1, 2**63)], np.uint64)
    head, waiting, bids = 0, len(queue), 0
    while waiting:
        head, waiting, made = _bid(
            market.first_link, market.link_seller, limits, standing, winner,
            queue, head, waiting, dice, min(_BIDS_AT_ONCE, max_bids + 1 - bids),
        )  # fmt: skip
        bids += made
        if bids > max_bids:
            raise MatchsimError(
                f"At a bid_step of {step:g} the auction had not ended after max_bids "
                f"({max_bids:,}) bids. {mend}"
            )
    return winner


@kernel
def _bid(
    first_link: Ints,
    link_seller: Ints,
    limits: Floats,
    standing: Floats,
    winner: Ints,
    queue: Ints,
    head: int,
    waiting: int,
    dice: np.ndarray,
    allowed: int,
) -> tuple[int, int, int]:
    """Make up to ``allowed`` bids of one unit. ``queue`` is a ring; ``dice`` is 0 for no chance."""
    bids, state = 0, dice[0]
    while waiting and bids < allowed:
        bidder = queue[head]
        head = head + 1 if head + 1 < len(queue) else 0
        waiting -= 1
        chosen, lowest, ties = -1, np.inf, 0
        for link in range(first_link[bidder], first_link[bidder + 1]):
            bid = standing[link_seller[link]]
            ties = 1 if bid < lowest else ties + (bid == lowest)
            chosen = link if bid < lowest else chosen
            lowest = min(lowest, bid)
        if lowest + 1 > limits[bidder]:
            continue
        # Marsaglia's xorshift: calling NumPy's generator would cost more than the bid.
        state ^= state << np.uint64(13)
        state ^= state >> np.uint64(7)
        state ^= state << np.uint64(17)
        to_skip = (np.int64(state >> np.uint64(32)) * ties) >> 32
        while to_skip:
            chosen += 1
            to_skip -= standing[link_seller[chosen]] == lowest
        seller = link_seller[chosen]
        if winner[seller] >= 0:
            tail = head + waiting
            queue[tail if tail < len(queue) else tail - len(queue)] = winner[seller]
            waiting += 1
        standing[seller], winner[seller] = lowest + 1, bidder
        bids += 1
    dice[0] = state
    return head, waiting, bids
