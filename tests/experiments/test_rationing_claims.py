import numpy as np

from experiments.claims import rationing
from matchsim.markets.rationing import Market
from tests.markets.rationing.cases import TRAP


def test_the_papers_examples_and_theorems_hold():
    assert [claim.where for claim in rationing.examples() if not claim.agrees] == []


def test_the_errata_carry_their_numbers():
    examples = " ".join(erratum.example for erratum in rationing.PAPERS[0].errata())
    for number in ("1.1432", "0.5717", "1.75 times"):
        assert number in examples


def test_theorem_7s_distance_is_zero_for_a_fractional_limit_and_not_for_other_payoffs():
    market = Market(TRAP, 3 - TRAP, shocks="none")
    assert rationing._distance_from_stable(market, np.ones(2), np.ones(2)) == 0
    assert rationing._distance_from_stable(market, np.full(2, 1.5), np.full(2, 1.5)) == 0.5
