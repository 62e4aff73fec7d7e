import pytest

from matchsim.modeling.registry import REGISTRY


@pytest.fixture
def toy(monkeypatch):
    """Registers the model of tests/toy.py."""
    monkeypatch.setitem(REGISTRY, "toy", "tests.toy:Toy")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
