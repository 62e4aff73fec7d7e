import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import matchsim
from matchsim import InputError
from matchsim.markets import rationing
from matchsim.models.rationing.model import Rationing
from tests.shared import CONFIGS, shared_json

MODEL = Rationing()
EXAMPLE = CONFIGS / "markets" / "rationing.csv"


def study(tmp_path, **config):
    return matchsim.run({"model": "rationing", "seed": 1, **config}, tmp_path / "out", jobs=1)


def rankings(riders, drivers, seats):
    rows = [
        {
            "rider": rider,
            "driver": driver,
            "rider_rank": riders[rider].index(driver) + 1 if driver in riders[rider] else None,
            "driver_rank": drivers[driver].index(rider) + 1 if rider in drivers[driver] else None,
            "drivers": seats[driver],
        }
        for rider in riders
        for driver in drivers
    ]
    return pd.DataFrame(rows)


def partners(frame, proposer, **options):
    solution = matchsim.solve("rationing", frame, shocks="none", proposer=proposer, **options)
    assert solution.certified
    return dict(solution.tables["pairs"][["rider", "driver"]].to_numpy())


def pairs(**columns):
    return pd.DataFrame({"rider": ["x"], "driver": ["y"], "alpha": [1], "gamma": [1]} | columns)


def test_a_seeded_run_is_pinned(tmp_path):
    runs = study(tmp_path, grid={"shocks": ["logit", "probit", "nested_logit", "none"]}).runs
    assert_allclose(runs["linear_loss"], [9.36816009, 7.41640043, 6.25512674, 6.433632], rtol=1e-7)
    assert_allclose(
        runs["welfare_with_transfers"],
        [50.96702234, 36.69426972, 38.82765721, 16.2472705],
        rtol=1e-7,
    )


def test_every_run_of_the_shipped_config_certifies(tmp_path):
    runs = matchsim.run(CONFIGS / "rationing.yaml", tmp_path / "out", jobs=1).runs
    assert (runs["status"] == "certified").all()
    assert runs["efficiency"].between(0, 1).all()


@pytest.mark.parametrize("scale", [1e-3, 1, 1e9])
def test_cells_share_their_masses_and_theta_is_exact(tmp_path, scale):
    results = study(
        tmp_path,
        params={"theta": 1, "rider_types": 3, "masses": {"dist": "exponential", "scale": scale}},
        grid={"shocks": ["logit", "none"]},
        save=["riders", "drivers"],
    )
    riders, drivers = (
        results.table(n)["mass"].to_numpy().reshape(2, -1) for n in ("riders", "drivers")
    )
    assert_allclose(riders[0], riders[1], rtol=1e-14)
    assert_allclose(riders.sum(axis=1), drivers.sum(axis=1), rtol=1e-14)


def test_unit_masses_without_shocks_are_gale_shapley(tmp_path):
    params = {"theta": 1, "masses": 1, "shocks": "none", "rider_types": 60, "driver_types": 60}
    results = study(tmp_path, params=params, save=["pairs"])
    assert set(results.table("pairs")["matches"]) == {1}
    assert results.runs["linear_loss"].item() == 0


@pytest.mark.parametrize("name", ["roth_sotomayor_2_9", "gusfield_irving_1_6_5"])
def test_published_stable_matchings(name):
    case = shared_json(f"data/stable_{name}.json")
    frame = rankings(case["proposers"], case["receivers"], case["capacities"])
    for proposer, key in (("riders", "proposer_optimal"), ("drivers", "receiver_optimal")):
        assert partners(frame, proposer) == {x: y for x, y in case[key].items() if y}


@pytest.mark.parametrize("proposer", ["riders", "drivers"])
def test_no_seats_partial_lists_and_ties(proposer):
    no_seats = rankings({"a": "XY", "b": "XY"}, {"X": "ba", "Y": "ba"}, {"X": 0, "Y": 1})
    assert partners(no_seats, proposer) == {"b": "Y"}
    partial = rankings({"a": "X", "b": "XY"}, {"X": "ba", "Y": "a"}, {"X": 1, "Y": 1})
    assert partners(partial, proposer) == {"b": "X"}
    tied = partial.assign(rider_rank=1, driver_rank=1)
    assert partners(tied[::-1], proposer, ties="id") == {"a": "X", "b": "Y"}


def test_mean_ranks():
    path = CONFIGS / "markets" / "rationing_rankings.csv"
    metrics = matchsim.solve("rationing", path, shocks="none", ties="id").metrics
    assert metrics["rider_rank_mean"] == pytest.approx((1 + 1 + 1 + 1 + 2) / 5)
    assert metrics["driver_rank_mean"] == pytest.approx((4 + 2 + 4 + 2 + 5) / 5)


