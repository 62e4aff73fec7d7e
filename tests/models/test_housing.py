import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose

import matchsim
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.housing.solvers.affine import exact_lines
from matchsim.modeling import Run, Streams
from matchsim.modeling.settings import resolve
from matchsim.models.housing.model import HousingModel
from matchsim.tables import read_table
from tests.shared import CONFIGS

MODEL = HousingModel()
MARKETS = CONFIGS / "markets"
KNOTS = {"utility": "piecewise_linear"}


def study(folder, params=None, **config):
    config = {"model": "housing", "params": {"houses": 12, **(params or {})}, **config}
    return matchsim.run(config, folder, jobs=1)


def table(text):
    header, *rows = (line.split(",") for line in text.split())
    return pd.DataFrame(rows, columns=header)


@pytest.mark.parametrize(("units", "sign"), [({}, 1), ({"value_units": "money"}, -1)])
def test_in_the_shipped_study_the_rich_live_in_the_best_houses(tmp_path, units, sign):
    config = yaml.safe_load((CONFIGS / "housing.yaml").read_text(encoding="utf-8"))
    config["params"] |= {"houses": 50, **units}
    runs = matchsim.run(config | {"replications": 2}, tmp_path, jobs=1).runs
    assert set(runs["status"]) == {"certified"}
    slack = runs[runs["theta"] <= 1].groupby("utility")["wealth_price_correlation"].mean()
    assert (sign * slack[["log", "crra"]]).min() > 0.25
    assert abs(slack["linear"]) < 0.15


def test_pinned_numbers(tmp_path):
    families = ["linear", "exponential", "log", "crra", "piecewise_linear"]
    runs = study(tmp_path, {"theta": 1.25}, grid={"utility": families}).runs
    assert_allclose(
        runs["min_price_mean"],
        [0.6011437486, 2.3119524058, 1.2525226517, 1.7036516947, 0.440728797],
        rtol=1e-8,
    )
    assert_allclose(
        runs["max_price_mean"],
        [0.7052841637, 2.5308454332, 1.437182178, 1.8643825219, 0.502191358],
        rtol=1e-8,
    )


def test_options_that_only_choose_a_method_change_no_price(tmp_path):
    grid = {"algorithm": ["auto", "game", "alkan"], "exact": [False, True]}
    runs = study(tmp_path, {"houses": 5, **KNOTS}, grid=grid).runs
    assert set(runs["status"]) == {"certified"}
    assert np.ptp(runs[["min_price_mean", "max_price_mean"]].to_numpy(), axis=0).max() < 1e-10


def test_in_money_every_family_has_the_same_second_price(tmp_path):
    params = {"houses": 1, "buyers": 9, "value_units": "money"}
    grid = {"utility": ["linear", "exponential", "log", "crra", "piecewise_linear"]}
    assert np.ptp(study(tmp_path, params, grid=grid).runs["min_price_mean"]) < 1e-10


def test_residence_agrees_with_the_buyers_table(tmp_path):
    results = study(tmp_path, {"houses": 16, "buyers": 20}, save=["buyers"])
    buyers = results.table("buyers").sort_values("wealth")
    fifths = buyers.groupby(np.arange(20) // 4)["price_at_min"]
    assert_allclose(results.table("residence")["price"], fifths.mean())
    assert results.table("residence")["housed"].tolist() == fifths.count().tolist()


def test_a_market_in_which_nobody_buys(tmp_path):
    params = {"houses": 2, "reserves": 9, "explain": True}
    tables = ["path", "sensitivity", "pivots", "forest", "equilibrium_set"]
    run = study(tmp_path, params, save=tables).runs.iloc[0]
    assert (run["status"], run["matches"]) == ("certified", 0)
    assert pd.isna(run["min_price_mean"])


def test_a_binding_budget_fails_a_random_run(tmp_path):
    with pytest.warns(matchsim.UncertifiedWarning):
        run = study(tmp_path, {"utility": "linear", "wealth": 0.1}).runs.iloc[0]
    assert run["status"] == "failed"
    assert "Buyer 0 and house" in run["message"]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"theta": 0.001}, "no buyers"),
        ({"wealth": {"dist": "normal", "mean": 1, "sd": 1}}, "needs wealth above 0"),
        ({"houses": 500, "algorithm": "alkan"}, "at most 120 a side"),
    ],
)
def test_impossible_studies_are_refused_before_they_start(tmp_path, params, message):
    with pytest.raises(matchsim.InputError, match=message):
        study(tmp_path, params)


