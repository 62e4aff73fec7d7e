"""The marriage estimator beside a general Poisson regression."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
from scipy import sparse

from experiments.benchmarks.harness import Figures, Target, cpu_seconds, ratio
from matchsim.markets.common.arrays import Floats
from matchsim.markets.marriage import Market, solve_and_certify
from matchsim.markets.marriage.estimation import Households, certify_estimate, fit_terms
from matchsim.system.blas import one_blas_thread

_TYPES, _TERMS, _HOUSEHOLDS = 100, 30, 10**6


def measure() -> Iterator[Figures]:
    data, terms = _sample()
    fit = partial(fit_terms, data, terms, np.ones(data.matches.shape, bool))
    found = fit()
    assert found.coefficients is not None and found.covariance is not None
    assert certify_estimate(data, found, terms)
    answer = np.append(found.coefficients, np.sqrt(np.diag(found.covariance)))
    rows, gains = [], []
    with one_blas_thread():
        ours = cpu_seconds(fit)
        checking = cpu_seconds(partial(certify_estimate, data, found, terms))
        for solver, dense in product(("newton-cholesky", "lbfgs"), (True, False)):
            peer = partial(_poisson, data, terms, solver, dense)
            gap = np.abs(peer() - answer).max()
            assert gap < 1e-3
            seconds = cpu_seconds(peer, budget=1)
            gains.append(seconds / ours)
            label = f"{solver}, {'dense' if dense else 'sparse'}"
            rows.append((label, f"{1000 * seconds:,.0f} ms", ratio(seconds / ours), f"{gap:.0e}"))
    yield Figures(
        "Choo and Siow's surplus, with terms",
        f"{_TYPES} types a side, {_TERMS} standard normal terms and {_HOUSEHOLDS:,} sampled "
        "households. The peer is scikit-learn's `PoissonRegressor`, with a column for each type, "
        "and then the same sandwich errors; each has one thread. We take "
        f"{1000 * ours:.1f} ms, and {1000 * checking:.1f} ms more to certify.",
        ("Peer's solver and design", "Time", "Speed-up", "Largest gap in estimates and errors"),
        rows,
        [Target.at_least("Marriage estimates over the faster Poisson regression", 10, min(gains))],
    )


def _sample() -> tuple[Households, Floats]:
    rng = np.random.default_rng(0)
    terms = rng.standard_normal((_TYPES, _TYPES, _TERMS))
    surplus = terms @ rng.normal(0, 0.3, _TERMS) - 8
    exact, _ = solve_and_certify(Market(surplus, *rng.uniform(0.5, 1.5, (2, _TYPES))))
    shares = Households(exact.matches, *exact.singles).flat()
    counts = rng.multinomial(_HOUSEHOLDS, shares / shares.sum()).astype(float)
    couples, men, women = np.split(counts, [_TYPES**2, _TYPES**2 + _TYPES])
    return Households(couples.reshape(_TYPES, _TYPES), men, women), terms


def _poisson(data: Households, terms: Floats, solver: str, dense: bool) -> Floats:
    """The coefficients, then their standard errors."""
    from sklearn.linear_model import PoissonRegressor

    each, ones = sparse.eye_array(_TYPES), np.ones((_TYPES, 1))
    effects = sparse.hstack([sparse.kron(each, ones), sparse.kron(ones, each)])
    columns = np.column_stack([np.ones(_TYPES**2), terms.reshape(-1, _TERMS)])
    blocks = [[effects / 2, sparse.csr_array(columns / 2)], [sparse.eye_array(2 * _TYPES), None]]
    design = sparse.block_array(blocks, format="csr")
    design = design.toarray() if dense else design
    counts, weights = data.flat(), np.repeat([2.0, 1.0], [_TYPES**2, 2 * _TYPES])
    model = PoissonRegressor(alpha=0, fit_intercept=False, solver=solver, tol=1e-8, max_iter=5000)
    # Without an intercept the search starts at 1 in every cell, so the counts are scaled to that.
    model.fit(design, counts / counts.mean(), sample_weight=weights)
    bread, meat = (
        design.T @ (design * by_row[:, None])
        for by_row in (weights * model.predict(design) * counts.mean(), weights**2 * counts)
    )
    inverse = np.linalg.inv(bread if dense else bread.toarray())[2 * _TYPES :]
    return np.append(model.coef_[2 * _TYPES :], np.sqrt(np.diag(inverse @ meat @ inverse.T)))
