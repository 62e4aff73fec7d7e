"""The surplus from counts of households, in units of sigma.

With terms this is the moment matching of Galichon and Salanié's "Cupid's Invisible Hand": a Poisson
regression with an effect for each type. Standard errors treat households as one multinomial sample.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.blas import dtrmm

from matchsim.markets import rationing
from matchsim.markets.common.arrays import Bools, Floats
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.marriage.regression import Households, Regression

# A term is collinear if those before it leave less than this share of its variance.
_COLLINEAR = 1e-10
_TOLERANCE = 1e-7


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
    regression = Regression(data, basis, populated)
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
