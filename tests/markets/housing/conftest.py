import pytest


@pytest.fixture
def no_rescue(monkeypatch):
    """A market is solved again by another method if it fails, which would hide a fault."""
    monkeypatch.setattr(
        "matchsim.markets.housing.solver._remedies",
        lambda market, found, greatest: [found],
    )