@pytest.mark.parametrize(("utility", "matches", "payoff"), [(800, 1, 800), (-800, 0, 0)])
def test_utilities_beyond_the_range_of_exp(utility, matches, payoff):
    solution = matchsim.solve("rationing", pairs(alpha=[utility], gamma=[utility]))
    assert solution.certified
    assert solution.metrics["matches"] == pytest.approx(matches)
    assert solution.metrics["welfare_with_transfers"] == pytest.approx(2 * payoff)
    assert solution.metrics["log_exponential_loss"] == -math.inf
    assert solution.tables["riders"]["payoff"].item() == pytest.approx(payoff)
    assert solution.tables["drivers"]["payoff"].item() == pytest.approx(payoff)


def test_a_forbidden_pair_has_exactly_no_matches():
    frame = pairs(rider=["x", "x"], driver=["y1", "y2"], alpha=[0, None], gamma=[0, 0])
    solution = matchsim.solve("rationing", frame)
    assert solution.certified
    assert solution.tables["pairs"]["matches"].tolist() == [pytest.approx(0.5), 0]
    assert_allclose(solution.tables["drivers"]["single"], [0.5, 1])
    assert "Read 1 pair with a blank alpha as forbidden." in solution.notes
    assert solution.metrics["welfare"] == pytest.approx(2 * math.log(2))


def test_an_empty_type_is_as_if_absent():
    frame = pairs(rider=["x1", "x2"], driver=["y", "y"], alpha=[0, 0], gamma=[0, 0], riders=[1, 0])
    solution = matchsim.solve("rationing", frame)
    assert solution.certified
    assert_allclose(solution.tables["pairs"]["matches"], [0.5, 0])
    assert solution.tables["riders"]["payoff"].isna().tolist() == [False, True]


def test_each_sides_nests_shape_the_other_sides_choice():
    frame = pd.read_csv(EXAMPLE)
    alpha, gamma = (
        frame.pivot(index="rider", columns="driver", values=name).fillna(-math.inf)
        for name in ("alpha", "gamma")
    )
    shocks = rationing.NestedLogit([0, 1, 0, 1], 0.3), rationing.NestedLogit([0, 1, 1, 0], 0.3)
    market = rationing.Market(alpha, gamma, [40, 90, 35, 20], [45, 10, 70, 25], shocks=shocks)
    solution = matchsim.solve("rationing", EXAMPLE, shocks="nested_logit", nest_lambda=0.3)
    assert_allclose(solution.tables["riders"]["payoff"], rationing.solve(market).rider_payoffs)


@pytest.mark.parametrize(
    ("frame", "params", "words"),
    [
        (pairs(riders=[-1]), {}, "riders.*cannot be negative"),
        (pairs(drivers=[1.5]), {"shocks": "none"}, "drivers.*whole numbers"),
        (pairs().drop(columns="gamma"), {}, "gamma or driver_rank"),
        (pairs(rider_rank=[1]), {"shocks": "none"}, "alpha is given too"),
        (pairs(rider_rank=[1]).drop(columns="alpha"), {}, "shocks=none"),
        (pairs(rider_rank=[0]).drop(columns="alpha"), {"shocks": "none"}, "from 1"),
        (pairs(), {"shocks": "none", "rider_scale": 1.5}, "'x'.*rider_scale .1.5. leaves a"),
        (pairs(rider_rank=[1]).drop(columns="alpha"), {"shocks": "none", "fare": 1}, "for a fare"),
        (pairs(), {"shocks": "nested_logit"}, "rider_nest or driver_nest"),
        (pairs(), {"shocks": "probit", "sigma": 1e-5}, "Raise the scale"),
    ],
)
def test_bad_tables_are_refused(frame, params, words):
    with pytest.raises(InputError, match=words):
        matchsim.solve("rationing", frame, **params)


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"masses": {"dist": "normal", "mean": 1, "sd": 1}}, "masses"),
        ({"masses": 1e20}, "masses"),
        ({"shocks": "probit", "sigma": 1e-4}, "sigma"),
    ],
)
def test_bad_random_markets_are_refused_before_any_run(tmp_path, params, words):
    with pytest.raises(InputError, match=words):
        study(tmp_path, params=params)


def test_the_benchmark_with_transfers_can_be_skipped(tmp_path):
    config = {"model": "rationing", "grid": {"transfers": [True, False]}}
    runs = matchsim.run(config, tmp_path, jobs=1).runs
    assert runs["welfare"].nunique() == 1
    assert runs["welfare_with_transfers"].isna().tolist() == [False, True]


