from experiments.claims import housing


def test_only_the_count_of_structures_differs(monkeypatch):
    monkeypatch.setattr(housing, "MARKETS", 8)
    claims = [*housing.game_theorems(), *housing.alkan()]
    assert [claim.ours[-5:] for claim in claims if not claim.agrees] == ["e5565"]


def test_the_errata_carry_their_examples():
    errata = [*housing.caplin_leahy_errata(), *housing.alkan_errata()]
    examples = " ".join(erratum.example for erratum in errata)
    assert "the last step is `leave`, at price 3" in examples
    assert "0 houses sell, which is not an equilibrium" in examples
    assert "still competitive" in examples
    assert "the prices (0, 2) are an equilibrium" in examples
