"""The record of a folder from matchsim 0.1, which stored only the config.

``first_release.json`` holds what the models declared then, and never changes.
"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from matchsim.modeling.settings import declared, plain
from matchsim.study.config.grid import Cell, expand
from matchsim.study.config.parsing import INPUT, parse_config
from matchsim.study.store.record import Record, record_of

# Left out of a config, these now follow from other parameters.
_NOW_DERIVED = ("burn_in",)


def upgraded_record(content: dict[str, Any], root: Path) -> Record:
    """Raises ``KeyError`` for any model but those of that release, before importing it."""
    given = content["config"]
    models = json.loads(Path(__file__).with_suffix(".json").read_bytes())
    then = models[None if "metrics" in given else given["model"]]
    config = parse_config(given, str(root), root)
    now = declared(config.model.parameters)
    changed_defaults = {
        name: default
        for name, default in then["defaults"].items()
        if name in _NOW_DERIVED or default != plain(now[name].default)
    }
    config = replace(config, params=changed_defaults | config.params)
    study = expand(config, content["input_hashes"], opens_input=False)
    record = record_of(replace(study, cells=[_as_then(cell, then) for cell in study.cells]), ())
    kept = {*then["always"], *given["save"]}
    return replace(
        record,
        config=given,
        metrics=then["metrics"],
        tables={name: columns for name, columns in then["tables"].items() if name in kept},
        headline=then["headline"],
        titles={},
        parameters={
            name: column
            for parameter in [*then["defaults"], INPUT]
            for name, column in record.parameters.items()
            if name.partition(".")[0] == parameter
        },
    )


def _as_then(cell: Cell, then: dict[str, Any]) -> Cell:
    defaults = then["defaults"]
    ignored = cell.settings.ignored | set(then["random_only"] if cell.input else ())
    used = {
        name: value
        for name, value in cell.settings.used.items()
        if name in defaults and name not in ignored
    }
    params = {name: plain(value) for name, value in used.items() if plain(value) != defaults[name]}
    identity = json.loads(cell.identity) | {"version": 1, "params": params}
    return replace(
        cell,
        settings=replace(cell.settings, used=used, ignored=ignored),
        identity=json.dumps(identity, sort_keys=True, separators=(",", ":")),
    )
