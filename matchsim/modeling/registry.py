"""The models that ship with matchsim."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from matchsim.errors import InputError, suggest
from matchsim.modeling.model import Model

# Modules are imported on demand, so a study loads the kernels of its own model only.
REGISTRY = {
    "buyer_seller": "matchsim.models.buyer_seller",
    "labor": "matchsim.models.labor",
    "housing": "matchsim.models.housing",
    "rent": "matchsim.models.rent",
    "rationing": "matchsim.models.rationing",
    "surge": "matchsim.models.surge",
    "spatial": "matchsim.models.spatial",
    "school_choice": "matchsim.models.school_choice",
    "marriage": "matchsim.models.marriage",
}


def registry_key(name: object) -> str:
    return str(name).strip().lower().replace("-", "_")


def get_model(name: str) -> Model[Any]:
    key = registry_key(name)
    if key not in REGISTRY:
        raise InputError(f"'{name}' is not a model. {suggest(key, REGISTRY)}")
    model: Model[Any] = import_module(REGISTRY[key]).MODEL
    return model


def get_estimator(name: str) -> Model[Any]:
    """A model's inverse, itself a ``Model``: ``ESTIMATOR`` in its package's ``estimator``."""
    key = get_model(name).name
    if not has_estimator(key):
        able = ", ".join(filter(has_estimator, REGISTRY))
        mend = f"Choose from: {able}. `matchsim fit` serves any model."
        raise InputError(f"{key} has no estimator for a file. {mend}")
    estimator: Model[Any] = import_module(f"{REGISTRY[key]}.estimator").ESTIMATOR
    return estimator


def has_estimator(key: str) -> bool:
    package = find_spec(REGISTRY[key])
    is_package = package is not None and package.submodule_search_locations is not None
    return is_package and find_spec(f"{REGISTRY[key]}.estimator") is not None
