"""Nadaraya-Watson regression with the Epanechnikov kernel, as in the paper's Figure 3."""

import numpy as np


def kernel_weights(at: np.ndarray, x: np.ndarray, bandwidth: float) -> np.ndarray:
    """A row of weights on ``x`` for each point of ``at``; they are not normalised."""
    return np.maximum(1 - ((at[:, None] - x) / bandwidth) ** 2, 0)


def cross_validated_bandwidth(x: np.ndarray, y: np.ndarray) -> float:
    """The bandwidth that best predicts each point from the others. ``x`` rises strictly."""

    def error(bandwidth: float) -> float:
        weights = kernel_weights(x, x, bandwidth)
        np.fill_diagonal(weights, 0)
        return float(((weights @ y / weights.sum(axis=1) - y) ** 2).sum())

    # Any narrower, and some point would have no neighbour.
    narrowest = 1.1 * np.diff(x).max()
    return float(min(np.geomspace(narrowest, narrowest + np.ptp(x), 40), key=error))


def smooth(x: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Smooth each column of ``samples``, at the bandwidth chosen for their mean."""
    weights = kernel_weights(x, x, cross_validated_bandwidth(x, samples.mean(axis=1)))
    return weights @ samples / weights.sum(axis=1, keepdims=True)
