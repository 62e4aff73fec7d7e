import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import matchsim
from tests.shared import CONFIGS, shared_json

FLAT = pd.read_csv(CONFIGS / "markets" / "rent.csv")


def test_the_published_division():
    case = shared_json("data/rent_division.json")
    rows = [(person, *pair) for person, row in case["values"].items() for pair in row.items()]
    flat = pd.DataFrame(rows, columns=["person", "room", "value"])
    flat["budget"] = flat["person"].map(case["budgets"])
    solution = matchsim.solve("rent", flat, total=case["total_rent"])
    rooms = solution.tables["rooms"]
    assert solution.certified
    assert dict(zip(rooms["person"], rooms["room"], strict=True)) == case["assignment"]
    assert rooms.set_index("room")["rent"].to_dict() == pytest.approx(case["rents"])
    assert rooms.set_index("person")["utility"].to_dict() == pytest.approx(case["utilities"])


@pytest.mark.parametrize(
    ("rule", "rents"),
    [("maximin", [330, 710, 460]), ("highest_lowest_rent", [420, 660, 420])],
)
def test_each_rule_is_named_and_leaves_no_envy(rule, rents):
    solution = matchsim.solve("rent", FLAT, total=1500, rule=rule)
    assert_allclose(solution.tables["rooms"]["rent"], rents)
    assert rule in solution.findings[0]
    options = solution.tables["options"]
    best = options.groupby("person")["utility"].max()
    assert_allclose(options.loc[options["chosen"], "utility"], best)


def test_a_soft_budget_gives_the_dear_room_to_the_other():
    solution = matchsim.solve("rent", CONFIGS / "markets" / "rent_knots.csv", total=1200)
    assert solution.tables["rooms"]["person"].tolist() == ["Ada", "Ben"]
    assert_allclose(solution.tables["rooms"]["rent"], [500, 700])


def test_a_negative_rent_is_pointed_out():
    assert "negative" in matchsim.solve("rent", FLAT, total=0).findings[-1]


@pytest.mark.parametrize(
    ("flat", "message"),
    [
        (FLAT[:-1], "person 'Cleo' and room 'street': no utility is given"),
        (FLAT[:-3], r"2 people .* and 3 rooms \('attic'"),
        (FLAT.rename(columns={"value": "price"}), "both price and utility"),
        (FLAT.assign(value=FLAT["value"].where(FLAT.index > 0)), "on every row"),
        (pd.concat([FLAT, FLAT[:1].assign(value=1)]), "same person and room"),
    ],
)
def test_bad_flats_are_refused(flat, message):
    with pytest.raises(matchsim.InputError, match=message):
        matchsim.solve("rent", flat, total=1)


def test_the_total_must_be_given():
    with pytest.raises(matchsim.InputError, match="total="):
        matchsim.solve("rent", FLAT)


@pytest.mark.parametrize("rule", ["maximin", "highest_lowest_rent"])
@pytest.mark.parametrize("scale", [1e-9, 1e-60, 1e30])
def test_rents_scale_with_the_unit_of_money(rule, scale):
    for seed in range(12):
        values = np.random.default_rng(seed).integers(0, 3, 9) * (seed > 0)
        total = 1 - seed % 3
        plain, scaled = (
            matchsim.solve("rent", FLAT.assign(value=values * unit), total=total * unit, rule=rule)
            for unit in (1.0, scale)
        )
        assert plain.certified and scaled.certified
        rents = scaled.tables["rooms"]["rent"] / scale
        assert_allclose(rents, plain.tables["rooms"]["rent"], atol=1e-12)


def test_a_tiny_flat():
    flat = pd.DataFrame({"person": list("aabb"), "room": list("xyxy"), "value": [2e-9, 0, 0, 0]})
    rents = matchsim.solve("rent", flat, total=1e-9).tables["rooms"]["rent"]
    assert_allclose(rents, [1.5e-9, -0.5e-9])


BUDGETS = CONFIGS / "markets" / "rent_budgets.csv"


def test_a_budget_moves_rent_to_the_others():
    solution = matchsim.solve("rent", BUDGETS, total=1500)
    assert solution.certified
    assert_allclose(solution.tables["rooms"]["rent"], [345, 680, 475])
    assert "whole budget: 'Ben'" in solution.findings[-1]


def test_budgets_that_conflict_are_named():
    flat = FLAT.assign(budget=np.repeat([400, 680, 900], 3))
    with pytest.raises(matchsim.InputError, match=r"those of 'Ada', 'Ben'.* 1660 at most"):
        matchsim.solve("rent", flat, total=1700)


def test_budgets_go_with_values_and_maximin_only():
    with pytest.raises(matchsim.InputError, match="go with the rule maximin"):
        matchsim.solve("rent", BUDGETS, total=1500, rule="highest_lowest_rent")
    knots = pd.read_csv(CONFIGS / "markets" / "rent_knots.csv").assign(budget=900)
    with pytest.raises(matchsim.InputError, match="cannot go with knots"):
        matchsim.solve("rent", knots, total=1500)
