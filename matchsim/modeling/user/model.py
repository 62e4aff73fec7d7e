"""A model that involves a user's code: their own model, or any model with their metrics."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

from matchsim.errors import InputError, suggest
from matchsim.modeling.columns import check_kind, columns_frame
from matchsim.modeling.keys import normal_key
from matchsim.modeling.model import Model, Run
from matchsim.modeling.names import check_names
from matchsim.modeling.outputs import Columns, Measures, Metric, Solved, TableSpec
from matchsim.modeling.parameters import Parameters
from matchsim.modeling.registry import REGISTRY, get_model
from matchsim.modeling.streams import Streams
from matchsim.modeling.user.code import (
    Code,
    UserCodeError,
    explained,
    from_entry_point,
    from_file,
    from_object,
    installed_models,
    is_file_reference,
)
from matchsim.modeling.user.function import FunctionModel, as_number
from matchsim.modeling.user.sources import Sources

_HOOKS = (
    *("draw", "layout", "load", "check", "needs_preparing", "prepare"),
    *("results_version", "available_tables", "memory", "table_memory"),
)


def find_model(
    given: Any, folder: Path = Path(), metrics: Mapping[str, Code] | None = None
) -> Model[Any]:
    """A built-in or installed model by name, ``file.py:name``, or the model or function itself."""
    source: Code | str
    if is_file_reference(given):
        source = from_file(given, folder)
    elif isinstance(given, Model) or callable(given):
        source = from_object(given)
    elif (key := normal_key(given)) in REGISTRY:
        source = key
    else:
        installed = {normal_key(name): point for name, point in installed_models().items()}
        if key not in installed:
            mend = suggest(key, [*REGISTRY, *installed])
            raise InputError(f"'{given}' is not a model. {mend} For your own, write FILE.py:NAME.")
        source = from_entry_point(installed[key])
    if isinstance(source, str) and not metrics:
        return get_model(source)
    return UserModel(source, metrics or {})


def find_metric(given: Any, folder: Path) -> Code:
    code = from_object(given) if callable(given) else from_file(str(given), folder)
    if not callable(code.get()):
        raise InputError(f"'{code.name}' is not a function. Write: def {code.name}(tables).")
    return code


def code_in_memory(model: Model[Any]) -> dict[str, Any]:
    """The entries of its config that hold objects, whose edits no file would show."""
    if not isinstance(model, UserModel):
        return {}
    entries = {}
    if isinstance(model._source, Code) and model.reference is None:
        entries["model"] = model._source.origin
    if None in model.metric_references.values():
        entries["metrics"] = {key: one.reference or one.origin for key, one in model._added.items()}
    return entries


def require_files(model: Model[Any], place: str) -> None:
    if code_in_memory(model):
        cause = "stored runs need their code as FILE.py:NAME, so that edits are noticed."
        mend = "`simulate` takes functions, and so does `fit` without `out`."
        raise InputError(f"{place}: {cause} {mend}")


class UserModel(Model[Any]):
    """Hands each step to the model that ``source`` names, and adds the user's metrics."""

    def __init__(
        self, source: Code | str, added: Mapping[str, Code], returned: tuple[str, ...] = ()
    ) -> None:
        self._source, self._added = source, dict(added)
        self._inner = inner = get_model(source) if isinstance(source, str) else _as_model(source)
        self._functions = {name: code.get() for name, code in added.items()}
        self.parameters = inner.parameters
        vars(self).update(name=inner.name, summary=inner.summary, tables=inner.tables)
        for hook in _HOOKS:
            # `check` speaks through ValueError.
            guard = explained(ValueError) if hook == "check" else explained()
            setattr(self, hook, guard(getattr(inner, hook)))
        self._declare(returned)

    def _declare(self, returned: tuple[str, ...]) -> None:
        self._returned = returned
        own = dict(self._inner.metrics) | {name: _metric(name) for name in returned}
        for name in self._added.keys() & own:
            raise InputError(f"{self.name} has a metric '{name}' already. Choose another name.")
        vars(self)["metrics"] = own | {name: _metric(name) for name in self._added}
        check_names(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return UserModel, (self._source, self._added, self._returned)

    @property
    def reference(self) -> str | None:
        return self._source if isinstance(self._source, str) else self._source.reference

    @property
    def metric_references(self) -> dict[str, str | None]:
        return {name: code.reference for name, code in self._added.items()}

    @property
    def digests(self) -> dict[str, str]:
        """What a run's id takes from the code."""
        own = {} if isinstance(self._source, str) else {"model": self._source.digest}
        return own | {
            f"metric {name}": f"{code.name} {code.digest}" for name, code in self._added.items()
        }

    @property
    def file_hashes(self) -> dict[str, str]:
        """The SHA-256 of each of the user's files, by its absolute path."""
        codes = (getattr(code, "origin", None) for code in (self._source, *self._added.values()))
        return {
            str(sources.folder / name): hashlib.sha256(text).hexdigest()
            for sources in codes
            if isinstance(sources, Sources)
            for name, text in sources.texts.items()
        }

    @property
    def simulates(self) -> bool:
        return self._inner.simulates

    def headline_for(self, params: Any, loaded: Any) -> tuple[str, ...]:
        return (*self._inner.headline_for(params, loaded), *self._returned[:5], *self._added)

    def learn_metrics(self, candidates: Iterable[Parameters], seed: int) -> None:
        """Call a plain function to learn what it returns, with each cell until one succeeds."""
        if not isinstance(self._inner, FunctionModel) or self._returned:
            return None
        errors = []
        for params in candidates:
            run = Run(params, Streams(seed, 0))
            try:
                solved = self.solve(self.draw(run), run)
                return self._declare(tuple(self._inner.measure(None, solved, run).metrics))
            except UserCodeError as error:
                errors.append(error)
        raise errors[0]

    def solve(self, market: Any, run: Run[Any]) -> Solved[Any]:
        with explained():
            return self._inner.solve(market, run)

    def measure(self, market: Any, solved: Solved[Any], run: Run[Any]) -> Measures:
        with explained():
            measures = self._inner.measure(market, solved, run)
        if not isinstance(measures, Measures):
            raise UserCodeError(f"{self.name}.measure must return Measures(metrics, tables).")
        if self._returned and (new := measures.metrics.keys() - self._returned):
            mend = "Return the same names in every run, with None where one is undefined."
            raise UserCodeError(f"{self.name} returned '{min(new)}' in some runs only. {mend}")
        if not all(map(callable, measures.tables.values())):
            raise UserCodeError(
                f"{self.name}'s tables must be functions: put `lambda:` before each."
            )
        if not isinstance(self._source, str):
            for name in measures.metrics.keys() & self._inner.metrics:
                check_kind(name, [measures.metrics[name]], self.metrics[name].kind)
        builders = {
            name: cache(partial(self._build, name, build))
            for name, build in measures.tables.items()
        }
        metrics = dict(measures.metrics)
        for name, function in self._functions.items():
            with explained():
                value = function(_Frames(builders, self.tables))
            metrics[name] = as_number(value, f"the metric '{name}'")
        return Measures(metrics, builders, measures.findings)

    def _build(self, name: str, build: Callable[[], Columns]) -> Columns:
        with explained():
            columns = dict(build())
        if not isinstance(self._source, str):
            for column in columns.keys() & self.tables[name].columns:
                check_kind(column, columns[column], self.tables[name].columns[column])
        return columns


def _metric(name: str) -> Metric:
    return Metric(name.replace("_", " ").capitalize())


def _as_model(code: Code) -> Model[Any]:
    with explained():
        found = code.get()
        if isinstance(found, type) and issubclass(found, Model):
            found = found()
        if not isinstance(found, Model):
            if not callable(found):
                raise UserCodeError(f"'{code.name}' is neither a function nor a Model. Name one.")
            return FunctionModel(normal_key(code.name), found)
    for needed in ("name", "parameters", "metrics"):
        if not hasattr(found, needed):
            raise UserCodeError(f"{code.name} has no '{needed}'. Declare it in the class.")
    return found


class _Frames(Mapping[str, Any]):
    """A run's tables as DataFrames, each built when it is read."""

    def __init__(
        self, builders: Mapping[str, Callable[[], Columns]], specs: Mapping[str, TableSpec]
    ) -> None:
        self._builders, self._specs = builders, specs
        self._frames: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self._builders:
            raise KeyError(f"this run gives no table {name}. It has: {', '.join(self) or 'none'}.")
        if name not in self._frames:
            self._frames[name] = columns_frame(self._builders[name](), self._specs[name])
        return self._frames[name]

    def __contains__(self, name: object) -> bool:
        return name in self._builders

    def __iter__(self) -> Iterator[str]:
        return iter(self._builders)

    def __len__(self) -> int:
        return len(self._builders)
