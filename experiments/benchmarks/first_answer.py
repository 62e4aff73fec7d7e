"""`matchsim solve` on each example market, with nothing compiled yet."""

import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from experiments.benchmarks.harness import Figures, Target, ratio

MARKETS = Path(__file__).parents[2] / "configs" / "markets"
_KNOTS: dict[str, object] = {"utility": "piecewise_linear"}
#: Each example's model and parameters, by its file's stem.
EXAMPLES: dict[str, tuple[str, dict[str, object]]] = {
    "buyer_seller": ("buyer_seller", {"explain": True}),
    "buyer_seller_matrix": ("buyer_seller", {}),
    "buyer_seller_observed": ("buyer_seller", {"explain": True}),
    "buyer_seller_vacancies": ("buyer_seller", {}),
    "housing": ("housing", {"explain": True}),
    "housing_knots": ("housing", _KNOTS),
    "housing_two_sided": ("housing", _KNOTS),
    "marriage": ("marriage", {}),
    "rationing": ("rationing", {"sigma": 0.1}),
    "rationing_rankings": ("rationing", {"shocks": "none"}),
    "rent": ("rent", {"total": 1500}),
    "rent_budgets": ("rent", {"total": 1500}),
    "rent_knots": ("rent", {"total": 1200}),
    "school_choice": ("school_choice", {}),
    "spatial": ("spatial", {"cost": 0.05}),
    "spatial_lattice": ("spatial", {"decay": [10, 9, 7, 4], "explain": True}),
    "surge": ("surge", {}),
}


def measure() -> Iterator[Figures]:
    times = {}
    for stem, (model, params) in EXAMPLES.items():
        settings = [f"--set={name}={value}" for name, value in params.items()]
        with tempfile.TemporaryDirectory() as cache:
            words = ["solve", model, str(MARKETS / f"{stem}.csv"), *settings]
            times[stem] = _seconds(words, cache), _seconds(words, cache)
    yield Figures(
        "The first answer",
        "CPU time of the whole command, with an empty cache of kernels and then again.",
        ("Example", "First, s", "Second, s", "Ratio"),
        [(stem, f"{a:.2f}", f"{b:.2f}", ratio(a / b)) for stem, (a, b) in times.items()],
        [Target.at_most("First over second, worst", 1.5, max(a / b for a, b in times.values()))],
    )


def _seconds(words: list[str], cache: str) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    environment = os.environ | {"MATCHSIM_CACHE_DIR": cache}
    command = [sys.executable, "-m", "matchsim", *words]
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
