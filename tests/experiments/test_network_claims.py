from experiments.claims.network_examples import errata, examples


def test_the_papers_examples_hold():
    claims = list(examples())
    assert {claim.where[:9] for claim in claims} >= {f"Example {k}" for k in (1, 2, 3, 4)}
    assert [claim for claim in claims if not claim.agrees] == []


def test_the_errata_show_what_they_say():
    shown = {erratum.where: erratum.example for erratum in errata()}
    assert "5 of a possible 6 (unstable). Bids of 0.33 give 6 (stable)" in shown["Proposition 3(2)"]
    assert "8 of a possible 9" in shown["Appendix C"]
    assert shown["Proposition 2"].endswith("are stable.")
