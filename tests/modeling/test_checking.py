"""``check_model`` finds each fault that it looks for."""

import random
from typing import ClassVar

import pytest

from matchsim import InputError
from matchsim.modeling import Measures, Metric, check_model
from tests.toy import Toy


class Clashing(Toy):
    metrics: ClassVar = Toy.metrics | {"shift": Metric("Shift")}


class Undeclared(Toy):
    def measure(self, market, solved, run):
        return Measures({}, {"draws": lambda: {"surprise": market}})


class Mistyped(Toy):
    def measure(self, market, solved, run):
        return Measures({"count": 0.5})


class Restarting(Toy):
    def draw(self, run):
        return run.streams("values").random(3) + run.streams("values").random(3)


class Headless(Toy):
    headline = ("absent",)


def test_a_sound_model_passes():
    check_model(Toy, size=4, calibrated=True)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (Clashing, "both a parameter and a metric"),
        (Undeclared, "does not declare: surprise"),
        (Mistyped, "'count' is declared as int"),
        (Restarting, "stream 'values' twice"),
        (Headless, "'absent' is in its headline"),
        (lambda rng: {"draw": random.random()}, "'draw' differs between two runs"),
    ],
)
def test_a_faulty_model_is_refused(model, words):
    with pytest.raises(InputError, match=words):
        check_model(model)


def test_an_uncertified_run_is_refused():
    with pytest.raises(InputError, match="It is spoiled"):
        check_model(Toy, trouble="uncertified")
