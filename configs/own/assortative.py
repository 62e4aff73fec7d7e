"""A model as a class, with a certificate and a table."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from matchsim.modeling import (
    Certificate,
    Count,
    Distribution,
    Measures,
    Metric,
    Model,
    Parameters,
    Solved,
    TableSpec,
)


class AssortativeParameters(Parameters):
    workers: Count = Field(50, ge=1, description="Workers, and as many firms.")
    skill: Distribution = Field(
        Distribution.of("lognormal", mu=0, sigma=0.5), description="Each worker's skill."
    )


class Assortative(Model):
    name = "assortative"
    summary = "A worker and a firm produce skill times size."
    parameters = AssortativeParameters
    metrics: ClassVar = {"output": Metric("Output"), "wage_share": Metric("Wages over output")}
    tables: ClassVar = {
        "workers": TableSpec("Each worker's lowest wage.", {"skill": "float", "wage": "float"})
    }

    def draw(self, run):
        skills = run.params.skill.draw(run.streams("skills"), run.params.workers)
        sizes = run.streams("sizes").random(run.params.workers)
        return np.sort(skills), np.sort(sizes)

    def solve(self, market, run):
        # The best go together, and each wage just deters the next smaller firm.
        skills, sizes = market
        wages = np.append(0, np.cumsum(np.diff(skills) * sizes[:-1]))
        profits = skills * sizes - wages
        gains = np.outer(skills, sizes) - wages[:, None] - profits
        stable = gains.max() < 1e-9 and profits.min() > -1e-9
        failures = () if stable else ("A pair would rather match, or a firm would rather close.",)
        return Solved(wages, Certificate(failures))

    def measure(self, market, solved, run):
        (skills, sizes), wages = market, solved.answer
        output = skills @ sizes
        return Measures(
            {"output": output, "wage_share": wages.sum() / output},
            {"workers": lambda: {"skill": skills, "wage": wages}},
        )
