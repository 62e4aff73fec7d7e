import pytest


@pytest.fixture
def no_rescue(monkeypatch):
    """Small markets are solved again by Alkan's method if they fail, which would hide a fault."""
    monkeypatch.setattr(
        "matchsim.markets.housing.solver._in_fractions",
        lambda market, found, greatest: [found],
    )
