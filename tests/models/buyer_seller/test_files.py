"""The user's own market: its answer, its observed outcome and its explanation."""

import warnings
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import matchsim
from tests.shared import CONFIGS, shared_json, shared_path

_ = None
EXAMPLE = CONFIGS / "markets" / "buyer_seller.csv"


def solve(rows, **params):
    columns = ["buyer", "seller", "value", "reserve", "price"][: len(rows[0])]
    return matchsim.solve("buyer_seller", pd.DataFrame(rows, columns=columns), **params)


def solve_text(tmp_path, text):
    (tmp_path / "links.csv").write_text(text)
    return matchsim.solve("buyer_seller", tmp_path / "links.csv")


def ranges(solution):
    return solution.tables["sellers"][["min_price", "max_price"]].to_numpy().tolist()


def partners(solution):
    return solution.tables["sellers"]["buyer"].fillna("-").tolist()


@pytest.mark.parametrize(
    ("matrix", "surplus", "buyers", "prices"),
    [
        ([[10, 1], [1, _]], 10, "b1 -", [[1, 9], [0, 0]]),
        ([[5, _, _], [3, _, _], [_, 4, 2]], 9, "b1 b3 -", [[3, 5], [0, 2], [0, 0]]),
        (
            [[0.3, 0.300000000001], [0.3, 0.3], [0.3, 0.3]],
            0.600000000001,
            _,
            [[0.3, 0.3], [0.3, 0.300000000001]],
        ),
        ([[4, _], [_, _]], 4, "b1 -", [[0, 4], [0, 0]]),
        ([[3, 2, _], [2, _, _], [_, _, 1e17]], 1e17, "b2 b1 b3", [[1, 2], [0, 1], [0, 1e17]]),
        ([[0.0014, 0.0010], [0.0019, 0.0011]], 0.0029, "b2 b1", [[0.0004, 0.0018], [0, 0.001]]),
    ],
    ids=["fewer trades", "no full matching", "near ties", "no link", "huge", "tiny"],
)
def test_markets_that_trip_other_solvers(tmp_path, matrix, surplus, buyers, prices):
    frame = pd.DataFrame(matrix).rename(index=lambda j: f"b{j + 1}", columns=lambda i: f"s{i + 1}")
    solution = solve_text(tmp_path, frame.rename_axis("buyer").to_csv())
    assert solution.certified
    assert solution.metrics["surplus"] == pytest.approx(surplus, rel=1e-15)
    assert ranges(solution) == prices
    assert buyers is None or partners(solution) == buyers.split()


@pytest.mark.parametrize("cell", ["nan", "inf", "1e999", "1e200"])
def test_a_value_that_is_no_amount_is_located(tmp_path, cell):
    with pytest.raises(matchsim.InputError, match=r"links\.csv.*line 3.*value"):
        solve_text(tmp_path, f"buyer,seller,value\nb1,s1,5\nb2,s1,{cell}\n")


def test_a_value_that_would_swamp_its_rivals_is_refused():
    with pytest.raises(matchsim.InputError, match="swamp"):
        solve([("a", "x", 3), ("a", "y", 2), ("b", "x", 1e17), ("b", "z", 1e17)])


def test_a_link_that_gains_nothing_counts_but_does_not_trade():
    solution = solve([("b", "s", 5, 5)])
    assert [solution.metrics[name] for name in ("links", "matches", "surplus")] == [1, 0, 0]
    assert ranges(solution) == [[5, 5]]


def test_the_order_of_rows_changes_nothing():
    rows = [(buyer, seller, 7) for buyer in "ab" for seller in "xy"]
    solutions = [solve(list(order)) for order in permutations(rows)]
    assert len({tuple(partners(solution)) for solution in solutions}) == 1
    assert all(ranges(solution) == [[0, 7], [0, 7]] for solution in solutions)


def test_ids_come_back_as_they_went_in(tmp_path):
    solution = solve_text(tmp_path, "buyer,seller,value\n007,s,5\n7,s,3\nNA,s,4\n")
    assert set(solution.tables["buyers"]["buyer"]) == {"007", "7", "NA"}
    assert (partners(solution), ranges(solution)) == (["007"], [[4, 5]])


def test_a_reserve_floor_applies_to_a_file():
    assert ranges(matchsim.solve("buyer_seller", EXAMPLE, reserve_floor=25)) == [[25, 30], [25, 25]]


def test_payoffs_are_decimals_too():
    buyers = solve([("a", "x", 0.3), ("b", "x", 0.1)]).tables["buyers"]
    assert buyers["max_payoff"].tolist() == [0.2, 0]


