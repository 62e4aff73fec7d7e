"""Paths as users type them."""

import os
from pathlib import Path


def user_path(path: str | os.PathLike[str]) -> Path:
    """With a leading ``~`` as the home folder."""
    # Path.expanduser raises on a name such as ``~old.csv``; this leaves it as it is.
    return Path(os.path.expanduser(path))  # noqa: PTH111
