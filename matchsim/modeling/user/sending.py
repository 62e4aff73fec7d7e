"""Sending a notebook's functions to workers."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import cloudpickle

from matchsim.modeling.model import Model
from matchsim.modeling.user.code import in_library
from matchsim.modeling.user.model import UserModel
from matchsim.modeling.user.sources import PREFIX


@contextmanager
def sent_by_value(model: Model[Any]) -> Iterator[None]:
    """Workers get a program's own modules as they are in memory, not as they are on disk."""
    in_memory = isinstance(model, UserModel) and model.in_memory
    own = list(filter(_is_users, list(sys.modules.values()))) if in_memory else []
    known = cloudpickle.list_registry_pickle_by_value()
    added = {module.__name__: module for module in own if module.__name__ not in known}
    for module in added.values():
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added.values():
            cloudpickle.unregister_pickle_by_value(module)


def _is_users(module: Any) -> bool:
    if type(module) is not ModuleType or sys.modules.get(module.__name__) is not module:
        return False
    file = vars(module).get("__file__") or ""
    is_python = file.endswith(".py") and not module.__name__.startswith(PREFIX)
    return is_python and not in_library(file)
