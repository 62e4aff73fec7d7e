"""A model with no maths that can misbehave on request."""

import os
import signal
import time
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from matchsim.markets.common.certificate import Certificate
from matchsim.modeling import (
    Count,
    Distribution,
    Ids,
    Measures,
    Metric,
    Model,
    Parameters,
    Solved,
    TableSpec,
)


class ToyParameters(Parameters):
    size: Count = Field(3, ge=0, description="Draws.")
    shift: float = Field(0.0, description="Added to each draw.")
    values: Distribution = Field(
        Distribution.of("uniform", low=0, high=1), description="Their law."
    )
    trouble: Literal["none", "uncertified", "raise", "die", "die_once", "unprepared"] = Field(
        "none", description="What goes wrong in replication 1."
    )
    pause: float = Field(0.0, description="Seconds that a run takes.")
    calibrated: bool = Field(False, description="Whether cells are prepared.")
    diary: str | None = Field(None, description="A file that gets a line for each piece of work.")


class Toy(Model):
    name = "toy"
    summary = "Sums of draws."
    parameters = ToyParameters
    metrics: ClassVar = {
        "total": Metric("Sum of the draws"),
        "count": Metric("Draws", "int"),
        "largest": Metric("Largest draw"),
    }
    headline = ("total",)
    tables: ClassVar = {
        "draws": TableSpec("Each draw.", {"id": "text", "value": "float"}),
        "first": TableSpec("The first draw.", {"value": "float"}, always=True),
    }

    def memory(self, params, data):
        return 16 * params.size

    def needs_preparing(self, params):
        return params.calibrated

    def prepare(self, params, streams):
        note(params, "prepare")
        if params.trouble == "unprepared":
            raise ValueError("no calibration")
        return streams("pilot").random()

    def draw(self, run):
        params = run.params
        note(params, f"run {params.shift} {run.streams.replication}")
        time.sleep(params.pause)
        trouble = params.trouble if run.streams.replication == 1 else "none"
        if trouble == "raise":
            raise ZeroDivisionError("on purpose")
        if trouble == "die" or (
            trouble == "die_once" and work_done(params.diary).count("run 0.0 1") == 1
        ):
            os.kill(os.getpid(), signal.SIGKILL)
        draws = params.values.draw(run.streams("values"), params.size)
        return draws + (params.shift + (run.prepared or 0))

    def solve(self, market, run):
        spoiled = run.params.trouble == "uncertified" and run.streams.replication == 1
        return Solved(market, Certificate(("It is spoiled.",) if spoiled else ()))

    def measure(self, market, solved, run):
        return Measures(
            {"total": market.sum(), "count": len(market), "largest": max(market, default=None)},
            {
                "draws": lambda: {"id": Ids(np.arange(len(market))), "value": market},
                "first": lambda: {"value": market[:1]},
            },
        )


def note(params, line):
    if params.diary:
        with Path(params.diary).open("a") as file:
            file.write(line + "\n")


def work_done(diary):
    return Path(diary).read_text().splitlines() if Path(diary).exists() else []
