"""Sending a notebook's functions to workers."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pickle import PicklingError
from types import ModuleType
from typing import Any

import cloudpickle

from matchsim.errors import InputError
from matchsim.modeling.model import Model
from matchsim.modeling.user.code import in_library
from matchsim.modeling.user.model import code_in_memory
from matchsim.modeling.user.sources import PREFIX


@contextmanager
def sent_by_value(model: Model[Any]) -> Iterator[None]:
    """Workers get a program's own modules as they are in memory, not as they are on disk."""
    own = list(filter(_is_users, list(sys.modules.values()))) if code_in_memory(model) else []
    known = cloudpickle.list_registry_pickle_by_value()
    added = {module.__name__: module for module in own if module.__name__ not in known}
    for module in added.values():
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    except PicklingError as error:
        cause = f"{model.name} uses an object, such as an open file, that cannot go to workers."
        raise InputError(f"{cause} Make it inside the function, or give jobs=1.") from error
    finally:
        for module in added.values():
            cloudpickle.unregister_pickle_by_value(module)


def _is_users(module: Any) -> bool:
    if type(module) is not ModuleType or sys.modules.get(module.__name__) is not module:
        return False
    file = vars(module).get("__file__") or ""
    is_python = file.endswith(".py") and not module.__name__.startswith(PREFIX)
    return is_python and not in_library(file)