def test_the_example_in_any_order_of_rows():
    frame = pd.read_csv(MARKETS / "housing.csv")
    solution = matchsim.solve("housing", frame)
    houses = solution.tables["houses"].set_index("house")
    # Finn is left out, and would just buy the villa; Eve would just swap the studio for the loft.
    assert houses.loc["villa", "min_price"] == pytest.approx(700 * (1 - np.exp(-0.75)))
    assert houses.loc["loft", "min_price"] == pytest.approx(250 - 190 * np.exp(0.6 - 0.9))
    forest = solution.tables["forest"].set_index("house")
    assert forest.loc["loft", ["supporter", "parent"]].tolist() == ["Eve", "studio"]
    eve = solution.tables["buyers"].set_index("buyer").loc["Eve"]
    assert eve["utility_at_min"] == pytest.approx(0.6 + np.log(190))
    for name, shuffled in matchsim.solve("housing", frame[::-1]).tables.items():
        pd.testing.assert_frame_equal(shuffled, solution.tables[name])


@pytest.mark.parametrize("utility", ["log", "crra"])
def test_every_sensitivity_equals_a_finite_difference(utility):
    frame = pd.read_csv(MARKETS / "housing.csv").assign(outside=0.0).astype({"wealth": float})
    frame, options = frame.astype({"reserve": float}), {"utility": utility, "gamma": 1.05}

    def prices(market):
        return matchsim.solve("housing", market, **options).tables["houses"].set_index("house")

    rows = matchsim.solve("housing", frame, explain=True, **options).tables["sensitivity"]
    assert set(rows["parameter"]) == {"reserve", "value", "outside", "wealth"}
    for row in rows.itertuples():
        moved, chosen = frame.copy(), np.ones(len(frame), dtype=bool)
        for column, name in (("buyer", row.of_buyer), ("house", row.of_house)):
            chosen &= pd.isna(name) or (frame[column] == name).to_numpy()
        moved.loc[chosen, row.parameter] += 1e-6
        change = (prices(moved)["min_price"] - prices(frame)["min_price"])[row.house]
        assert change / 1e-6 == pytest.approx(row.derivative, rel=1e-4)


def test_a_tie_is_reported_in_place_of_a_derivative():
    market = table("buyer,house,value a,h,3 b,h,3 c,h,5")
    solution = matchsim.solve("housing", market, utility="linear", explain=True)
    assert solution.tables["sensitivity"]["parameter"].tolist() == ["tied"]
    assert "one-sided" in solution.findings[0]


def test_knots_give_a_path_that_changes_allocation():
    options = {"exact": True, "explain": True, **KNOTS}
    tables = matchsim.solve("housing", MARKETS / "housing_knots.csv", **options).tables
    assert tables["houses"]["max_price_exact"].tolist() == ["5", "6"]
    path = tables["path"]
    assert path.groupby("house")["price"].agg(["first", "last"]).to_numpy().tolist() == [
        [1, 5],
        [0, 6],
    ]
    assert path["reallocated"].any()
    assert set(tables["equilibrium_set"]["first_buyer"]) == {"Ada", "Ben"}


def test_exact_prices_read_decimals_as_typed():
    market = table("buyer,house,price,utility a,h,0,0.1 a,h,1,-0.2")
    houses = matchsim.solve("housing", market, exact=True, **KNOTS).tables["houses"]
    assert houses["max_price_exact"].tolist() == ["1/3"]


def test_a_two_sided_market_reports_money_too():
    solution = matchsim.solve("housing", MARKETS / "housing_two_sided.csv", **KNOTS)
    cottage = solution.tables["houses"].iloc[0]
    # Ada pays 9, which leaves her seller the 7 that Ben would just offer.
    assert cottage[["buyer_at_min", "min_price", "transfer_at_min"]].tolist() == ["Ada", 7, 9]
    assert "sellers' utilities" in solution.findings[0]


