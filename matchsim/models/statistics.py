"""The ``X_*`` family of metrics: mean, standard deviation and percentiles."""

import math

from matchsim.markets.arrays import Floats
from matchsim.models.base import Metric

# In thousandths, so that ranks are found in exact integers.
_PERCENTILES = {"p0_5": 5, "p5": 50, "p25": 250, "p50": 500, "p75": 750, "p95": 950, "p99_5": 995}


def distribution_metrics(prefix: str, label: str) -> dict[str, Metric]:
    """Declare ``prefix_mean``, ``prefix_sd``, ``prefix_p0_5``, ... for a quantity."""
    parts = {"mean": "mean", "sd": "s.d."}
    parts |= {name: f"percentile {share / 10:g}" for name, share in _PERCENTILES.items()}
    return {f"{prefix}_{name}": Metric(f"{label}, {part}") for name, part in parts.items()}


def percentile_position(count: int, thousandths: int) -> int:
    """Where the inverted CDF puts a percentile among ``count`` sorted values."""
    return max((count * thousandths + 999) // 1000 - 1, 0)


def describe_sorted(prefix: str, ascending: Floats) -> dict[str, float]:
    """The family's values; none for no values. ``sd`` is the population's (it divides by n)."""
    count = len(ascending)
    if count == 0:
        return {}
    described = {
        f"{prefix}_{name}": float(ascending[percentile_position(count, share)])
        for name, share in _PERCENTILES.items()
    }
    # Centred on the median, equal values give exactly that mean and no spread.
    median = described[f"{prefix}_p50"]
    deviations = ascending - median
    shift = float(deviations.sum()) / count
    variance = float(deviations @ deviations) / count - shift * shift
    return {
        f"{prefix}_mean": median + shift,
        f"{prefix}_sd": math.sqrt(max(variance, 0.0)),
        **described,
    }
