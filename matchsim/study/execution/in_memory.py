"""A study that is run in memory, for a notebook or an optimiser's loop."""

from dataclasses import replace

import numpy as np

from matchsim.modeling.user.sending import sent_by_value
from matchsim.study.config.grid import expand
from matchsim.study.config.parsing import ConfigSource, load_config
from matchsim.study.execution import preflight
from matchsim.study.execution.computing import compute
from matchsim.study.execution.runner import warn_of_lost_runs, with_targets_met
from matchsim.study.execution.workers import local_workers
from matchsim.study.results.collect import describe_study
from matchsim.study.results.loading import IN_MEMORY, Results
from matchsim.study.results.run_tables import runs_table
from matchsim.study.results.summary import summarise
from matchsim.study.store.inventory import STATUSES
from matchsim.system.interrupts import remembering_interrupts


def simulate(config: ConfigSource, jobs: int | None = None) -> Results:
    """Run a study and write nothing. ``runs`` and ``summary`` equal those of :func:`run`.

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
    study = replace(expand(load_config(config)), keeps_tables=False)
    (record, needs), positions = preflight.check_study(study), np.arange(study.size)
    preflight.check_room_for_tables(record, study.config.source)
    workers = local_workers(preflight.worker_count(study, needs, positions, jobs))
    with remembering_interrupts(), sent_by_value(study.model):
        study, record = with_targets_met(study, record, workers, None)
        table = runs_table(record, compute(study, positions, workers))
    statuses = table["status"].to_pylist()
    counts = {"total": len(table)} | {status: statuses.count(status) for status in STATUSES}
    manifest = describe_study(record, counts)
    results = Results(IN_MEMORY, manifest, tables=(table, summarise(table, record)))
    warn_of_lost_runs(results)
    return results