def test_an_uncertified_answer_keeps_its_numbers_and_explains_nothing(monkeypatch):
    monkeypatch.setattr(
        "matchsim.models.housing.model.certify", lambda *_: Certificate(("Wrong.",))
    )
    with pytest.warns(matchsim.UncertifiedWarning):
        solution = matchsim.solve("housing", MARKETS / "housing.csv", explain=True)
    assert set(solution.tables) == {"houses", "buyers", "payoffs"}


@pytest.mark.parametrize(
    ("text", "params", "message"),
    [
        ("buyer,house,price,utility a,h,0,1", {}, "utility=piecewise_linear"),
        ("buyer,house,value a,h,1", {}, "Add a wealth column"),
        ("buyer,house,value,wealth a,h,1,2 b,h,1,0", {}, "buyer 'b' has wealth 0"),
        ("buyer,house,value,wealth a,h,1,2 b,h,1,", {}, "buyer 'b' has no wealth"),
        (
            "buyer,house,value,wealth a,h,1,2 b,k,5,1",
            {"utility": "linear"},
            "buyer 'b' and house 'k': the budget binds",
        ),
        ("buyer,house,price,utility a,h,0,1", KNOTS, "buyer 'a' and house 'h': there is only one"),
        ("buyer,house,price,utility a,h,0,1 a,h,1,2", KNOTS, "must fall strictly"),
        ("buyer,house,price,utility,seller_utility a,h,0,1,0 a,h,1,0,", KNOTS, "on every row"),
    ],
)
def test_bad_files_are_refused_by_name(text, params, message):
    with pytest.raises(matchsim.InputError, match=message):
        matchsim.solve("housing", table(text), **params)


RICH = """buyer,house,value,wealth
a,x,350000,900000 a,y,280000,900000 b,x,340000,600000 b,y,250000,600000
c,x,300000,400000 c,y,260000,400000"""


def test_utility_that_hangs_on_the_last_digits_of_a_price_is_left_out():
    solution = matchsim.solve(
        "housing", table(RICH), utility="crra", value_units="utility", explain=True
    )
    assert solution.certified
    assert solution.tables["buyers"]["utility_at_max"].isna().tolist() == [True, True, False]
    assert solution.tables["sensitivity"]["derivative"].isna().all()
    assert "set value_units to money" in " ".join(solution.findings)
    in_money = matchsim.solve("housing", table(RICH), utility="crra", value_units="money")
    assert len(in_money.findings) == 1
    assert in_money.tables["buyers"]["utility_at_max"].notna().all()


@pytest.mark.parametrize(
    ("utility", "cause"),
    [("log", "outside option"), ("crra", "outside option"), ("exponential", "floating point")],
)
def test_an_outside_option_of_infinite_utility_is_refused(utility, cause):
    market = table("buyer,house,value,wealth,outside a,x,1,3,0 b,x,1,2,1000")
    with pytest.raises(matchsim.InputError, match=f"buyer 'b'.*{cause}"):
        matchsim.solve("housing", market, utility=utility, value_units="money")


@pytest.mark.parametrize("units", ["money", "utility"])
def test_who_gets_the_better_house_under_log_utility(units):
    """The loser takes the worse house for nothing, so each buyer's bid is in closed form."""
    market = table("buyer,house,value,wealth poor,x,1.5,2 poor,y,1,2 rich,x,1.5,8 rich,y,1,8")
    houses = matchsim.solve("housing", market, value_units=units).tables["houses"]
    wealth = np.array([2, 8])
    bids = wealth * (0.5 / (wealth - 1) if units == "money" else -np.expm1(-0.5))
    assert houses["buyer_at_min"][0] == ("poor" if units == "money" else "rich")
    assert_allclose(houses["min_price"], [bids.min(), 0])


MONEY = "buyer,house,value,wealth a,x,15,70 a,y,10,70 b,x,14,60 b,y,12,60 c,x,11,50 c,y,9,50"


