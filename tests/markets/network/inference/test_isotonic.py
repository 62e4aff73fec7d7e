from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from matchsim.markets.network.inference import Order, certify


def by_least_squares(tails, heads, prices):
    """The dual: the residual is the nearest point of the cone that the arcs span."""
    if len(tails) == 0:
        return prices
    arcs = np.zeros((len(prices), len(tails)))
    arcs[tails, np.arange(len(tails))], arcs[heads, np.arange(len(tails))] = 1, -1
    return prices - arcs @ lsq_linear(arcs, prices, (0, np.inf), "bvls", tol=1e-13).x


def test_projections_agree_with_least_squares():
    generator = np.random.default_rng(1)
    for _ in range(300):
        size = generator.integers(0, 25)
        linked = generator.random((size, size)) < generator.uniform(0, 4) / max(size, 1)
        linked = (
            np.triu(linked, 1) if generator.random() < 0.5 else linked & ~np.eye(size, dtype=bool)
        )
        tails, heads = np.nonzero(linked)
        prices = generator.integers(0, generator.choice([1, 3, 1000]), size) / 10
        found = Order(tails, heads, size).project(prices)
        assert certify(tails, heads, prices, found)
        assert found.prices == pytest.approx(by_least_squares(tails, heads, prices), abs=1e-8)


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-200, 0), (1e90, 0), (1, 1e9)])
def test_a_long_chain_in_any_units(unit, origin):
    size = 20_000
    tails, heads = np.arange(size - 1), np.arange(1, size)
    order, steps = Order(tails, heads, size), origin + unit * np.arange(size, dtype=float)
    rising, falling = order.project(steps), order.project(steps[::-1])
    assert certify(tails, heads, steps, rising) and certify(tails, heads, steps[::-1], falling)
    assert (rising.share, rising.prices.tolist()) == (1, steps.tolist())
    assert falling.share == pytest.approx(0, abs=1e-12)


def test_spoiled_projections_are_rejected():
    tails, heads, prices = np.array([0, 1]), np.array([1, 2]), np.array([3.0, 1.0, 5.0])
    found = Order(tails, heads, 3).project(prices)
    assert (found.prices.tolist(), found.multipliers.tolist()) == ([2, 2, 5], [1, 0])
    for fitted, multipliers, fault in (
        ([3, 1, 5], [0, 0], "falls along"),
        ([3, 3, 3], [0, -2], "negative"),
        ([1.5, 2.5, 5], [1.5, 0], "does not bind"),
        ([2, 2, 4], [1, 0], "nearer"),
        ([2, 2, np.nan], [1, 0], "nearer"),
    ):
        spoiled = replace(found, prices=np.array(fitted), multipliers=np.array(multipliers))
        assert fault in certify(tails, heads, prices, spoiled).message
    assert "share" in certify(tails, heads, prices, replace(found, share=0.8)).message
