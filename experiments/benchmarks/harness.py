"""Timing, memory and the tables that benchmarks report."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import geometric_mean

import numpy as np

__all__ = [
    "Figures",
    "Target",
    "cpu_seconds",
    "geometric_mean",
    "in_turn",
    "peak_megabytes",
    "ratio",
]


def cpu_seconds(work: Callable[[], object], budget: float = 0.3) -> float:
    """The least CPU time of the calls that fit in ``budget`` seconds; at least one is made.

    Call a kernel once beforehand, so that it is compiled.
    """
    best, spent = float("inf"), 0.0
    while spent < budget:
        start = time.process_time()
        work()
        elapsed = time.process_time() - start
        best, spent = min(best, elapsed), spent + elapsed
    return best


def in_turn(works: Sequence[Callable[[], object]], rounds: int = 8) -> np.ndarray:
    """Each one's least CPU time. Repeated alone, a small market's branches would be learnt,
    and the machine's pace would drift between one and the next.
    """
    seconds = np.empty((rounds, len(works)))
    for turn, at in np.ndindex(seconds.shape):
        start = time.process_time()
        works[at]()
        seconds[turn, at] = time.process_time() - start
    return seconds.min(axis=0)


def peak_megabytes(code: str) -> float:
    """The peak resident memory of a new Python process that runs ``code`` (Linux only)."""
    # getrusage would report the parent's peak, which a child inherits.
    report = "print(next(s.split()[1] for s in open('/proc/self/status') if 'VmHWM' in s))"
    command = [sys.executable, "-c", f"{code}\n{report}"]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return int(output.split()[-1]) / 1024


def ratio(value: float) -> str:
    digits = 0 if value >= 100 else 1 if value >= 10 else 2
    return f"{value:,.{digits}f}×"


@dataclass(frozen=True)
class Target:
    """A promise, and what was measured against it."""

    what: str
    goal: str
    measured: str
    met: bool

    @classmethod
    def at_least(cls, what: str, goal: float, measured: float) -> "Target":
        return cls(what, f"at least {goal:g}×", ratio(measured), measured >= goal)

    @classmethod
    def at_most(cls, what: str, goal: float, measured: float, unit: str = "×") -> "Target":
        shown = ratio(measured).replace("×", unit)
        return cls(what, f"at most {goal:,g}{unit}", shown, measured <= goal)


@dataclass(frozen=True)
class Figures:
    """One table of measurements, with the method that gave them."""

    title: str
    method: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[object]] = ()
    targets: Sequence[Target] = ()

    def markdown(self) -> str:
        blocks = [f"### {self.title}", self.method]
        if self.rows:
            blocks.append(markdown_table(self.header, self.rows))
        if self.targets:
            verdicts = [
                (target.what, target.goal, target.measured, "met" if target.met else "**missed**")
                for target in self.targets
            ]
            blocks.append(markdown_table(("What", "Target", "Measured", "Verdict"), verdicts))
        return "\n\n".join(blocks)


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    escaped = ([str(cell).replace("|", r"\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in escaped)
