"""The models that ship with matchsim."""

from pkgutil import resolve_name
from typing import Any, cast

from matchsim.errors import InputError, suggest
from matchsim.modeling.keys import normal_key
from matchsim.modeling.model import Model

# Modules are imported on demand, so a study loads the kernels of its own model only.
REGISTRY = {
    "buyer_seller": "matchsim.models.buyer_seller.model:BuyerSeller",
    "labor": "matchsim.models.labor.model:Labor",
    "housing": "matchsim.models.housing.model:HousingModel",
    "rent": "matchsim.models.rent.model:RentModel",
    "rationing": "matchsim.models.rationing.model:Rationing",
    "surge": "matchsim.models.surge.model:Surge",
    "spatial": "matchsim.models.spatial.model:Spatial",
    "school_choice": "matchsim.models.school_choice.model:SchoolChoice",
    "marriage": "matchsim.models.marriage.model:Marriage",
}
#: The inverse of a model is itself a ``Model``, whose market is the data.
ESTIMATORS = {
    "buyer_seller": "matchsim.models.buyer_seller.estimator:NetworkEstimator",
    "marriage": "matchsim.models.marriage.estimator:MarriageEstimator",
    "rationing": "matchsim.models.rationing.estimator:RationingEstimator",
}


def get_model(name: str) -> Model[Any]:
    key = normal_key(name)
    if key not in REGISTRY:
        raise InputError(f"'{name}' is not a model. {suggest(key, REGISTRY)}")
    return cast(Model[Any], resolve_name(REGISTRY[key])())


def get_estimator(name: str) -> Model[Any]:
    key = get_model(name).name
    if key not in ESTIMATORS:
        mend = f"Choose from: {', '.join(ESTIMATORS)}. `matchsim fit` serves any model."
        raise InputError(f"{key} has no estimator for a file. {mend}")
    return cast(Model[Any], resolve_name(ESTIMATORS[key])())
