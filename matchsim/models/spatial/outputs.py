"""The metrics of ``spatial``, and what it has to say in words."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from matchsim.markets.spatial import Assignment, Market, Result, stable_assignments
from matchsim.modeling import Measures, Metric, Run, Solved, describe_sorted, distribution_metrics
from matchsim.models.spatial import tables
from matchsim.models.spatial.inputs import Agents
from matchsim.models.spatial.parameters import SpatialParameters

METRICS = {
    "seller_count": Metric("Sellers", "int"),
    "buyer_count": Metric("Buyers", "int"),
    "ntu_matches": Metric("Matches without transfers", "int"),
    "ntu_match_rate": Metric("Short side matched, no transfers"),
    "ntu_surplus": Metric("Surplus without transfers"),
    **distribution_metrics("ntu_distance", "Distance without transfers"),
    "ntu_depth_mean": Metric("Matches around a match, mean"),
    "ntu_depth_max": Metric("Matches around a match, most", "int"),
    "ntu_clusters": Metric("Clusters without transfers", "int"),
    "tu_matches": Metric("Matches with transfers", "int"),
    "tu_match_rate": Metric("Short side matched, with transfers"),
    "tu_surplus": Metric("Surplus with transfers"),
    **distribution_metrics("tu_distance", "Distance with transfers"),
    "tu_clusters": Metric("Clusters with transfers", "int"),
    "welfare_ratio": Metric("Surplus without ÷ with transfers"),
    "seller_share": Metric("Sellers' share, core midpoint"),
    "seller_share_min": Metric("Sellers' share, least in the core"),
    "seller_share_max": Metric("Sellers' share, most in the core"),
    "core_width": Metric("Sellers' share, most less least"),
    "convex": Metric("u is strictly convex", "bool"),
    "weakly_convex": Metric("u is weakly convex", "bool"),
    "strongly_convex": Metric("u is strongly convex", "bool"),
    "ntu_assignments_listed": Metric("Stable assignments listed", "int"),
    "ntu_assignments_complete": Metric("All stable assignments are listed", "bool"),
}

# A surplus below this share of u(0) is next to nothing.
_FAINT = 1e-9
_THEOREMS = {
    1: "without transfers, matches nest in clusters",
    2: "with transfers, clusters are of bounded length",
    3: "stable shares are efficient",
    4: "every optimum is stable without transfers too",
    5: "the one stable assignment is the same with and without transfers",
    6: "the outside-in shares, in the column 'share', are stable",
}


class Answer(NamedTuple):
    market: Market
    result: Result
    #: With ``explain``: the stable assignments without transfers, up to one past the most wanted.
    stable: list[Assignment]


def measure(market: Agents, solved: Solved[Answer], run: Run[SpatialParameters]) -> Measures:
    agents, params, (line, result, stable) = market, run.params, solved.answer
    metrics, split = _metrics(line, result), None if params.transfers else params.split
    builders = {
        "ntu_pairs": partial(tables.ntu_pairs, agents, result),
        "tu_pairs": partial(tables.pairs, agents, result.tu),
        "agents": partial(tables.agent_shares, agents, result),
        "payoffs": partial(tables.payoffs, agents, result, split),
    }
    findings = _describe_shape(line) if agents.from_file or params.explain else []
    if agents.from_file:
        findings += _question_scale(line, result)
    if params.explain:
        listed = stable[: params.max_assignments]
        metrics["ntu_assignments_listed"] = len(listed)
        metrics["ntu_assignments_complete"] = len(listed) == len(stable)
        builders["ntu_assignments"] = partial(tables.ntu_assignments, agents, listed)
        if len(listed) < len(stable):
            findings.append(
                f"The list of stable assignments stops at {len(listed):,}. "
                "Raise max_assignments for more."
            )
    elif agents.from_file and len(stable_assignments(line, limit=2)) > 1:
        findings.append(
            "Ties allow several stable assignments without transfers. In this one the leftmost "
            "of equally close pairs goes first; set explain to true to list them."
        )
    return Measures(metrics, builders, findings)


def _metrics(market: Market, result: Result) -> dict[str, Any]:
    sellers, buyers, shape = len(market.sellers), len(market.buyers), market.shape
    metrics: dict[str, Any] = {
        "seller_count": sellers,
        "buyer_count": buyers,
        "convex": shape.convex,
        "weakly_convex": shape.weakly_convex,
        "strongly_convex": shape.strongly_convex,
    }
    for prefix, matches in (("ntu", result.ntu), ("tu", result.tu)):
        metrics |= {
            f"{prefix}_matches": len(matches),
            f"{prefix}_match_rate": _ratio(len(matches), min(sellers, buyers)),
            f"{prefix}_surplus": matches.total_surplus,
            f"{prefix}_clusters": matches.clusters,
            **describe_sorted(f"{prefix}_distance", np.sort(matches.distance)),
        }
    if len(result.ntu):
        metrics["ntu_depth_mean"] = float(result.forest.depth.mean())
        metrics["ntu_depth_max"] = int(result.forest.depth.max())
    total = metrics["tu_surplus"]
    least, most = float(result.seller_shares.least.sum()), float(result.seller_shares.most.sum())
    return metrics | {
        "welfare_ratio": _ratio(metrics["ntu_surplus"], total),
        "seller_share": _ratio((least + most) / 2, total),
        "seller_share_min": _ratio(least, total),
        "seller_share_max": _ratio(most, total),
        "core_width": _ratio(most - least, total),
    }


def _ratio(part: float, whole: float) -> float | None:
    # Sums in different orders can put a part a last digit above its whole.
    return min(part / whole, 1.0) if whole else None


def _question_scale(market: Market, result: Result) -> list[str]:
    """Speak up if locations seem to be in a unit that dwarfs the decay's ``scale``."""
    decay, matches = market.decay, result.tu
    if not isinstance(decay.family, str) or len(matches) == 0:
        return []
    faint = int(np.count_nonzero(matches.surplus < _FAINT * decay(0.0)))
    if 2 * faint <= len(matches):
        return []
    return [
        f"Most matches create next to no surplus: the median distance is "
        f"{np.quantile(matches.distance, 0.5, method='inverted_cdf'):,.6g} and scale is "
        f"{decay.scale:g}. Give scale in the unit of the locations."
    ]


def _describe_shape(market: Market) -> list[str]:
    shape = market.shape
    if shape.strongly_convex:
        verdict = "strongly convex"
    elif shape.convex:
        verdict = "convex" if shape.strongly_convex is None else "convex, but not strongly"
    elif shape.weakly_convex:
        verdict = "convex only weakly: it has straight stretches"
    else:
        verdict = "not convex" + (": it is concave within reach" if shape.concave else "")
    sentences = [f"The value function is {verdict}."]
    if shape.weakly_convex and shape.strongly_convex is None:
        sentences[0] += " Strong convexity has no meaning off the integers."
    applying = "; ".join(f"{number} ({_THEOREMS[number]})" for number in shape.theorems)
    return [*sentences, f"Klumpp's theorems that apply: {applying}."]