def test_efficiency_is_null_where_welfare_is_rounding_error():
    def efficiency(utility):
        market = pd.DataFrame({"rider": ["a"], "driver": ["x"], "riders": [3], "drivers": [7]})
        market = market.assign(alpha=utility, gamma=utility)
        return matchsim.solve("rationing", market).metrics["efficiency"]

    assert efficiency(-15) == pytest.approx((3 / 7) ** 0.5, rel=1e-4)
    assert efficiency(-29) is None


@pytest.mark.parametrize("model", ["rationing", "surge"])
def test_a_type_with_no_mass_among_others_that_have_one_is_noted(model):
    market = pd.DataFrame({"rider": list("aab"), "driver": list("xyx"), "alpha": 1, "gamma": 1})
    notes = matchsim.solve(model, market.assign(riders=[100, None, None])).notes
    assert list(notes) == ["Read the blank mass of 1 rider type as 1."]
    assert not matchsim.solve(model, market.assign(riders=[100, None, 50])).notes


def like_students(count):
    """Everybody wants the one school of 20 seats, which cannot tell them apart."""
    ranks = {"rider_rank": 1, "driver_rank": 1, "seats": 20}
    return pd.DataFrame({"student": range(count), "school": "top", **ranks})


def placed(frame, **options):
    solution = matchsim.solve("rationing", frame, shocks="none", transfers=False, **options)
    assert solution.certified
    return solution.tables["pairs"]["rider"].astype(int).tolist(), solution.findings


@pytest.mark.parametrize("proposer", ["riders", "drivers"])
def test_a_lottery_gives_the_first_ids_no_advantage(proposer):
    draws = [placed(like_students(100), seed=seed, proposer=proposer) for seed in range(20)]
    winners = np.concatenate([ids for ids, _ in draws])
    assert_allclose(np.bincount(winners // 20), 80, atol=3.5 * 8)
    assert all("A lottery broke them" in findings[0] for _, findings in draws)
    assert placed(like_students(100)[::-1], seed=3, proposer=proposer) == draws[3]


def test_ties_can_go_by_id_and_are_mentioned_only_when_they_decide():
    winners, findings = placed(like_students(100), ties="id")
    assert winners == list(range(20))
    assert "the id that comes first" in findings[0]
    assert not any("Ties" in finding for finding in placed(like_students(20))[1])


@pytest.mark.parametrize(
    ("params", "has_input", "version"),
    [
        ({"shocks": "none"}, True, 2),
        ({"shocks": "none", "gamma": 1}, False, 2),
        ({"shocks": "none", "alpha": {"dist": "normal", "mean": 1, "sd": 0}}, False, 2),
        ({"shocks": "none"}, False, 1),
        ({"gamma": 1}, True, 1),
    ],
)
def test_only_cells_that_can_tie_get_new_ids(params, has_input, version):
    table = object() if has_input else None
    assert MODEL.results_version(MODEL.parameters(**params), table) == version


@pytest.mark.parametrize("shocks", ["logit", "probit", "nested_logit", "none"])
def test_a_policy_is_the_market_with_other_utilities_and_masses(shocks):
    frame = pd.read_csv(EXAMPLE)
    policy = {"fare": 0.25, "rider_scale": 1.2, "driver_scale": 2}
    by_hand = frame.eval("alpha = alpha - 0.25\ngamma = gamma + 0.25\ndrivers = 2 * drivers")
    by_hand["riders"] = 6 * by_hand["riders"] // 5
    ours = matchsim.solve("rationing", frame, shocks=shocks, **policy)
    assert ours.certified
    assert ours.metrics == matchsim.solve("rationing", by_hand, shocks=shocks).metrics
    payoffs = ours.tables["payoffs"]
    assert payoffs["side"].tolist() == 4 * ["rider"] + 4 * ["driver"]
    assert payoffs["mass"] @ payoffs["at_min"] == pytest.approx(ours.metrics["welfare"])


@pytest.mark.parametrize("shocks", ["logit", "none"])
def test_a_fare_nets_out_of_the_benchmark_and_cells_share_their_agents(tmp_path, shocks):
    params = {"shocks": shocks, "theta": 2, "driver_scale": 1 / 3}
    results = study(tmp_path, params=params, grid={"fare": [0, 0.3]}, save=["payoffs"])
    assert (results.runs["status"] == "certified").all()
    assert_allclose(np.diff(results.runs["welfare_with_transfers"]), 0, atol=1e-9)
    assert results.table("payoffs")["agent"].tolist() == 4 * [str(agent) for agent in range(10)]


def test_a_fare_turns_waiting_into_the_drivers_payoff():
    solution = matchsim.solve("rationing", pairs(riders=[2]), shocks="none", fare=0.25)
    assert solution.tables["payoffs"]["at_min"].tolist() == [0, 1.25]
    assert solution.metrics["linear_loss"] == 0.75
