"""Whole housing runs: markets in which all want the same houses, and runs under a policy."""

from collections.abc import Iterator
from itertools import product
from typing import Any

from experiments.benchmarks.harness import Figures, Target, cpu_seconds, ratio
from matchsim.modeling import Streams, evaluate
from matchsim.modeling.registry import get_model
from matchsim.modeling.settings import resolve

HOUSES, POLICY_HOUSES = 1000, 300
_QUALITY = {"quality": {"dist": "uniform", "low": 0.1, "high": 0.75}}
_ALIKE = {**_QUALITY, "value_units": "money", "taste": 0}
_COMMON: dict[str, dict[str, Any]] = {
    "Values in money, no own tastes": _ALIKE,
    "The same, θ = 1.2": {**_ALIKE, "theta": 1.2},
    "The same, θ = 1, CRRA": {**_ALIKE, "utility": "crra"},
    "Values in money, own tastes up to 0.001": {
        **_QUALITY,
        "value_units": "money",
        "taste.high": 1e-3,
    },
    "Values in utility, no own tastes": {**_QUALITY, "taste": 0},
}
_TASTES: dict[str, dict[str, Any]] = {
    "independent": {"theta": 1.1},
    "common": {**_QUALITY, "taste.high": 0.05, "theta": 1.1},
}


def measure() -> Iterator[Figures]:
    for family in ("log", "crra"):  # To compile.
        _run({"houses": POLICY_HOUSES, "utility": family})
    yield _common_quality()
    yield _policies()


def _common_quality() -> Figures:
    unit = _seconds({"houses": HOUSES})
    costs = {name: _seconds({"houses": HOUSES, **given}) / unit for name, given in _COMMON.items()}
    return Figures(
        "One common quality",
        f"A run of {HOUSES:,} houses, drawn, solved at both ends and certified, over a run of the "
        f"default market ({1e3 * unit:,.0f} ms). Utility is log unless named.",
        ("Market", "Time"),
        [(name, ratio(cost)) for name, cost in costs.items()],
        [
            Target.at_most("Values in money, no own tastes", 20, next(iter(costs.values()))),
            Target.at_most("Worst of these markets", 20, max(costs.values())),
        ],
    )


def _policies() -> Figures:
    rows, taxes, ceilings = [], [], []
    for tastes, family in product(_TASTES, ("linear", "exponential", "log", "crra")):
        given = {"houses": POLICY_HOUSES, "utility": family, "reserves": 0.05, **_TASTES[tastes]}
        unit, median = _seconds(given), _run(given)["min_price_p50"]
        taxes.append(_seconds(given | {"tax": 0.2, "unit_tax": 0.01, "reserve_floor": 0.1}) / unit)
        ceilings.append(_seconds(given | {"price_ceiling": median}) / unit)
        rows.append((tastes, family, f"{1e3 * unit:,.1f}", ratio(taxes[-1]), ratio(ceilings[-1])))
    return Figures(
        "Housing under a policy",
        f"A certified run of {POLICY_HOUSES} houses at θ = 1.1, over the same run with no policy. "
        "The ceiling is the median free price.",
        ("Tastes", "Utility", "No policy, ms", "Taxes and a floor", "Ceiling"),
        rows,
        [
            Target.at_most("Taxes and a floor, worst case", 1.5, max(taxes)),
            Target.at_most("A ceiling, worst case", 3, max(ceilings)),
        ],
    )


def _seconds(given: dict[str, Any]) -> float:
    return cpu_seconds(lambda: _run(given))


def _run(given: dict[str, Any]) -> dict[str, Any]:
    model = get_model("housing")
    outcome = evaluate(model, resolve(model, given, has_input=False).params, Streams(0, 0))
    if outcome.status != "certified":
        raise AssertionError(outcome.failures)
    return dict(outcome.metrics)
