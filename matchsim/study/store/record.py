"""A study's record: all that its tables need to know of its config and its model.

It is plain data, so a folder opens without its model, and never runs code that it names.
"""

import itertools
import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import pyarrow as pa

from matchsim.modeling import Kind
from matchsim.modeling.columns import arrow_column
from matchsim.modeling.registry import REGISTRY
from matchsim.modeling.settings import declared
from matchsim.study.config.grid import Study, run_id
from matchsim.study.store.cell_columns import CellColumns, axis_columns, parameter_columns, sought
from matchsim.system.files import short_hash

FORMAT_VERSION = 1
#: How the source of a config with no file begins.
COMMAND_LINE = "--model"


@dataclass(frozen=True, eq=False)
class Record:
    """A run's *position* is ``cell * replications + replication``."""

    config: dict[str, Any]
    input_hashes: dict[str, str]
    #: Of a user's Python files.
    code_hashes: dict[str, str]
    model: str
    from_command_line: bool
    #: Each metric's label and type, and the types of each kept table's columns.
    metrics: dict[str, tuple[str, Kind]]
    tables: dict[str, dict[str, Kind]]
    headline: list[str]
    #: The model's labels for its parameters.
    titles: dict[str, str]
    identities: list[str]
    cell_labels: list[str]
    parameters: CellColumns
    #: The columns that vary, each with the cells that ignore it.
    axes: dict[str, list[int]]
    #: The other columns whose values ``solve_for`` finds, and whether it has yet to find them.
    found: list[str]
    is_provisional: bool

    @classmethod
    def parse(cls, content: dict[str, Any]) -> "Record":
        """Raises ``KeyError`` or ``ValueError`` if it is no record."""
        record = cls(**{field.name: content[field.name] for field in fields(cls)})
        if any("/" in name or "\\" in name for name in record.tables):
            raise ValueError("a table's name is a path")
        return record

    @cached_property
    def text(self) -> str:
        content = {field.name: getattr(self, field.name) for field in fields(self)}
        return json.dumps({"format_version": FORMAT_VERSION, **content})

    @cached_property
    def digest(self) -> str:
        return text_digest(self.text)

    @property
    def replications(self) -> int:
        return int(self.config["replications"])

    @property
    def cell_count(self) -> int:
        return len(self.identities)

    @property
    def size(self) -> int:
        return self.cell_count * self.replications

    @property
    def names_user_code(self) -> bool:
        return self.config["model"] not in REGISTRY or bool(self.config.get("metrics"))

    @cached_property
    def run_ids(self) -> pa.Array:
        """By position."""
        runs = itertools.product(self.identities, range(self.replications))
        return pa.array(itertools.starmap(run_id, runs), pa.string(), size=self.size)

    def column(self, parameter: str) -> pa.Array:
        """A parameter's value in each cell."""
        kind, values = self.parameters[parameter]
        return arrow_column(values, kind)

    def describe_run(self, position: int) -> str:
        cell, replication = divmod(position, self.replications)
        return ", ".join(filter(None, [self.cell_labels[cell], f"replication {replication}"]))


def text_digest(text: str) -> str:
    return short_hash(text, 12)


def record_of(study: Study, headline: Sequence[str], *, solved: bool = False) -> Record:
    model, parameters = study.model, parameter_columns(study, solved)
    axes = axis_columns(study, parameters)
    found = set().union(*map(sought, study.cells))
    return Record(
        config=study.config.as_dict(),
        input_hashes=dict(study.inputs.hashes),
        code_hashes=getattr(model, "file_hashes", {}),
        model=model.name,
        from_command_line=study.config.source.startswith(COMMAND_LINE),
        metrics={name: (metric.label, metric.kind) for name, metric in model.metrics.items()},
        tables={name: dict(model.tables[name].columns) for name in study.tables},
        headline=list(headline),
        titles={name: one.label for name, one in declared(model.parameters).items()},
        identities=[cell.identity for cell in study.cells],
        cell_labels=[cell.label for cell in study.cells],
        parameters=parameters,
        axes=axes,
        found=[name for name in parameters if name in found and name not in axes],
        is_provisional=bool(found) and not solved,
    )