def test_palm_auctions():
    solution = matchsim.solve("buyer_seller", shared_path("data/palm_links.csv"))
    expected = pd.read_csv(shared_path("data/palm_prices.csv"))
    assert solution.certified and solution.metrics["surplus"] == 54159.30
    assert (
        solution.tables["sellers"][expected.columns].to_numpy().tolist()
        == expected.to_numpy().tolist()
    )
    counts = [solution.metrics[f"observed_{where}"] for where in ("below", "inside", "above")]
    assert counts == [43, 249, 51]
    assert (solution.metrics["observed_unsold"], solution.metrics["observed_on_end"]) == (19, 217)
    kinds = solution.tables["violations"]["kind"].value_counts()
    assert (kinds["repeat_buyer"], kinds["price_above_value"]) == (10, 1)


def test_reference_outcomes_are_judged_rightly():
    values = [30, 20, 10]
    for check in shared_json("models/network.json")["stability_checks"]:
        paid = {(j, i): check["prices_by_seller"][i] for j, i in check["matching_buyer_seller"]}
        links = [(0, 0), (1, 0), (1, 1), (2, 1)]
        if set(paid) <= set(links):
            solution = solve([(j, i, values[j], 0, paid.get((j, i))) for j, i in links])
            assert solution.metrics["observed_stable"] == check["stable"], check["note"]


def test_prices_inside_their_ranges_can_still_be_unstable():
    solution = solve(
        [("A", "1", 30, 0, 12), ("B", "1", 20, 0, _), ("B", "2", 20, 0, 18), ("C", "2", 10, 0, _)]
    )
    assert solution.certified and not solution.metrics["observed_stable"]
    assert (
        solution.metrics["observed_inside"],
        solution.metrics["observed_variance_explained"],
    ) == (2, 1)
    (breach,) = solution.tables["violations"].itertuples(index=False)
    assert breach[:4] == ("blocking_pair", "B", "1", 6)


def test_every_kind_of_untidy_outcome_is_named():
    solution = solve(
        [("a", "x", 10, 4, 12), ("a", "y", 10, 4, 3), ("b", "y", 8, 4, 5), ("c", "z", 9, 4, _)]
    )
    found = (
        solution.tables["violations"][["kind", "buyer", "seller"]].fillna("-").to_numpy().tolist()
    )
    assert found == [
        ["repeat_buyer", "a", "-"],
        ["repeat_seller", "-", "y"],
        ["price_above_value", "a", "x"],
        ["price_below_reserve", "a", "y"],
        ["blocking_pair", "c", "z"],
    ]
    assert solution.tables["sellers"]["position"].fillna("-").tolist() == ["above", "inside", "-"]
    # Both ranges are 4 to 8, so the misses are 4, -1 and 0.
    assert solution.metrics["observed_variance_explained"] == pytest.approx(
        1 - 17 / 3 / np.var([12, 3, 5])
    )


def test_our_own_prices_are_judged_stable():
    generator = np.random.default_rng(1)
    links = pd.DataFrame(
        np.argwhere(generator.random((40, 30)) < 0.2), columns=["buyer", "seller"]
    ).astype(str)
    for values in (generator.random(len(links)), generator.integers(0, 30, len(links)) / 10):
        market = links.assign(value=values)
        sellers = matchsim.solve("buyer_seller", market).tables["sellers"]
        for end in ("min_price", "max_price"):
            observed = market.merge(
                sellers[["buyer", "seller"]].assign(price=sellers[end]), how="left"
            )
            metrics = matchsim.solve("buyer_seller", observed).metrics
            assert metrics["observed_stable"] and metrics["observed_inside"] == metrics["matches"]


def test_example_1_in_words():
    solution = matchsim.solve("buyer_seller", EXAMPLE, explain=True)
    assert solution.findings[0] == (
        "s1 costs at least 10 because C, who lost, would pay that at s2, "
        "and s2's buyer B could move to s1."
    )
    setters = solution.tables["sellers"][["min_set_by", "max_set_by"]]
    assert setters.to_numpy().tolist() == [["C", "A"], ["C", "B"]]


def test_a_long_chain_is_shortened():
    rows = [(f"b{k + step}", f"s{k}", 20 - k - step) for k in range(1, 10) for step in (0, 1)]
    assert solve(rows, explain=True).findings[0] == (
        "s1 costs at least 10 because b10, who lost, would pay that at s9, 6 moves by other buyers "
        "lead to s3, s3's buyer b3 could move to s2, and s2's buyer b2 could move to s1."
    )