@pytest.mark.parametrize("utility", ["log", "crra", "exponential"])
@pytest.mark.parametrize("text", [MONEY, RICH])
def test_values_that_look_like_money_need_their_units(utility, text):
    with pytest.raises(matchsim.InputError, match=r"buyer 'a'.*value_units=money"):
        matchsim.solve("housing", table(text), utility=utility)


@pytest.mark.parametrize(("units", "least"), [("money", 9), ("utility", 50 * (1 - np.exp(-9)))])
def test_an_answer_says_which_units_it_took(units, least):
    solution = matchsim.solve("housing", table(MONEY), value_units=units)
    assert solution.tables["houses"]["min_price"][1] == pytest.approx(least)
    assert f"read as {units}" in solution.findings[-1]


def test_units_are_asked_for_above_nine_tenths_of_wealth_and_no_sooner():
    def bidding(share, **more):
        row = {"buyer": "a", "house": "x", "value": -np.log(1 - share), "wealth": 7, **more}
        return matchsim.solve("housing", pd.DataFrame([row]))

    assert "read as utility" in bidding(0.899).findings[-1]
    assert bidding(0.901, outside=0.1).certified
    assert bidding(0.901, reserve=8).certified
    with pytest.raises(matchsim.InputError, match="value_units"):
        bidding(0.901)


def test_a_study_of_a_file_takes_the_default_units_when_they_are_given(tmp_path):
    table(MONEY).to_csv(tmp_path / "street.csv", index=False)
    config = {"model": "housing", "params": {"input": str(tmp_path / "street.csv")}}
    with pytest.raises(matchsim.InputError, match="value_units"):
        matchsim.run(config, tmp_path / "out", jobs=1)
    config["grid"] = {"value_units": ["money", "utility"]}
    assert set(matchsim.run(config, tmp_path / "out", jobs=1).runs["status"]) == {"certified"}


def test_the_fields_own_headers():
    market = table("household,apartment,WTP,openbid a,x,5,4 b,x,3,4")
    houses = matchsim.solve("housing", market, utility="linear").tables["houses"]
    assert houses.loc[0, ["min_price", "max_price"]].tolist() == [4, 5]


ACCOUNTS = ("buyer_surplus", "seller_surplus", "tax_revenue", "waiting_cost")


@pytest.mark.parametrize(
    "policy",
    [
        {},
        {"tax": 0.3, "unit_tax": -0.02},
        {"reserve_floor": 0.4},
        {"price_ceiling": 0.2, "tax": 0.1},
    ],
)
def test_with_linear_utility_the_accounts_add_up_to_the_true_surplus(policy):
    generator = np.random.default_rng(1)
    buyer, house = np.indices((9, 7)).reshape(2, -1)
    values, reserves = generator.random((9, 7)), 0.3 * generator.random(7)
    frame = pd.DataFrame(
        {"buyer": buyer, "house": house, "value": values.ravel(), "reserve": reserves[house]}
    )
    solution = matchsim.solve("housing", frame, utility="linear", **policy)
    twin = matchsim.solve("buyer_seller", frame.rename(columns={"house": "seller"}), **policy)
    payoffs = solution.tables["payoffs"].groupby("side")
    for end in ("min", "max"):
        holder = solution.tables["houses"][f"buyer_at_{end}"].dropna().astype(int)
        surplus = (values[holder, holder.index] - reserves[holder.index]).sum()
        accounts = [solution.metrics[f"{name}_at_{end}"] for name in ACCOUNTS]
        assert sum(accounts) == pytest.approx(surplus)
        assert accounts == pytest.approx([twin.metrics[f"{name}_at_{end}"] for name in ACCOUNTS])
        assert_allclose(payoffs[f"at_{end}"].sum(), accounts[:2], atol=1e-12)


