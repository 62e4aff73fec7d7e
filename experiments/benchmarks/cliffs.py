"""A seeded sweep over each model's parameters, for runs that are slow or end uncertified.

``python -m experiments.benchmarks.cliffs housing`` sweeps one model, and lists its worst runs.
"""

import json
import multiprocessing
import zlib
from collections.abc import Iterable, Iterator
from statistics import median
from typing import NamedTuple

import click
import numpy as np

from experiments.benchmarks.cliff_cases import BOXES, Box, Setting
from experiments.benchmarks.harness import Figures, Target, cpu_seconds, ratio
from matchsim.errors import MatchsimError
from matchsim.modeling import Streams, evaluate
from matchsim.modeling.registry import get_model
from matchsim.tables import read_table

SEED, RUNS = 1, 40
# Long enough to compile a model's kernels. A run that takes longer is stopped, and uncertified.
PATIENCE_SECONDS = 240
# A balanced market of types is at a small σ below this.
SMALL_SIGMA = 0.1


class Trial(NamedTuple):
    number: int
    setting: Setting
    seconds: float
    #: Empty if the run is certified.
    failure: str

    @property
    def is_balanced_at_small_sigma(self) -> bool:
        balanced = self.setting.get("theta", self.setting.get("men_scale", 1)) == 1
        return bool(balanced and self.setting.get("sigma", 1) < SMALL_SIGMA)

    def __str__(self) -> str:
        return f"run {self.number}, `{json.dumps(self.setting)}` {self.failure}".strip()


class Summary(NamedTuple):
    median_seconds: float
    slowest_over_median: float
    share_uncertified: float
    #: The uncertified runs, and then the others from the slowest down.
    worst_first: list[Trial]


def summarize(trials: list[Trial]) -> Summary:
    typical = median(trial.seconds for trial in trials)
    held_to_it = [t for t in trials if t.failure or not t.is_balanced_at_small_sigma]
    return Summary(
        typical,
        max((trial.seconds for trial in held_to_it), default=typical) / typical,
        sum(bool(trial.failure) for trial in trials) / len(trials),
        sorted(held_to_it, key=lambda trial: (not trial.failure, -trial.seconds)),
    )


def measure() -> Iterator[Figures]:
    rows, worst, failed = [], [], []
    for box in BOXES:
        trials = list(sweep(box, range(RUNS)))
        if len(trials) < RUNS / 2:
            raise AssertionError(f"{box.title}: the model refuses most of the parameters.")
        typical, slowest, uncertified, worst_first = summarize(trials)
        worst.append(slowest)
        failed.append(uncertified)
        shown = f"{1e3 * typical:,.1f}", ratio(slowest), f"{uncertified:.0%}"
        rows.append((box.title, len(trials), *shown, worst_first[0]))
    yield Figures(
        "A sweep for cliffs",
        f"{RUNS} seeded draws of each model's parameters, with ties, heavy tails and policies, "
        "less those that it refuses. A run draws, solves, certifies and measures. The slowest "
        f"leaves out balanced markets at σ below {SMALL_SIGMA:g}, which must still be certified.",
        ("Markets", "Runs", "Median, ms", "Slowest over it", "Uncertified", "The worst run"),
        rows,
        [
            Target.at_most("Slowest run over the median, worst model", 20, max(worst)),
            Target.at_most("Uncertified, worst model", 0, 100 * max(failed), "%"),
        ],
    )


def sweep(box: Box, runs: Iterable[int]) -> Iterator[Trial]:
    """Runs go to a process of their own, since nothing else can stop a kernel."""
    context, numbers = multiprocessing.get_context("spawn"), list(runs)
    while numbers:
        with context.Pool(1) as pool:
            while numbers:
                number = numbers.pop(0)
                try:
                    trial = pool.apply_async(_run, (box, number)).get(PATIENCE_SECONDS)
                except multiprocessing.TimeoutError:
                    yield Trial(number, _draw(box, number)[0], PATIENCE_SECONDS, "Stopped.")
                    break
                if trial:
                    yield trial


def _draw(box: Box, number: int) -> tuple[Setting, np.random.Generator]:
    generator = np.random.default_rng([SEED, zlib.crc32(box.title.encode()), number])
    setting: Setting = {}
    for choices in box.choices:
        setting |= choices[generator.integers(len(choices))]
    return setting, generator


def _run(box: Box, number: int) -> Trial | None:
    """None if the model refuses these parameters."""
    setting, generator = _draw(box, number)
    model, loaded, failure = get_model(box.model), None, ""
    try:
        params = model.parameters(**setting)
        layout = model.layout(params)
        if box.table and layout:
            loaded = model.load(read_table(box.table(generator), layout), params)
        else:
            model.check(params)
    except ValueError:
        return None

    def work() -> None:
        nonlocal failure
        try:
            certificate = evaluate(model, params, Streams(SEED, number), loaded=loaded).certificate
            failure = "Unchecked." if certificate is None else certificate.message
        except MatchsimError as error:
            failure = f"Failed: {error}"

    work()  # It may compile.
    return Trial(number, setting, cpu_seconds(work, budget=0.01), failure)


@click.command()
@click.option("--runs", default=RUNS, show_default=True, help="The draws from each box.")
@click.option("--run", "numbers", type=int, multiple=True, help="Only the run of this number.")
@click.option("--title", default="", help="Only the boxes with this in their title.")
@click.option("--show", default=5, show_default=True, help="How many of the worst runs to list.")
@click.argument("models", nargs=-1, type=click.Choice(sorted({box.model for box in BOXES})))
def main(
    runs: int, numbers: tuple[int, ...], title: str, show: int, models: tuple[str, ...]
) -> None:
    for box in BOXES:
        wanted = (box.model in models or not models) and title in box.title
        if wanted and (trials := list(sweep(box, numbers or range(runs)))):
            typical, slowest, uncertified, worst_first = summarize(trials)
            click.echo(
                f"{box.title}: {len(trials)} runs in {sum(t.seconds for t in trials):,.1f} s, "
                f"median {1e3 * typical:,.1f} ms, slowest {ratio(slowest)}, "
                f"{uncertified:.0%} uncertified"
            )
            for trial in worst_first[:show]:
                click.echo(f"  {1e3 * trial.seconds:,.1f} ms, {trial}")


if __name__ == "__main__":
    main()
