"""The parameters of a study's cells, as columns."""

import pyarrow as pa

from matchsim.modeling import Distribution
from matchsim.modeling.columns import arrow_column
from matchsim.modeling.settings import declared
from matchsim.study.config.grid import Study, show_value
from matchsim.study.config.parsing import INPUT


def parameter_columns(study: Study) -> dict[str, pa.Array]:
    """A row for each cell; null where the cell does not use the parameter."""
    columns: dict[str, pa.Array] = {}
    for name, parameter in declared(study.model.parameters).items():
        values = [cell.settings.used.get(name) for cell in study.cells]
        if parameter.kind == "distribution":
            columns |= _flattened(name, values, parameter.default)
        elif parameter.kind == "text":
            texts = [None if value is None else show_value(value) for value in values]
            columns[name] = arrow_column(texts, "text")
        else:
            columns[name] = arrow_column(values, parameter.kind)
    if INPUT in study.config.params or INPUT in study.config.axes:
        columns[INPUT] = arrow_column([cell.input for cell in study.cells], "text")
    return columns


def _flattened(
    name: str, values: list[Distribution | None], default: Distribution | None
) -> dict[str, pa.Array]:
    given = [value.as_config() if value else {} for value in values]
    fields = dict.fromkeys(["dist", *(field for one in given for field in one)])
    if default and not any(given):
        fields |= dict.fromkeys(default.fields)
    return {
        f"{name}.{field}": arrow_column(
            [one.get(field) for one in given], "text" if field == "dist" else "float"
        )
        for field in fields
    }


def axis_columns(study: Study, columns: dict[str, pa.Array]) -> list[str]:
    """The columns that the grid's axes stand for, in the grid's order."""
    names = []
    for axis in study.config.axes:
        # A field of a parameter that is stored as text has no column of its own.
        whole = axis.partition(".")[0]
        names += [
            name for name in columns if axis in (name, name.partition(".")[0]) or name == whole
        ]
    return list(dict.fromkeys(names))
