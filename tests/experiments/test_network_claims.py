import pandas as pd
import pytest

import matchsim
from experiments.claims.network import falls_with_links, who_trades
from experiments.claims.network_examples import errata, examples


def test_the_papers_examples_hold():
    claims = list(examples())
    assert {claim.where[:9] for claim in claims} >= {f"Example {k}" for k in (1, 2, 3, 4)}
    assert [claim for claim in claims if not claim.agrees] == []


def test_the_errata_show_what_they_say():
    shown = {erratum.where: erratum.example for erratum in errata()}
    assert "5 of a possible 6 (unstable). Bids of 0.33 give 6 (stable)" in shown["Proposition 3(2)"]
    assert "8 of a possible 9" in shown["Appendix C"]
    assert "Proposition 2" not in shown  # The paper's Appendix B has it.


@pytest.mark.parametrize(
    ("at_half", "at_one", "agrees"),
    [
        ([3, 2, 1], [0, 0, 0], True),
        ([2, 2, 2], [2, 2, 2], False),
        ([0, 0, 0], [0, 0, 0], False),
        ([3, 2, 1], [2, 2, 2], False),
        ([3, 2, 1], [3, 4, 1], False),
    ],
)
def test_falling_takes_a_fall_and_no_rise(at_half, at_one, agrees):
    rows = [
        (theta, elb, replication, price)
        for theta, prices in ((0.5, at_half), (1, at_one))
        for elb, price in enumerate(prices, 1)
        for replication in range(3)
    ]
    runs = pd.DataFrame(rows, columns=["theta", "elb", "replication", "price"])
    assert falls_with_links(runs, "price", "", "").agrees is agrees


@pytest.mark.parametrize(("loose", "agrees"), [([0.3], True), ([0.3, 0.9], False)])
def test_figure_5_is_judged_in_its_worst_cell(tmp_path, loose, agrees):
    grid = {"theta": [*loose, 2], "elb": [1, 5]}
    results = matchsim.run(
        {"model": "buyer_seller", "grid": grid, "replications": 4}, tmp_path, jobs=1
    )
    chances, tight = who_trades(results.table("matched_values"), results.runs)
    assert (chances.agrees, tight.agrees) == (agrees, True)
