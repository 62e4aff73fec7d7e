from experiments.claims import rationing


def test_the_papers_examples_and_theorems_hold():
    assert [claim.where for claim in rationing.examples() if not claim.agrees] == []


def test_the_errata_carry_their_numbers():
    examples = " ".join(erratum.example for erratum in rationing.PAPERS[0].errata())
    for number in ("1.1432", "0.5717", "1.75 times", "[[0.5, 0.5], [0.5, 0.5]]"):
        assert number in examples
