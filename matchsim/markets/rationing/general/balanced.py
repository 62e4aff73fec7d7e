"""Demand meets supply when that hangs on shares that are far below rounding error.

Newton's method on each pair's gap, and on the cuts' balances of mass. The cuts follow from the
pairs but keep what rounding loses there. To make room for them, each type's total is an unknown
too. A step ends where a flow that matters has moved far, or its pair changes sides.
"""

from typing import Any, NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing.cuts import LEAK, UPSET, Cuts, newton_step
from matchsim.markets.rationing.general.demand import Burden, Segments, as_waits

#: The steps are dense in the pairs, and so is the certificate.
MOST_PAIRS = 2500
_ROUGH = 3e-2
# In logs: how far a flow that matters may move in one step.
_RISE, _FALL = 1.0, 1.5


class _Tangent(NamedTuple):
    """Unknowns and equations are the pairs' and then the types'. A last column is for sigma."""

    gaps: Floats
    pair_rows: Any
    cut_rows: Floats
    #: For the pairs' and then the singles' flows: derivatives, and how far each is from mattering.
    flow_rows: Any
    short: Floats


class Walk:
    def __init__(self, burden: Burden, segments: Segments) -> None:
        market = segments.market
        sides = market.riders > 0, market.drivers > 0
        xs, ys = np.nonzero(segments.open[np.ix_(*sides)])
        self.cuts = Cuts(xs, ys, market.riders[sides[0]], market.drivers[sides[1]])
        self.burden, self.pairs, self.types = burden, len(xs), sum(map(np.count_nonzero, sides))
        #: In multiplications, roughly.
        self.work = 0.0

    def clear(
        self, segments: Segments, start: Floats, most_steps: int, roughly: bool
    ) -> tuple[Floats, Floats] | None:
        """The unknowns and their rate of change in sigma; None if that takes too many steps."""
        point, last_error = np.append(start, np.zeros(self.types)), np.inf
        rounding = 1e-15 * (20 + segments.largest) ** 2
        for _ in range(most_steps):
            unknown = point[: self.pairs]
            tangent = self._tangent(segments, point)
            errors = np.abs(tangent.gaps)
            errors[: self.pairs] /= 1 + tangent.short[: self.pairs]
            error = errors.max()
            if roughly and error < _ROUGH:
                drift = self._solve(tangent, _last_column(tangent), error)[: self.pairs]
                return unknown, unknown - drift
            if error < 1e-14 or last_error / 2 < error < 10 * rounding:
                return unknown, 0 * unknown
            segments.steps, last_error = segments.steps + 1, error
            move = self._solve(tangent, tangent.gaps, error)
            point = point + move / self._shortening(tangent, unknown, move, error)
        return None

    def _shortening(self, tangent: _Tangent, waits: Floats, move: Floats, error: float) -> float:
        growth, short = tangent.flow_rows @ np.append(move, 0), tangent.short
        too_far = np.maximum(growth / (_RISE + short), -growth / (_FALL + 1e3 * short)).max()
        if self.burden is not as_waits:
            return max(1, too_far)
        slope = np.maximum(np.abs(tangent.pair_rows.diagonal()), 1)
        past = UPSET * min(error, 1) * np.exp(np.minimum(short[: self.pairs], 30)) / slope
        closing = np.where(waits >= 0, -1, 1) * move[: self.pairs]
        return max(1, too_far, (closing / (np.abs(waits) + past)).max())

    def _tangent(self, segments: Segments, point: Floats) -> _Tangent:
        from scipy.sparse import vstack

        pairs, totals = self.pairs, np.split(point[self.pairs :], [len(segments.riders.types)])
        on_riders, on_drivers, *shares = self.burden(point[:pairs])
        # A pair's flow is that of the side that does not wait.
        riders_set = shares[0] == 0
        shares = [
            np.where(share == 0, leak, share)
            for share, leak in zip(shares, (LEAK, -LEAK), strict=True)
        ]
        width = len(point) + 1
        (demand, by_demand), (supply, by_supply) = (
            side.linearised(burden, share, total, first, width)
            for side, burden, share, total, first in (
                (segments.riders, on_riders, shares[0], totals[0], pairs),
                (segments.drivers, on_drivers, shares[1], totals[1], pairs + len(totals[0])),
            )
        )
        own = np.arange(pairs)
        flows = np.concatenate(
            [
                np.where(riders_set, own, len(demand) + own),
                np.arange(pairs, len(demand)),
                len(demand) + np.arange(pairs, len(supply)),
            ]
        )
        log_flows = np.append(demand, supply)[flows]
        flow_rows = vstack([by_demand, by_supply], format="csr")[flows]
        tree, each = self.cuts.tree(log_flows), np.arange(len(flows))[:, None]
        gaps, weights = self.cuts.equations(tree, log_flows, each, np.ones(each.shape))
        self.work += segments.cost
        return _Tangent(
            np.append(demand[:pairs] - supply[:pairs], gaps),
            by_demand[:pairs] - by_supply[:pairs],
            weights @ flow_rows,
            flow_rows,
            tree.log_bottleneck - log_flows,
        )

    def _solve(self, tangent: _Tangent, gaps: Floats, error: float) -> Floats:
        """The move that closes the gaps. Pairs that sway no others are left until last."""
        pairs, rows = self.pairs, tangent.pair_rows
        own = rows.diagonal()
        sway = (abs(rows).sum(axis=0) + np.abs(tangent.cut_rows).sum(axis=0))[:pairs] - np.abs(own)
        core = np.append(
            sway > max(1e-4 * min(error, 1), 1e-12), np.ones(self.types, dtype=np.bool_)
        )
        kept, rest = np.flatnonzero(core), np.flatnonzero(~core)
        matrix = np.vstack([rows[core[:pairs]][:, kept].toarray(), tangent.cut_rows[:, kept]])
        move = np.zeros(len(core) + 1)
        move[kept] = newton_step(matrix, -gaps[kept])
        move[rest] = -(gaps[rest] + rows[rest] @ move) / own[rest]
        self.work += len(kept) ** 3 / 3
        return move[:-1]


def _last_column(tangent: _Tangent) -> Floats:
    return np.append(tangent.pair_rows[:, [-1]].toarray(), tangent.cut_rows[:, -1])
