"""A study that is run in memory, for a notebook or an optimiser's loop."""

from dataclasses import dataclass

import pandas as pd

from matchsim.modeling.user.sending import sent_by_value
from matchsim.study.config.grid import expand
from matchsim.study.config.parsing import ConfigSource, load_config
from matchsim.study.execution.runner import compute_tables


@dataclass(frozen=True, repr=False, eq=False)
class Simulation:
    """``runs`` has a row for each run, and ``summary`` one for each cell and metric."""

    runs: pd.DataFrame
    summary: pd.DataFrame

    def __repr__(self) -> str:
        return f"Simulation of {len(self.runs):,} runs\n{self.summary}"

    def _repr_html_(self) -> str:
        return f"<p><b>Simulation of {len(self.runs):,} runs</b></p>{self.summary._repr_html_()}"


def simulate(config: ConfigSource, jobs: int | None = None) -> Simulation:
    """Run a study and write nothing. The tables equal those of :func:`run`.

    Parameters
    ----------
    config
        The path of a YAML config, or a dict of the same shape. In a dict, ``model`` and each of
        ``metrics`` may be the function or the ``Model`` itself.
    jobs
        Worker processes: by default, the cores granted to this process.

    Raises
    ------
    InputError
        If the config or an input file is bad.

    Warns
    -----
    UncertifiedWarning
        If any run failed or is uncertified.
    """
    loaded = load_config(config)
    with sent_by_value(loaded.model):
        return Simulation(*compute_tables(expand(loaded), jobs))
