"""One module for each ``model:`` name, and their registry."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from matchsim.errors import InputError, suggest

if TYPE_CHECKING:
    from matchsim.models.base import Model

__all__: list[str] = []

# Modules are imported on demand, so a study loads the kernels of its own model only.
REGISTRY = {
    "buyer_seller": "matchsim.models.buyer_seller",
    "labor": "matchsim.models.labor",
    "housing": "matchsim.models.housing",
    "rent": "matchsim.models.rent",
    "rationing": "matchsim.models.rationing",
    "surge": "matchsim.models.surge",
    "spatial": "matchsim.models.spatial",
}


def get_model(name: str) -> "Model[Any]":
    key = str(name).strip().lower().replace("-", "_")
    if key not in REGISTRY:
        raise InputError(f"'{name}' is not a model. {suggest(key, REGISTRY)}")
    model: Model[Any] = import_module(REGISTRY[key]).MODEL
    return model
