"""The surplus from counts of households, in units of sigma.

With terms this is the moment matching of Galichon and Salanié's "Cupid's Invisible Hand": a Poisson
regression with an effect for each type. Standard errors treat households as one multinomial sample.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.blas import dtrmm
from scipy.special import xlogy

from matchsim.markets import rationing
from matchsim.markets.common.arrays import Bools, Floats
from matchsim.markets.common.certificate import Certificate

_MOST_STEPS = 200
# A term is collinear if those before it leave less than this share of its variance.
_COLLINEAR = 1e-10
_TOLERANCE = 1e-7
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


@dataclass(frozen=True, eq=False)
class Estimate:
    """``surplus`` is ``-inf``, and its error NaN, for a pair that cannot marry."""

    surplus: Floats
    surplus_errors: Floats
    fitted: Households
    #: With terms: the constant first.
    coefficients: Floats | None = None
    covariance: Floats | None = None


class CollinearError(ValueError):
    """The last of ``terms`` is a sum of multiples of the others. Terms count from the constant."""

    def __init__(self, terms: list[int]) -> None:
        super().__init__(f"The terms {terms} are collinear.")
        self.terms = terms


class UnboundedError(ValueError):
    """The fit improves without end as the coefficients of ``terms`` grow."""

    def __init__(self, terms: list[int]) -> None:
        super().__init__(f"The terms {terms} have no finite coefficients.")
        self.terms = terms


def invert(data: Households) -> Estimate:
    """Each pair's own surplus. Every type that marries must have singles."""
    men, women = np.nonzero(data.matches)
    counts = np.array([data.matches[men, women], data.single_men[men], data.single_women[women]])
    surplus, errors = np.full(data.matches.shape, -np.inf), np.full(data.matches.shape, np.nan)
    surplus[men, women] = np.array([2, -1, -1]) @ np.log(counts)
    errors[men, women] = np.sqrt(np.array([4, 1, 1]) @ (1 / counts))
    return Estimate(surplus, errors, data)


def fit_terms(data: Households, terms: Floats, allowed: Bools) -> Estimate:
    """The surplus that is a constant plus multiples of ``terms``, (X, Y, K), on allowed pairs.

    Some must marry. Raises ``CollinearError`` or ``UnboundedError``.
    """
    populated = allowed & (data.men > 0)[:, None] & (data.women > 0)
    basis, to_terms = _orthonormal(terms.reshape(allowed.size, terms.shape[2]), populated.ravel())
    regression = _Regression(data, basis, populated)
    weights, fitted, runaway = regression.minimise()
    if runaway is not None:
        moves = np.abs(to_terms @ runaway) * np.append(1, terms[populated].std(axis=0))
        raise UnboundedError(np.flatnonzero(moves > 1e-3 * moves.max()).tolist())
    covariance, variances = regression.sandwich()
    return Estimate(
        np.where(allowed, (weights @ basis).reshape(allowed.shape), -np.inf),
        np.where(allowed, np.sqrt(np.maximum(variances, 0)).reshape(allowed.shape), np.nan),
        fitted,
        to_terms @ weights,
        to_terms @ covariance @ to_terms.T,
    )


def _orthonormal(terms: Floats, pairs: Bools) -> tuple[Floats, Floats]:
    """A (K + 1, P) basis for the constant and terms, and the map from its weights to theirs."""
    count, size = terms.shape[1] + 1, np.count_nonzero(pairs)
    middles = pairs @ terms / size
    centred = np.empty((count, len(pairs)))
    centred[0] = 1
    np.subtract(terms.T, middles[:, None], out=centred[1:])
    used = centred if pairs.all() else centred[:, pairs]
    gram = used @ used.T / size
    # A constant term is left with the rounding error of its mean.
    floors = _COLLINEAR * np.diag(gram) + (1e-12 * np.append(0, middles)) ** 2
    root = np.zeros((count, count))
    for term in range(count):
        left = gram[term, term:] - root[:term, term] @ root[:term, term:]
        if left[0] <= floors[term]:
            shares = solve_triangular(root[:term, :term], root[:term, term]) ** 2
            needed = shares[1:] * np.diag(gram)[1:term] > 1e-8 * gram[term, term] + floors[term]
            raise CollinearError([*((1 + np.flatnonzero(needed)).tolist() or [0]), term])
        root[term, term:] = left / left[0] ** 0.5
    to_terms = solve_triangular(root, np.eye(count))
    basis = dtrmm(1.0, to_terms, centred.T, side=1, overwrite_b=True).T
    to_terms[0] -= middles @ to_terms[1:]
    return basis, to_terms


class _Regression:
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


def certify_estimate(data: Households, estimate: Estimate, terms: Floats | None) -> Certificate:
    """The estimated market, solved anew, must give the data or, with terms, their sums."""
    half = estimate.surplus / 2
    if np.isnan(half).any() or half.max(initial=0) > 1e4:
        return Certificate(("The search for the coefficients did not converge.",))
    market = rationing.Market(half, half, data.men, data.women)
    solved = rationing.solve_with_transfers(market)
    slack = _TOLERANCE * solved.matches + 1e-12 * np.minimum.outer(data.men, data.women)
    holds = (np.abs(solved.matches - estimate.fitted.matches) <= slack).all()
    gaps = solved.matches - data.matches
    if terms is None or estimate.coefficients is None:
        holds &= (np.abs(gaps) <= slack).all()
    else:
        allowed = half > -np.inf
        rows = terms[allowed]
        stated = estimate.coefficients[0] + rows @ estimate.coefficients[1:]
        sizes = 1 + np.abs(rows) @ np.abs(estimate.coefficients[1:]) + np.abs(stated)
        holds &= (np.abs(stated - estimate.surplus[allowed]) <= 1e-9 * sizes).all()
        rows = np.column_stack([np.ones(len(rows)), rows - rows.mean(axis=0)])
        holds &= (np.abs(gaps[allowed] @ rows) <= slack[allowed] @ np.abs(rows)).all()
    failure = "Solving the estimated market does not give back the data."
    return rationing.certify(market, solved) & Certificate(() if holds else (failure,))
