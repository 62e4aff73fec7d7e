"""The parameters of a study's cells, as columns."""

from typing import Any

from matchsim.modeling import Distribution, Kind
from matchsim.modeling.settings import declared
from matchsim.study.config.grid import Cell, Study, show_value
from matchsim.study.config.parsing import INPUT, SOLVE_FOR
from matchsim.tables import market_values

#: Each column's type, and its value in each cell.
CellColumns = dict[str, tuple[Kind, list[Any]]]


def parameter_columns(study: Study, solved: bool) -> CellColumns:
    """Null where the cell does not use the parameter, or ``solve_for`` has yet to find it."""
    columns: CellColumns = {}
    for name, parameter in declared(study.model.parameters).items():
        values = [cell.settings.used.get(name) for cell in study.cells]
        if parameter.kind == "distribution":
            columns |= _flattened(name, values, parameter.default)
        elif parameter.kind == "text":
            columns[name] = "text", [None if one is None else show_value(one) for one in values]
        else:
            columns[name] = parameter.kind, values
    if INPUT in study.config.params or INPUT in study.config.axes:
        columns[INPUT] = "text", [cell.input for cell in study.cells]
    if by := study.config.by:
        markets = list(market_values([cell.market for cell in study.cells]))
        columns[by] = "text" if isinstance(markets[0], str) else "int", markets
    if SOLVE_FOR in study.config.axes:
        columns[SOLVE_FOR] = "text", _targets(study.cells)
    for at, cell in enumerate(() if solved else study.cells):
        for name in columns.keys() & sought(cell):
            columns[name][1][at] = None
    return columns


def sought(cell: Cell) -> set[str]:
    """The columns that ``solve_for`` fills. A distribution becomes a constant."""
    return {target.parameter + field for target in cell.targets for field in ("", ".value")}


def _targets(cells: list[Cell]) -> list[str | None]:
    """What each cell solves for, with the targets too if that does not tell them apart."""
    short = [", ".join(one.parameter for one in cell.targets) or None for cell in cells]
    long = [
        ", ".join(
            f"{one.parameter} for {one.metric}={show_value(one.equals)}" for one in cell.targets
        )
        or None
        for cell in cells
    ]
    return short if len(set(short)) == len(set(long)) else long


def _flattened(name: str, values: list[Distribution | None], default: Any) -> CellColumns:
    given = [value.as_config() if value else {} for value in values]
    fields = dict.fromkeys(["dist", *(field for one in given for field in one)])
    if isinstance(default, Distribution) and not any(given):
        fields |= dict.fromkeys(default.fields)
    columns: CellColumns = {}
    for field in fields:
        column = [one.get(field) for one in given]
        is_text = field == "dist" or any(isinstance(one, str) for one in column)
        columns[f"{name}.{field}"] = "text" if is_text else "float", column
    return columns


def axis_columns(study: Study, columns: CellColumns) -> dict[str, list[int]]:
    """The columns that the grid's axes stand for, in its order, each with the cells that ignore it.

    In those cells a null means "cannot matter", as against none, and a value is a result.
    """
    axes = {}
    for axis in study.config.axes:
        whole = axis.partition(".")[0]
        ignoring = [
            at
            for at, cell in enumerate(study.cells)
            if whole in cell.settings.ignored or axis in sought(cell)
        ]
        for name in columns:
            # A field of a parameter that is stored as text has no column of its own.
            if axis in (name, name.partition(".")[0]) or name == whole:
                axes[name] = ignoring
    return axes
