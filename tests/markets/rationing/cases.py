"""Markets for the tests: seeded awkward ones, and the reference file's."""

import numpy as np

from matchsim.markets.rationing import Market

TRAP = np.array([[2.0, 1.0], [1.0, 2.0]])
ALPHA = np.array([[1.0, 0.5, -0.2], [0.3, 1.2, 0.8]])
GAMMA = np.array([[0.4, 1.0, 0.6], [1.1, -0.3, 0.2]])
TWO_BY_THREE = (ALPHA, GAMMA, np.array([3.0, 2.0]), np.array([1.0, 2.0, 1.5]))


def awkward_arrays(seed, most=4, whole=False):
    """Unequal sides with ties, forbidden pairs, and equal, empty or far-apart masses."""
    generator = np.random.default_rng(seed)
    shape = generator.integers(0 if seed % 10 == 0 else 1, most + 1, 2)
    alpha, gamma = generator.standard_normal((2, *shape)) + generator.choice([0, 1.5])
    if generator.random() < 0.5:
        alpha, gamma = alpha.round(), gamma.round()
    if generator.random() < 0.4:
        alpha[generator.random(shape) < 0.2] = -np.inf
        gamma[generator.random(shape) < 0.2] = -np.inf
    kinds = [np.ones, lambda size: generator.integers(0, 4, size) / (1 if whole else 10)]
    if not whole:
        kinds += [
            lambda size: generator.uniform(0.5, 1.5, size),
            lambda size: 10 ** generator.uniform(-4, 4, size),
        ]
    masses = kinds[generator.integers(len(kinds))]
    return alpha, gamma, masses(shape[0]), masses(shape[1])


def with_nulls(values, null):
    return np.nan_to_num(np.array(values, dtype=float), nan=null, neginf=-np.inf)


def reference_market(inputs, **options):
    alpha, gamma = (with_nulls(inputs[name], -np.inf) for name in ("alpha", "gamma"))
    return Market(alpha, gamma, inputs["n"], inputs["m"], sigma=inputs.get("sigma", 1), **options)
