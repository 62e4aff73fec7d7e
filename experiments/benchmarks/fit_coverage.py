"""Whether `fit`'s intervals cover, and its J test rejects, as often as they claim."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from tqdm import trange

import matchsim
from experiments.benchmarks.harness import Figures, Target
from matchsim.modeling import Streams, evaluate
from matchsim.modeling.registry import get_model

# Data set k is replication k of this seed, and is fitted with the seed k.
_DATA_SEED = 1_000_003


@dataclass(frozen=True)
class Problem:
    model: str
    params: dict[str, Any]
    truth: dict[str, float]
    free: dict[str, list[float]]
    moments: tuple[str, ...]
    replications: int

    def config(self, data_set: int) -> dict[str, Any]:
        model = get_model(self.model)
        params = model.parameters.model_validate(self.params | self.truth)
        metrics = evaluate(model, params, Streams(_DATA_SEED, data_set)).metrics
        return {
            "model": self.model,
            "seed": data_set,
            "replications": self.replications,
            "params": self.params,
            "fit": {"free": self.free, "moments": {name: metrics[name] for name in self.moments}},
        }


NETWORK = Problem(
    "buyer_seller",
    {"sellers": 500},
    {"theta": 2.0, "elb": 2.5},
    {"theta": [1.1, 4], "elb": [1, 6]},
    ("match_rate", "min_price_mean", "min_price_sd", "efficiency"),
    replications=20,
)
LABOR = Problem(
    "labor",
    {"workers": 200, "firms": 20, "periods": 60, "burn_in": 80},
    {"lambda": 0.4, "delta": 0.1, "elf": 3.0},
    {"lambda": [0.05, 0.9], "delta": [0.06, 0.2], "elf": [1, 6]},
    ("unemployment_rate", "job_finding_rate", "job_to_job_rate", "wage_mean", "output"),
    replications=20,
)


def measure() -> Iterator[Figures]:
    yield coverage(NETWORK, 400)
    yield coverage(LABOR, 50)


def coverage(problem: Problem, count: int) -> Figures:
    fits = [matchsim.fit(problem.config(one), jobs=1) for one in trange(count, disable=None)]
    truth = np.array(list(problem.truth.values()))
    estimate, se, low, high = (
        np.array([fit.estimates[column] for fit in fits])
        for column in ("estimate", "se", "low", "high")
    )
    covered = ((low <= truth) & (truth <= high)).mean(axis=0)
    plain = (np.abs(estimate - truth) <= 1.96 * se).mean(axis=0)
    rejected = float(np.mean([(fit.j_pvalue or 0) < 0.05 for fit in fits]))
    rows = [
        (
            name,
            f"{truth[at]:g}",
            f"{estimate[:, at].mean():.4g}",
            f"{estimate[:, at].std(ddof=1):.3g}",
            f"{np.nanmean(se[:, at]):.3g}",
            f"{plain[at]:.1%}",
            int(np.isnan(se[:, at]).sum()),
        )
        for at, name in enumerate(problem.truth)
    ]
    targets = [
        _near(f"{name}: the interval covers", 0.95, share, count)
        for name, share in zip(problem.truth, covered, strict=True)
    ]
    return Figures(
        f"Coverage of fit: {problem.model}",
        f"{count} data sets of one market each, with {problem.params}. The moments are "
        f"{', '.join(problem.moments)}, over {problem.replications} replications. A fit that gives "
        "no interval counts as a miss.",
        ("Parameter", "True", "Mean", "S.d.", "Mean s.e.", "±1.96 s.e. covers", "No interval"),
        rows,
        [*targets, _near("J rejects at 5%", 0.05, rejected, count)],
    )


def _near(what: str, nominal: float, share: float, count: int) -> Target:
    margin = 3 * math.sqrt(nominal * (1 - nominal) / count)
    goal = f"{nominal:.0%} ± {margin:.1%}"
    return Target(what, goal, f"{share:.1%}", abs(share - nominal) <= margin)
