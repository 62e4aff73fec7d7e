"""Reference files that lie beside the checkout. A test that needs a missing one is skipped."""

import json
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
CONFIGS = ROOT / "configs"


def shared_path(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"{name} is not beside the checkout")
    return path


def shared_json(name):
    return json.loads(shared_path(name).read_text(encoding="utf-8"))
