"""Newton's method for a Poisson regression of households, with an effect for each type."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from matchsim.markets.common.arrays import Bools, Floats

_MOST_STEPS = 200
# The numbers in a block of the basis.
_BLOCK = 2**15


class Households(NamedTuple):
    """Couples, (X, Y), and the single men and women of each type."""

    matches: Floats
    single_men: Floats
    single_women: Floats

    @property
    def men(self) -> Floats:
        return self.single_men + self.matches.sum(axis=1)

    @property
    def women(self) -> Floats:
        return self.single_women + self.matches.sum(axis=0)

    def flat(self) -> Floats:
        return np.concatenate([counts.ravel() for counts in self])


class Regression:
    """Minimises singles + 2 × couples, less a linear term, in the log singles and the weights.

    The log of a pair's couples is half the sum of its two log singles and its surplus. Vectors of
    unknowns hold the men's, the women's and then the weights.
    """

    def __init__(self, data: Households, basis: Floats, allowed: Bools) -> None:
        self._data, self._basis, self._allowed = data, basis, allowed
        self._men, self._types = len(allowed), sum(allowed.shape)
        self._observed, self._masses = data.flat(), np.append(data.men, data.women)
        self._is_open = np.append(allowed, self._masses > 0)
        self._multiples = np.repeat([2.0, 1.0], [allowed.size, self._types])

    def minimise(self) -> tuple[Floats, Households, Floats | None]:
        """The weights, the fitted households and, if there is no minimum, the way to infinity."""
        data, observed, is_open = self._data, self._observed, self._is_open
        step = self._start()
        weights, logs = step[self._types :].copy(), np.where(is_open, self._logs(step), -np.inf)
        for _ in range(_MOST_STEPS):
            fitted = np.exp(logs)
            gaps = self._sums(self._shaped(observed - fitted))
            self._factor(self._shaped(fitted))
            try:
                step = self._solve(gaps[:, None])[:, 0]
            except np.linalg.LinAlgError:  # The last step emptied some cells altogether.
                break
            moves = self._logs(step) * is_open
            gain, reach = gaps @ step, np.abs(moves).max()
            if gain < 1e-13 * observed.sum() and reach > 0.5:
                # Nothing is left to gain but by emptying cells that the data have empty.
                emptied = np.abs(moves) > 0.01
                if (moves[emptied] < 0).all() and not observed[emptied].any():
                    break
            length = 1 / max(1, moves.max() / 50)
            while reach * length > 0.5:  # Armijo's rule, which a shorter step always meets.
                curvature = np.expm1(length * moves) - length * moves
                if (self._multiples * fitted) @ curvature <= 0.9 * length * gain:
                    break
                length /= 2
            weights += length * step[self._types :]
            logs += length * moves
            if reach < 1e-7:
                return weights, self._shaped(np.exp(logs)), None
        return weights, data, step[self._types :]

    def sandwich(self) -> tuple[Floats, Floats]:
        """The weights' covariance, from each household's influence; and each surplus's variance."""
        count, roots = len(self._basis), np.sqrt(self._data.matches)
        influences = self._solve(np.eye(self._types + count, count, -self._types)).T
        of_men, of_women, of_terms = np.hsplit(influences, [self._men, self._types])
        covariance = of_men * self._data.single_men @ of_men.T
        covariance += of_women * self._data.single_women @ of_women.T
        for men, basis in self._blocks():
            flat = of_terms @ basis
            of_couples = flat.reshape(count, *roots[men].shape)
            of_couples += of_men[:, men, None]
            of_couples += of_women[:, None]
            of_couples *= roots[men]
            covariance += flat @ flat.T
        variances = [np.einsum("kp,kp->p", covariance @ some, some) for _, some in self._blocks()]
        return covariance, np.concatenate(variances)

    def _blocks(self) -> Iterator[tuple[slice, Floats]]:
        """A few types of men and their part of the basis, so that the work stays in the cache."""
        women = self._types - self._men
        size = max(_BLOCK // (women * len(self._basis)), 1)
        for first in range(0, self._men, size):
            yield slice(first, first + size), self._basis[:, first * women : (first + size) * women]

    def _start(self) -> Floats:
        """Weighted least squares on the log counts; or a constant surplus, if that fits better."""
        observed, is_open = self._observed, self._is_open
        singles = np.maximum(observed[-self._types :], self._masses / 100)
        men, women = np.split(singles**0.5, [self._men])
        constant = np.append(np.log(np.where(singles > 0, singles, 1)), np.zeros(len(self._basis)))
        constant[self._types] = 2 * np.log(self._data.matches.sum() / (men @ self._allowed @ women))
        filled = observed + np.exp(self._logs(constant)) * is_open / 100
        self._factor(self._shaped(filled))
        sums = self._sums(self._shaped(xlogy(filled, filled) + observed - filled))

        def objective(point: Floats) -> float:
            logs = np.minimum(self._logs(point), 600)
            return float((self._multiples * is_open) @ (np.exp(logs) - observed * logs))

        return min(constant, self._solve(sums[:, None])[:, 0], key=objective)

    def _shaped(self, flat: Floats) -> Households:
        couples, singles = flat[: -self._types], flat[-self._types :]
        return Households(
            couples.reshape(self._men, -1), singles[: self._men], singles[self._men :]
        )

    def _logs(self, point: Floats) -> Floats:
        singles, weights = point[: self._types], point[self._types :]
        pairs = singles[: self._men, None] + singles[self._men :]
        return np.append((pairs.ravel() + weights @ self._basis) / 2, singles)

    def _sums(self, counts: Households) -> Floats:
        return np.concatenate([counts.men, counts.women, self._basis @ counts.matches.ravel()])

    def _factor(self, fitted: Households) -> None:
        """Take the Hessian here. The longer side's block is diagonal, and is eliminated."""
        half, count = fitted.matches / 2, len(self._basis)
        by_pair = self._basis.reshape(count, *half.shape)
        men = fitted.single_men + half.sum(axis=1), np.einsum("kxy,xy->xk", by_pair, half)
        women = fitted.single_women + half.sum(axis=0), np.einsum("kxy,xy->yk", by_pair, half)
        roots, gram = np.sqrt(half), np.zeros((count, count))
        for some, basis in self._blocks():
            scaled = basis * roots[some].ravel()
            gram += scaled @ scaled.T
        longer, shorter, self._long = men, women, slice(0, self._men)
        if len(half) < len(half.T):
            longer, shorter, self._long, half = women, men, slice(self._men, self._types), half.T
        # An empty type has nothing to solve for.
        self._diagonal, own = (np.where(side[0] > 0, side[0], 1) for side in (longer, shorter))
        links = np.hstack([half, longer[1]])
        self._shares = links / self._diagonal[:, None]
        rest = np.block([[np.diag(own), shorter[1]], [shorter[1].T, gram]])
        self._reduced = rest - self._shares.T @ links

    def _solve(self, sides: Floats) -> Floats:
        long = sides[self._long]
        rest = np.delete(sides, self._long, axis=0) - self._shares.T @ long
        others = np.linalg.solve(self._reduced, rest)
        eliminated = long / self._diagonal[:, None] - self._shares @ others
        return np.vstack([others[: self._long.start], eliminated, others[self._long.start :]])
