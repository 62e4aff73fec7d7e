"""Small files are answered without compiling, and with the compiled numbers."""

import json
import subprocess
import sys

import pytest

import matchsim
from experiments.benchmarks.first_answer import EXAMPLES, MARKETS
from matchsim.markets.jit import interpreting
from matchsim.markets.jit.kernels import kernel
from tests.shared import ROOT

# In a process of its own, where no kernel is loaded yet.
INTERPRETED = """
import json, numba, matchsim
from experiments.benchmarks.first_answer import EXAMPLES, MARKETS
from matchsim.markets.jit import interpreting
interpreting._BUDGET_SECONDS = 60
numba.core.dispatcher.Dispatcher.compile = None
print(json.dumps({
    stem: matchsim.solve(model, MARKETS / f"{stem}.csv", **params).to_dict()
    for stem, (model, params) in EXAMPLES.items()
}))
"""


def test_every_example_needs_no_compiler_and_gives_the_compiled_answer(monkeypatch):
    command = [sys.executable, "-c", INTERPRETED]
    answers = json.loads(
        subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
    )
    monkeypatch.setattr(interpreting, "_BUDGET_SECONDS", 0)
    for stem, (model, params) in EXAMPLES.items():
        compiled = matchsim.solve(model, MARKETS / f"{stem}.csv", **params)
        assert compiled.certified
        assert answers[stem] == compiled.to_dict(), stem


@kernel
def quotient(top, bottom):
    return top / bottom


@kernel
def endless():
    while True:
        quotient(1.0, 2.0)


@pytest.mark.parametrize("work", [lambda: quotient(1.0, 0.0), endless])
def test_what_python_cannot_do_is_left_to_the_compiler(work, monkeypatch):
    monkeypatch.setattr(interpreting, "_spent", 0.0)
    monkeypatch.setattr(interpreting, "_BUDGET_SECONDS", 0.05)
    assert interpreting.without_compiling(lambda: quotient(1.0, 4.0)) == 0.25
    assert not quotient.signatures
    assert interpreting.without_compiling(work) is None
