"""The estimates against a plain Poisson regression, and their errors against sampling."""

from dataclasses import replace

import numpy as np
import pytest

from matchsim.markets.marriage import Market, solve_and_certify
from matchsim.markets.marriage.estimation import (
    CollinearError,
    Households,
    UnboundedError,
    certify_estimate,
    fit_terms,
    invert,
)

TRUTH = np.array([-2.0, 1.0, -0.5])


def population(rng, shape):
    terms = rng.normal(size=(*shape, 2))
    market = Market(TRUTH[0] + terms @ TRUTH[1:], *(rng.uniform(1, 2, n) for n in shape))
    found, _ = solve_and_certify(market)
    return Households(found.matches, *found.singles), terms, np.ones(shape, bool)


def sample(rng, exact, size):
    counts = rng.multinomial(size, exact.flat() / exact.flat().sum()).astype(float)
    couples, men, women = np.split(counts, np.cumsum([exact.matches.size, len(exact.matches)]))
    return Households(couples.reshape(exact.matches.shape), men, women)


def plain_regression(data, terms, allowed):
    """With the whole design matrix, and the multinomial's whole covariance."""
    men, women = np.nonzero(allowed)
    effects = np.eye(sum(allowed.shape))
    couples = [effects[men] + effects[len(allowed) + women], np.ones(len(men)), terms[allowed]]
    design = np.vstack([np.column_stack(couples) / 2, np.pad(effects, ((0, 0), (0, 3)))])
    counts = np.concatenate([data.matches[allowed], *data[1:]])
    weighted = design.T * np.repeat([2, 1], [len(men), len(effects)])
    point = np.zeros(design.shape[1])
    for _ in range(100):
        fitted = np.exp(design @ point)
        influence = np.linalg.solve(weighted * fitted @ design, weighted)
        step = influence @ (counts - fitted)
        point += step / max(1, np.abs(step).max())
    spread = np.diag(counts) - np.outer(counts, counts) / counts.sum()
    return point[-3:], (influence @ spread @ influence.T)[-3:, -3:]


@pytest.mark.parametrize("shape", [(6, 6), (3, 9), (9, 3), (1, 8)])
def test_terms_agree_with_a_plain_regression(shape, monkeypatch):
    monkeypatch.setattr("matchsim.markets.marriage.regression._BLOCK", 40)
    rng = np.random.default_rng(shape)
    exact, terms, allowed = population(rng, shape)
    data = sample(rng, exact, 150)
    allowed[0, 1], data.matches[0, 1] = False, 0
    found = fit_terms(data, terms, allowed)
    coefficients, covariance = plain_regression(data, terms, allowed)
    assert found.coefficients == pytest.approx(coefficients, abs=1e-10)
    assert found.covariance == pytest.approx(covariance, abs=1e-7)
    row = np.append(1, terms[0, 0])
    assert found.surplus_errors[0, 0] ** 2 == pytest.approx(row @ covariance @ row)
    assert certify_estimate(data, found, terms)


def test_errors_match_the_spread_over_samples():
    rng = np.random.default_rng(0)
    exact, terms, allowed = population(rng, (3, 4))
    scores = []
    for _ in range(400):
        data = sample(rng, exact, 20_000)
        fitted, free = fit_terms(data, terms, allowed), invert(data)
        own = (free.surplus - TRUTH[0] - terms @ TRUTH[1:]) / free.surplus_errors
        scores.append([*(fitted.coefficients - TRUTH) / np.diag(fitted.covariance) ** 0.5, *own[0]])
    assert np.mean(scores, axis=0) == pytest.approx(0, abs=0.2)
    assert np.std(scores, axis=0) == pytest.approx(1, abs=0.11)


def test_units_offsets_and_an_empty_type_change_nothing():
    exact, terms, allowed = population(np.random.default_rng(1), (5, 4))
    data = Households(np.pad(exact.matches, ((0, 1), (0, 0))), np.append(exact[1], 0), exact[2])
    terms, allowed = (np.concatenate([given, given[:1]]) for given in (terms, allowed))
    terms = terms * [1e-9, 1e9] + [0, 1e13]
    found = fit_terms(data, terms, allowed)
    assert found.coefficients[1:] * [1e-9, 1e9] == pytest.approx(TRUTH[1:])
    assert certify_estimate(data, found, terms)


def test_collinear_and_unbounded_terms_are_named():
    rng = np.random.default_rng(2)
    exact, terms, allowed = population(rng, (5, 4))
    data = sample(rng, exact, 5000)
    for extra, named in ((3 - 2 * terms[..., 1], [2, 3]), (np.full((5, 4), 0.1), [0, 3])):
        with pytest.raises(CollinearError) as raised:
            fit_terms(data, np.dstack([terms, extra]), allowed)
        assert raised.value.terms == named
    data.matches[range(4), range(4)] = 0
    with pytest.raises(UnboundedError) as raised:
        fit_terms(data, np.dstack([terms, np.eye(5, 4)]), allowed)
    assert raised.value.terms == [3]
    with pytest.raises(UnboundedError) as raised:
        fit_terms(data._replace(single_women=np.zeros(4)), terms, allowed)
    assert raised.value.terms == [0]


def test_spoiled_estimates_are_rejected():
    rng = np.random.default_rng(3)
    exact, terms, allowed = population(rng, (4, 4))
    data = sample(rng, exact, 5000)
    free, found = invert(data), fit_terms(data, terms, allowed)
    assert certify_estimate(data, free, None)
    assert not certify_estimate(data, replace(free, surplus=free.surplus + 1e-4), None)
    assert not certify_estimate(data, replace(found, coefficients=found.coefficients + 1e-4), terms)
    # Consistent in itself, but the fit of other data with the same numbers of people.
    swap = np.pad([[1, -1], [-1, 1]], (0, 2))
    other = fit_terms(data._replace(matches=data.matches + swap), terms, allowed)
    assert not certify_estimate(data, other, terms)
