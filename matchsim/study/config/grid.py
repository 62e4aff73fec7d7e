"""A study: the cells of its grid, and the identity of each run."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from matchsim.errors import InputError
from matchsim.modeling import Model, Parameters
from matchsim.modeling.names import RUN_COLUMNS, SUMMARY_COLUMNS
from matchsim.modeling.samples import read_column
from matchsim.modeling.settings import ParameterError, Settings, declared, plain, resolve
from matchsim.modeling.user.model import UserModel
from matchsim.study.config.axes import MAX_CELLS
from matchsim.study.config.input_files import Inputs, is_read_anew
from matchsim.study.config.parsing import INPUT, SOLVE_FOR, Branch, Config
from matchsim.study.config.targets import Target, read_targets
from matchsim.system.files import short_hash
from matchsim.text import a_few

MAX_RUNS = 10_000_000
_MOST_TRIALS = 5


@dataclass(frozen=True)
class Cell:
    """One combination of parameters."""

    settings: Settings
    input: str | None
    #: Canonical JSON of all that a run id covers, less the replication.
    identity: str
    #: The values of its axes, as in "theta=2, elb=5".
    label: str
    point: Mapping[str, Any] = field(default_factory=dict)
    #: What ``solve_for`` asks of it.
    targets: tuple[Target, ...] = ()
    #: Its value of the config's ``by``.
    market: str = ""


@dataclass(frozen=True)
class Study:
    """A checked config. A run's *position* is ``cell * replications + replication``."""

    config: Config
    cells: list[Cell]
    inputs: Inputs
    #: False where only the metrics are wanted.
    keeps_tables: bool = True

    @property
    def model(self) -> Model[Any]:
        return self.config.model

    @property
    def replications(self) -> int:
        return self.config.replications

    @property
    def size(self) -> int:
        return len(self.cells) * self.replications

    @cached_property
    def tables(self) -> tuple[str, ...]:
        """The tables that every run stores."""
        specs = self.model.tables if self.keeps_tables else {}
        return tuple(name for name in specs if specs[name].always or name in self.config.save)

    def describe_cell(self, cell: Cell) -> str:
        return f"{self.config.source}, cell {cell.label}" if cell.label else self.config.source


def run_id(identity: str, replication: int) -> str:
    return short_hash(f"{identity}#{replication}")


def shard_positions(size: int, index: int, count: int) -> np.ndarray:
    """One shard's runs: one from every ``count`` neighbours, so shards match in size and cost.

    The pick varies from block to block, or a shard could land on the same costly value of an axis
    every time.
    """
    blocks = np.arange(math.ceil(size / count), dtype=np.int64)
    turns = (blocks * 2654435761 % 2**32) * count >> 32
    positions = blocks * count + (index + turns) % count
    return positions[positions < size]


def expand(
    config: Config, input_hashes: Mapping[str, str] | None = None, *, opens_input: bool = True
) -> Study:
    """Check every cell's parameters, and merge the cells that are the same.

    Without ``opens_input``, the cells' versions take no account of their files.
    """
    inputs = Inputs(config, input_hashes)
    maker = CellMaker(config, inputs, opens_input)
    if config.by:
        config = replace(config, grid=tuple(_with_markets(config, config.by, maker, inputs)))
    count = sum(math.prod(map(len, branch.axes.values())) for branch in config.grid)
    if count > MAX_CELLS:
        cause = f"the grid has {count:,} cells, and {MAX_CELLS:,} is the most."
        raise InputError(f"{config.source}: {cause} Take coarser axes, or split the study.")
    if count * config.replications > MAX_RUNS:
        cause = f"the study has {count * config.replications:,} runs, and {MAX_RUNS:,} is the most."
        raise InputError(f"{config.source}: {cause} Lower 'replications', or split the study.")
    for axis in SUMMARY_COLUMNS.intersection(config.axes):
        cause = f"the summary has a column '{axis}' of its own, so no axis can have that name."
        raise InputError(f"{config.source}: {cause} Rename the parameter.")
    cells: dict[str, Cell] = {}
    for branch in config.grid:
        for cell in _cells(config, branch, maker):
            cells.setdefault(cell.identity, cell)
    if isinstance(config.model, UserModel):
        candidates = a_few([cell.settings.params for cell in cells.values()], _MOST_TRIALS)
        config.model.learn_metrics(candidates, config.seed)
    return Study(config, list(cells.values()), inputs)


