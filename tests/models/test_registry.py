"""What holds for every model."""

import json

import pytest

import matchsim
from matchsim.modeling import check_model
from matchsim.modeling.registry import REGISTRY, get_model
from matchsim.modeling.settings import declared, plain
from matchsim.study.config.grid import expand
from matchsim.study.config.input_files import READING_KEYS
from matchsim.study.config.parsing import load_config
from matchsim.study.execution.preflight import check_study
from tests.driving import invoke, run_ids
from tests.shared import CONFIGS, ROOT

every_model = pytest.mark.parametrize("name", REGISTRY)


SMALL = {
    "buyer_seller": {"sellers": 30, "explain": True},
    "labor": {"workers": 40, "firms": 5, "periods": 30},
    "housing": {"houses": 6, "explain": True},
    "rent": {"market": CONFIGS / "markets" / "rent.csv", "total": 1500},
    "rationing": {"rider_types": 3, "driver_types": 4},
    "spatial": {"sellers": 20, "explain": True},
    "school_choice": {"students": 30},
}


@every_model
def test_the_contract_holds(name):
    model = get_model(name)
    assert model.name == name
    check_model(name, **SMALL.get(name, {}))
    taken = {"metric", "n", "mean", "sd", "se", *READING_KEYS}
    assert not declared(model.parameters).keys() & taken
    assert all(field.title for field in model.parameters.model_fields.values())


@every_model
def test_models_lists_everything_and_the_manual_names_each_table(name):
    model = get_model(name)
    listing = invoke("models", name).stdout
    page = (ROOT / "docs" / "models" / f"{name}.md").read_text("utf-8")
    assert name in invoke("models").stdout
    assert all(parameter.description for parameter in declared(model.parameters).values())
    assert all(f"  {word} " in listing for word in [*declared(model.parameters), *model.tables])
    assert all(f"`{table}" in page for table in model.tables)


@every_model
def test_defaults_never_change(name):
    """Run ids leave defaults out, so a changed default would reuse the wrong runs."""
    released = json.loads(
        (ROOT / "tests" / "models" / "defaults" / f"{name}.json").read_text("utf-8")
    )
    known = declared(get_model(name).parameters)
    assert {key: plain(known[key].default) for key in released} == released


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.yaml")), ids=lambda path: path.stem)
def test_a_resolved_config_gives_the_same_runs(path):
    study = expand(load_config(path))
    check_study(study)
    again = expand(load_config(json.loads(json.dumps(study.config.as_dict()))))
    assert run_ids(again) == run_ids(study)


def test_the_public_names_exist():
    assert all(getattr(matchsim, name) for name in matchsim.__all__)
    for name in matchsim.markets.__all__:
        package = getattr(matchsim.markets, name)
        assert all(hasattr(package, public) for public in getattr(package, "__all__", ()))
