"""The ``X_*`` family of metrics: mean, standard deviation and percentiles."""

import math

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.modeling.outputs import Metric

# In thousandths, so that ranks are found in exact integers.
_PERCENTILES = {"p0_5": 5, "p5": 50, "p25": 250, "p50": 500, "p75": 750, "p95": 950, "p99_5": 995}
_SMALL, _TINY = 2.0**-300, 2.0**-700


def distribution_metrics(prefix: str, label: str) -> dict[str, Metric]:
    """Declare ``prefix_mean``, ``prefix_sd``, ``prefix_p0_5``, ... for a quantity."""
    parts = {"mean": "mean", "sd": "s.d."}
    parts |= {name: f"percentile {share / 10:g}" for name, share in _PERCENTILES.items()}
    return {f"{prefix}_{name}": Metric(f"{label}, {part}") for name, part in parts.items()}


def percentile_position(count: int, thousandths: int) -> int:
    """Where the inverted CDF puts a percentile among ``count`` sorted values."""
    return max((count * thousandths + 999) // 1000 - 1, 0)


def is_detail(metric: str) -> bool:
    """Whether a metric is one of a family's outer percentiles, which a short printout omits."""
    return metric.endswith(tuple(f"_{name}" for name in _PERCENTILES if name != "p50"))


def describe_sorted(prefix: str, ascending: Floats, counts: Ints | None = None) -> dict[str, float]:
    """The family's values; none for no values. ``sd`` is the population's (it divides by n).

    ``counts`` says how often each value occurs, if not once.
    """
    count = len(ascending) if counts is None else int(counts.sum())
    if count == 0:
        return {}
    positions = [percentile_position(count, share) for share in _PERCENTILES.values()]
    if counts is not None:
        positions = np.searchsorted(np.cumsum(counts), positions, side="right").tolist()
    described = {
        f"{prefix}_{name}": float(ascending[position])
        for name, position in zip(_PERCENTILES, positions, strict=True)
    }
    # Centred on the median, equal values give exactly that mean and no spread.
    median = described[f"{prefix}_p50"]
    deviations = ascending - median
    # Tiny deviations are magnified, exactly, or their squares would be lost.
    unit = _TINY if deviations[-1] - deviations[0] < _SMALL else 1.0
    if unit != 1:
        deviations /= unit
    weighted = deviations if counts is None else deviations * counts
    shift = float(weighted.sum()) / count
    variance = float(weighted @ deviations) / count - shift * shift
    return {
        f"{prefix}_mean": median + unit * shift,
        f"{prefix}_sd": unit * math.sqrt(max(variance, 0.0)),
        **described,
    }
