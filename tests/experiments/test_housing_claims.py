from itertools import pairwise

from experiments.claims import housing
from matchsim.markets.housing import Equilibrium, PiecewiseMarket, certify_equilibrium, solve


def test_only_the_count_of_structures_differs(monkeypatch):
    monkeypatch.setattr(housing, "MARKETS", 8)
    claims = [*housing.caplin_leahy(), *housing.alkan()]
    assert [claim.ours[-5:] for claim in claims if not claim.agrees] == ["e5565"]


def test_the_errata_carry_their_examples():
    errata = [*housing.caplin_leahy_errata(), *housing.alkan_errata()]
    examples = " ".join(erratum.example for erratum in errata)
    assert "the last step is `leave`, at price 3" in examples
    assert "0 houses sell, which is not an equilibrium" in examples
    assert "still competitive" in examples
    assert "the prices (0, 2) are an equilibrium" in examples


def test_lies_pay_at_the_maximum_prices():
    assert housing.group_gains_by_lying(0, "maximum")


def test_a_line_between_two_equilibria_is_no_path_if_it_leaves_the_set():
    rows = [(0, 0, 0, 9), (0, 0, 9, -9), (0, 1, 0, 6), (0, 1, 6, 0)]
    rows += [(1, 0, 0, 5), (1, 0, 5, 0), (1, 1, 0, 4), (1, 1, 4, 0)]
    market = PiecewiseMarket(*zip(*rows, strict=True), exact=True)
    result = solve(market)
    between = (7 * result.minimum.prices + result.maximum.prices) / 8
    assert not any(certify_equilibrium(market, Equilibrium(between, h)) for h in ([0, 1], [1, 0]))
    assert not housing.joined(market, result.maximum, result.minimum)
    corners = housing.descent_from(market, result.maximum)
    assert all(housing.joined(market, *ends) for ends in pairwise(corners))
