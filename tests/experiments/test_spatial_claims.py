from experiments.claims import spatial
from matchsim.markets.spatial import Decay


def test_the_papers_examples_come_out_as_printed():
    claims = list(spatial.examples())
    assert {f"Example {number}" for number in range(1, 6)} <= {claim.where for claim in claims}
    assert [claim for claim in claims if not claim.agrees] == []


def test_the_theorems_fail_when_their_conditions_do(monkeypatch):
    monkeypatch.setattr(spatial, "SITES", 4)
    assert all(claim.agrees for claim in spatial.theorems())
    for name in ("CONVEX", "STRONGLY_CONVEX"):
        monkeypatch.setattr(spatial, name, Decay([100, 99, 50]))
    failing = [claim.where for claim in spatial.theorems() if not claim.agrees]
    assert failing == ["Theorem 4", "Theorem 5"]


def test_the_errata_carry_their_examples():
    examples = {erratum.where: erratum.example for erratum in spatial.errata()}
    assert "is dominated at an even split, and not dominated" in examples["Section 4.2"]
    assert "{(1, 2), (3, 4)} and {(3, 2)}" in examples["Example 4"]