def test_a_ceiling_in_closed_form():
    """The loser sets the wait: all the utility that the house would give them at the ceiling."""
    market = table("buyer,house,value,wealth,reserve a,x,1,4,0.5 b,x,0.9,2,0.5 b,y,1,2,1.5")
    solution = matchsim.solve("housing", market, price_ceiling=1, tax=0.2)
    wait, houses = 0.9 + np.log(1 / 2), solution.tables["houses"]
    assert_allclose(houses[["min_price", "wait_at_min"]], [[1, wait], [np.nan, np.nan]])
    gain = 4 * (1 + np.log(3 / 4) - wait)
    assert_allclose(
        [solution.metrics[f"{name}_at_min"] for name in ACCOUNTS], [gain, 0.3, 0.2, 4 * wait]
    )
    assert solution.tables["buyers"]["utility_at_min"][0] == pytest.approx(1 + np.log(3) - wait)
    payoffs = solution.tables["payoffs"]
    assert payoffs["agent"].tolist() == ["a", "b", "x", "y"]
    assert_allclose(payoffs["at_min"], [gain, 0, 0.3, 0])
    assert "too low for 1 of the houses" in solution.findings[0]


@pytest.mark.parametrize(("policy", "rate"), [({"tax": 0.2}, 1.25), ({"reserve_floor": 2}, 0)])
def test_a_reserve_passes_through_the_policy(policy, rate):
    market = table("buyer,house,value,reserve a,x,5,1")
    solution = matchsim.solve("housing", market, utility="linear", explain=True, **policy)
    assert solution.tables["sensitivity"]["derivative"].tolist() == [rate]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"tax": 1}, "tax must be less than 1"),
        ({"reserve_floor": 2, "price_ceiling": 1}, "above price_ceiling"),
        ({"tax": 0.1, **KNOTS}, "takes no tax"),
        ({"price_ceiling": 1, "explain": True}, "Remove one"),
    ],
)
def test_impossible_policies_are_refused(tmp_path, params, message):
    with pytest.raises(matchsim.InputError, match=message):
        study(tmp_path, params)


def test_a_budget_is_read_only_if_it_is_mapped_to_wealth():
    market = table("buyer,house,value,budget a,x,1,4 b,x,0.5,2")
    with pytest.raises(matchsim.InputError, match="budget"):
        matchsim.solve("housing", market, utility="linear")
    houses = matchsim.solve("housing", market, columns={"wealth": "budget"}).tables["houses"]
    assert houses["min_price"][0] == pytest.approx(2 * (1 - np.exp(-0.5)))


@pytest.mark.parametrize(
    ("params", "version"),
    [
        ({"utility": "crra", "gamma": 50}, 1),
        ({"utility": "crra", "taste": 0.5}, 2),
        ({"utility": "crra", "explain": True}, 2),
        ({"explain": True}, 1),
        ({"explain": True, "theta": 3}, 2),
        ({"utility": "piecewise_linear", "theta": 3}, 1),
        ({"utility": "piecewise_linear", "theta": 3, "explain": True}, 2),
        ({"taste": 0.5, "theta": 2}, 1),
        ({"taste": 50}, 2),
        ({"taste": 0.5, "theta": 3}, 2),
        ({"taste": 0.5, "theta": 3, "utility": "exponential"}, 1),
        ({"taste": 0, "theta": 3, "quality": {"dist": "uniform", "low": 0, "high": 1}}, 1),
    ],
)
def test_only_cells_whose_tables_can_differ_have_new_ids(params, version):
    settings = resolve(MODEL, params, has_input=False)
    assert MODEL.results_version(settings.params, None) == version


@pytest.mark.parametrize(
    ("utility", "buyers", "value", "version"),
    [
        ("log", 200, 1, 1),
        ("log", 201, 1, 2),
        ("log", 2, 50, 2),
        ("exponential", 201, 1, 1),
        ("crra", 2, 1, 2),
    ],
)
def test_a_file_has_new_ids_only_if_its_ties_may_break_otherwise(utility, buyers, value, version):
    params = MODEL.parameters(utility=utility)
    frame = pd.DataFrame({"buyer": range(buyers), "house": "x", "value": value, "wealth": 3})
    assert MODEL.results_version(params, read_table(frame, MODEL.layout(params))) == version


def test_pivots_that_keep_their_id_keep_the_librarys_exponential():
    """Its last digits decide the order of simultaneous pivots, which even untied markets have."""
    params = MODEL.parameters(houses=12, theta=3, explain=True)
    market = MODEL.draw(Run(params, Streams(1, 0))).market
    wealth = market.wealth[:, None]
    assert (exact_lines(market).height == np.expm1(market.gains / wealth) * wealth).all()
