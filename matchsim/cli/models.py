"""``matchsim models``."""

from typing import TYPE_CHECKING, Any

import click

from matchsim.cli.printing import echo_definitions

if TYPE_CHECKING:
    from matchsim.modeling import Model


@click.command("models")
@click.argument("model", required=False)
def command(model: str | None) -> None:
    """List the models, or one model's parameters, metrics and columns."""
    from matchsim.modeling import registry
    from matchsim.modeling.keys import normal_key
    from matchsim.modeling.user.code import installed_models
    from matchsim.modeling.user.model import find_model

    if model is None:
        built_in = [(name, registry.get_model(name).summary) for name in registry.REGISTRY]
        others = [(name, f"Installed: {one.value}") for name, one in installed_models().items()]
        echo_definitions(built_in + others)
        click.echo("\nFor one model's parameters, metrics and columns: matchsim models MODEL")
        return
    _describe(find_model(model))
    if normal_key(model) in registry.ESTIMATORS:
        click.echo("\n\nmatchsim estimate ", nl=False)
        _describe(registry.get_estimator(model))


def _describe(chosen: "Model[Any]") -> None:
    click.echo(f"{chosen.name}: {chosen.summary}")
    tables = [
        (name, f"{spec.description.rstrip('.')}{' (always kept)' if spec.always else ''}: "
         f"{', '.join(spec.columns)}")
        for name, spec in chosen.tables.items()
    ]  # fmt: skip
    sections = {
        "Parameters [default]": _parameters(chosen),
        "Metrics": [(name, metric.label) for name, metric in chosen.metrics.items()],
        **_input_columns(chosen),
        "Tables": tables,
    }
    for title, rows in sections.items():
        if rows:
            click.echo(f"\n{title}")
            echo_definitions(rows)


def _parameters(model: "Model[Any]") -> list[tuple[str, str]]:
    from matchsim.modeling.settings import declared
    from matchsim.study.config.grid import show_value

    rows = []
    for name, parameter in declared(model.parameters).items():
        default = "none" if parameter.default is None else show_value(parameter.default)
        text = f"{parameter.description.rstrip('.') or parameter.label}."
        if model.parameters.model_fields[parameter.attribute].is_required():
            default = "required"
        if any(word not in parameter.description for word in parameter.words):
            text += f" Takes: {', '.join(parameter.words)}."
        rows.append((name, f"{text} [{default}]"))
    return rows


def _input_columns(model: "Model[Any]") -> dict[str, list[tuple[str, str]]]:
    """The default layout, and each other one that a single choice of a word leads to."""
    from matchsim.modeling.settings import declared

    known = declared(model.parameters)
    choices: dict[str, dict[str, Any]] = {"": {}} | {
        f" with {name}={word}": {parameter.attribute: word}
        for name, parameter in known.items()
        for word in parameter.words
    }
    titles: dict[Any, str] = {}
    for condition, choice in choices.items():
        # Unchecked: only the layout is wanted.
        layout = model.layout(model.parameters.model_construct(**choice))
        if layout is not None:
            titles.setdefault(layout, f"Input columns{condition} (? marks an optional one)")
    return {
        title: [
            (f"{one.name}{'' if one.required else '?'}", one.description) for one in layout.columns
        ]
        for layout, title in titles.items()
    }
