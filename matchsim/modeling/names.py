"""Parameters, metrics and matchsim's own columns share one table, so their names must differ."""

from collections.abc import Collection, Iterable
from typing import Any

from matchsim.errors import InputError, suggest
from matchsim.modeling.keys import normal_key
from matchsim.modeling.model import Model
from matchsim.modeling.settings import declared

_TABLE_COLUMNS = {"run_id", "cell", "replication"}
RUN_COLUMNS = _TABLE_COLUMNS | {"status", "message", "seconds", "input", "solve_for"}
#: The summary and the comparisons put these beside the parameters that vary.
SUMMARY_COLUMNS = {
    *("metric", "n", "n_null", "n_excluded", "mean", "sd", "se", "p5", "p25", "p50", "p75", "p95"),
    *("difference", "se_unpaired"),
}
_SETTINGS = {"seed", "replications"}


def check_names(model: Model[Any]) -> None:
    """Raise ``InputError`` if one column would overwrite another."""
    parameters, metrics = declared(model.parameters).keys(), model.metrics.keys()
    clashes = {
        "is both a parameter and a metric": parameters & metrics,
        "is a name that matchsim uses": (parameters | metrics) & RUN_COLUMNS
        | parameters & _SETTINGS,
        "is a column that matchsim adds to every table": {
            name for spec in model.tables.values() for name in spec.columns.keys() & _TABLE_COLUMNS
        },
        "holds a dot, which marks a distribution's field": {one for one in metrics if "." in one},
    }
    for cause, names in clashes.items():
        if names:
            raise InputError(f"{model.name}: '{min(names)}' {cause}. Rename it.")


def known_metrics(typed: Iterable[str], known: Collection[str], place: object) -> list[str]:
    """Each metric once, in its own spelling. Raises ``InputError`` for an unknown one."""
    names = list(dict.fromkeys(name if name in known else normal_key(name) for name in typed))
    for name in names:
        if name not in known:
            raise InputError(f"{place}: there is no metric '{name}'. {suggest(name, known)}")
    return names