def test_example_2_splits_into_competitive_and_outside_option_parts():
    value = dict(zip("ABCD", (40, 30, 20, 10), strict=True))
    links = ["A1", "B1", "B2", "B3", "C1", "C2", "C3", "D2"]
    tables = solve([(j, i, value[j]) for j, i in links], explain=True).tables
    parts = tables["abstraction"].set_index("buyer").sort_index()
    assert parts["node"].tolist() == [0, 1, 1, 2]
    assert parts["competitive_max"].tolist() == [40, 20, 20, 10]
    assert parts["outside_option_min"].tolist() == [10, 10, 10, 0]
    assert tables["abstraction_links"].to_numpy().tolist() == [[1, 0], [2, 1]]
    assert tables["class_links"].to_numpy().tolist() == [[1, 0]]


def test_values_by_pair_have_chains_but_no_abstraction_and_no_auction():
    path = CONFIGS / "markets" / "buyer_seller_matrix.csv"
    tables = matchsim.solve("buyer_seller", path, explain=True).tables
    assert "chains" in tables and "abstraction" not in tables
    with pytest.raises(matchsim.InputError, match="algorithm: exact"):
        matchsim.solve("buyer_seller", path, algorithm="auction")


def test_the_papers_auction_fails_on_the_counterexample_and_a_finer_step_never_does():
    rows = [("A", "x", 1), ("B", "x", 2), ("B", "y", 2), ("C", "y", 3), ("C", "z", 3)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", matchsim.UncertifiedWarning)
        solutions = [solve(rows, algorithm="auction", explain=True, seed=k) for k in range(40)]
    unstable = [k for k, solution in enumerate(solutions) if not solution.certified]
    assert unstable
    for k in unstable:
        assert solutions[k].metrics["surplus"] == 5 and "bid_step: 0.33" in solutions[k].message
        repaired = solve(rows, algorithm="auction", bid_step=0.33, seed=k)
        assert repaired.certified and repaired.metrics["surplus"] == 6


def test_sentences_and_breaches_keep_every_digit_of_a_decimal():
    rows = [("A", "x", 123456789.12, 0, 123456789.22), ("B", "x", 123456789.32, 0, _)]
    solution = solve(rows, explain=True)
    violations = solution.tables["violations"]
    assert violations["amount"].tolist() == [0.1, 0.1]
    assert violations["detail"][0] == "A paid x 123,456,789.22, above its value of 123,456,789.12"
    assert "x costs at least 123,456,789.12 because" in " ".join(solution.findings)


@pytest.mark.parametrize(("filler", "mend"), [(8, "trades=highest_bid"), (0, "blank, not 0")])
def test_prices_on_the_losers_rows_are_refused(filler, mend):
    with pytest.raises(matchsim.InputError, match=f"every row of seller .x..*{mend}"):
        solve([("C", "w", 9, 0, 3), ("A", "x", 10, 0, 8), ("B", "x", 8, 0, filler)])


def test_a_closing_price_is_a_sale_to_the_highest_bidder_and_the_earliest_on_a_tie():
    rows = [("c", "x", 12, 0, 13), ("a", "x", 18, 0, 13), ("d", "y", 14, 0, 12)]
    rows += [("b", "y", 14, 0, 12), ("e", "z", 9, 0, _), ("f", "z", 7, 0, 6), ("f", "zz", 7, 0, _)]
    solution = solve(rows, trades="highest_bid")
    sales = solution.tables["sellers"].dropna(subset="price")[["observed_buyer", "price"]]
    assert sales.to_numpy().tolist() == [["a", 13], ["d", 12], ["f", 6]]
    assert solution.metrics["observed_trades"] == 3
    with pytest.raises(matchsim.InputError, match="one price"):
        solve([("a", "x", 12, 0, 11), ("b", "x", 18, 0, 13)], trades="highest_bid")


def test_prices_inside_their_range_only_just_are_counted():
    rows = [("a", "x", 10, 2, 10), ("b", "y", 10, 2, 5), ("c", "z", 4, 4, 4), ("d", "w", 3, 4, 9)]
    metrics = solve(rows).metrics
    assert [metrics[f"observed_{name}"] for name in ("inside", "on_end", "unsold")] == [3, 2, 1]


def test_an_opening_bid_is_a_reserve(tmp_path):
    solution = solve_text(tmp_path, "auction,bidder,bid,openbid\nL1,u1,18,5\n")
    assert ranges(solution) == [[5, 18]]


def test_a_study_of_observed_markets_leads_with_the_judgement(tmp_path):
    observed = CONFIGS / "markets" / "buyer_seller_observed.csv"
    results = matchsim.run({"model": "buyer_seller", "input": str(observed)}, tmp_path, jobs=1)
    assert {"observed_inside", "observed_unsold"} <= set(results.manifest["headline"])