def _with_markets(config: Config, by: str, maker: "CellMaker", inputs: Inputs) -> Iterator[Branch]:
    """Each branch with its file's markets as an axis. A stored study lists them already."""
    model = config.model
    columns = (column for spec in model.tables.values() for column in spec.columns)
    if by in {*declared(model.parameters), *model.metrics, *columns, *RUN_COLUMNS}:
        cause = f"the results have a column '{by}' of their own."
        raise InputError(f"{config.source}: {cause} Rename the column that 'by' names.")
    for branch in config.grid:
        if by in branch.axes:
            yield branch
            continue
        for one_file in [{INPUT: [file]} for file in branch.axes.get(INPUT, [])] or [{}]:
            axes = branch.axes | one_file
            first = next(_cells(config, Branch(axes | {by: [""]}, branch.places), maker))
            layout = model.layout(first.settings.params)
            assert first.input is not None and layout is not None
            yield Branch({by: list(inputs.markets(first.input, layout))} | axes, branch.places)


def _cells(config: Config, branch: Branch, maker: "CellMaker") -> Iterator[Cell]:
    places = config.places | {key: branch.places.get(key, config.source) for key in branch.axes}
    for key in config.params:
        name, _, part = key.partition(".")
        if part and len({str(_field_of(one, part)) for one in branch.axes.get(name, [])}) > 1:
            cause = f"'{key}' would overwrite what the axis '{name}' varies ({places[name]})."
            raise InputError(f"{places[key]}: {cause} Remove it.")
    for values in itertools.product(*branch.axes.values()):
        point = dict(zip(branch.axes, values, strict=True))
        label = ", ".join(f"{key}={_shown(key, value)}" for key, value in point.items())
        try:
            yield maker.cell(point, label)
        except ParameterError as error:
            keys = [key for key in places if error.key in (key, key.partition(".")[0])]
            place = places[keys[-1]] if keys else config.source
            within = f" (in the cell {label})" if label and error.key not in point else ""
            raise InputError(f"{place}: {error}{within}") from None


def _shown(key: str, value: Any) -> str:
    return "+".join(value) if key == SOLVE_FOR and isinstance(value, Mapping) else show_value(value)


def _field_of(distribution: Any, name: str) -> Any:
    return plain(distribution.get(name) if isinstance(distribution, Mapping) else distribution)


class CellMaker:
    """Checks the config's parameters with some more, and names the cell that they make."""

    def __init__(self, config: Config, inputs: Inputs, opens_input: bool = True) -> None:
        self._config, self._inputs, self._opens_input = config, inputs, opens_input
        self._read = cache(self._read_sample)

    def _read_sample(self, file: str, header: str, **options: Any) -> np.ndarray:
        self._inputs.hash(file)
        return read_column(self._inputs.path(file), header, **options)

    def cell(self, point: Mapping[str, Any], label: str = "") -> Cell:
        config, model = self._config, self._config.model
        given = config.params | dict(point)
        file, solve_for = given.pop(INPUT, None), given.pop(SOLVE_FOR, None)
        if config.by and (file is None or config.by not in given):
            raise ParameterError("'by' cuts a study's input into markets. Remove it here.")
        market = given.pop(config.by) if config.by else ""
        if file is None and not model.simulates:
            raise ParameterError(f"{model.name} has no random market. Add 'input: FILE'.")
        if file is not None and (not isinstance(file, str) or "\0" in file):
            raise ParameterError("input must be one file's path. List several under 'grid'.", INPUT)
        targets = () if solve_for is None else read_targets(model, solve_for, given)

        def settings_at(end: int) -> Settings:
            ends = {target.parameter: target.span.ends[end] for target in targets}
            return resolve(model, given | ends, has_input=file is not None, read=self._read)

        # Until its targets are met, a cell stands at their upper ends, where it is likely largest.
        settings = [settings_at(end) for end in ((0, 1) if targets else (1,))][-1]
        identity = {
            "model": model.name,
            "version": self._version(settings.params, file, market),
            "params": settings.identity(),
            "seed": config.seed,
        }
        if isinstance(model, UserModel):
            identity["code"] = model.digests
        if targets:
            identity[SOLVE_FOR] = [target.identity() for target in targets]
        if file is not None:
            if model.layout(settings.params) is None:
                raise ParameterError(f"{model.name} takes no input file. Remove 'input'.", INPUT)
            try:
                identity[INPUT] = self._inputs.identity(file, market)
            except InputError as error:
                raise ParameterError(str(error), INPUT) from None
        canonical = json.dumps(identity, sort_keys=True, separators=(",", ":"))
        return Cell(settings, file, canonical, label, point, targets, market)

    def _version(self, params: Parameters, file: str | None, market: str) -> int:
        model = self._config.model
        if file is None or not self._opens_input or not (layout := model.layout(params)):
            return model.results_version(params, None)
        try:
            table = self._inputs.table(file, layout, market)
            version = model.results_version(params, table)
        except InputError:  # The study's checks will say why. An earlier release may have run it.
            return 2
        return max(version, 2 if is_read_anew(self._config, table, layout) else 1)


def show_value(value: Any) -> str:
    """A parameter's value as a config would have it."""
    value = plain(value)
    return value if isinstance(value, str) else json.dumps(value, default=str).replace('"', "")
