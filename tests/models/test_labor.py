import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import matchsim
from matchsim.errors import InputError
from matchsim.modeling import Distribution, evaluate
from matchsim.modeling.settings import resolve
from matchsim.modeling.streams import Streams
from matchsim.models.labor.model import Labor
from matchsim.models.labor.productivity import mean_of_top
from tests.shared import shared_json

MODEL = Labor()
SMALL = {"workers": 200, "periods": 60, "burn_in": 30}
UNIFORM = {"dist": "uniform", "low": 0, "high": 100}


def run(replication=0, tables=(), **given):
    params = MODEL.parameters.model_validate(given)
    MODEL.check(params)
    outcome = evaluate(MODEL, params, Streams(0, replication), tables=tables)
    assert outcome.certificate
    assert set(outcome.metrics) <= set(MODEL.metrics)
    return outcome


def metrics(**given):
    return pd.Series(run(**given).metrics, index=list(MODEL.metrics), dtype=float)


# The reference's name for each metric, and its unit.
REFERENCE = {
    "realised_theta": ("tightness", 1),
    "unemployment_pct_after_matching": ("unemployment_rate", 100),
    "mean_wage": ("wage_mean", 1),
    "wage_p5": ("wage_p5", 1),
    "wage_p50": ("wage_p50", 1),
    "wage_p95": ("wage_p95", 1),
    "job_to_job_pct": ("job_to_job_rate", 100),
    "mean_wage_growth_20": ("wage_growth_mean", 1),
    "median_wage_growth_20": ("wage_growth_median", 1),
    "output_pct_of_walrasian_same_entrants": ("output_ratio", 100),
    "output_pct_of_walrasian_same_theta": ("output_ratio_same_theta", 100),
    "mean_productivity_percentile": ("mean_productivity_percentile", 1),
}


@pytest.mark.parametrize("row", range(12))
def test_reference_table(row):
    cell = shared_json("models/network.json")["labour_reference"]["cells"][row]
    given = {"firms": cell["entrants_per_period"], "competition": cell["model"]}
    runs = pd.DataFrame(
        metrics(replication=number, elf=cell["links_per_firm"] or 1, **given) for number in range(5)
    )
    for name, (metric, unit) in REFERENCE.items():
        ours = unit * runs[metric]
        # Either standard error rests on few runs, so the larger spread stands for both.
        spread = max(ours.std(), cell[name]["se"] * math.sqrt(10))
        allowed = 4 * spread * math.sqrt(1 / 5 + 1 / 10) + 1e-4
        assert ours.mean() == pytest.approx(cell[name]["mean"], abs=allowed), name


def test_output_in_a_loose_market_with_five_links():
    found = pd.DataFrame(metrics(replication=number, firms=291) for number in range(4)).mean()
    assert found["tightness"] == pytest.approx(0.5, abs=0.02)
    assert found["output_ratio"] == pytest.approx(0.971, abs=0.003)
    assert found["output_ratio_same_theta"] == pytest.approx(0.997, abs=0.001)


def test_pinned_numbers():
    """If these move, raise ``results_version``."""
    found = metrics(theta=1.5, elf=2, **SMALL)
    pinned = {
        "entrants": 22,
        "tightness": 1.4748603352,
        "wage_mean": 24.8516848398,
        "wage_growth_mean": 15.5643456129,
        "output_ratio": 0.977300939931,
    }
    assert found[list(pinned)].to_dict() == pytest.approx(pinned, rel=1e-9)


@pytest.mark.parametrize("min_wage", [0, 30])
def test_metrics_and_tables_agree_with_the_panel(min_wage):
    outcome = run(firms=25, elf=2, min_wage=min_wage, tables=MODEL.tables, **SMALL)
    for name, spec in MODEL.tables.items():
        assert set(outcome.tables[name]) == set(spec.columns)
    found, periods = outcome.metrics, pd.DataFrame(outcome.tables["periods"])
    panel = pd.DataFrame(outcome.tables["panel"])
    jobs = panel[panel["employed"]]
    assert panel[~panel["employed"]][["tenure", "wage", "productivity"]].isna().all(axis=None)
    assert jobs["wage"].between(min_wage, jobs["productivity"]).all()
    weibull = stats.weibull_min(0.7, loc=5, scale=1 / 8)
    for name in ("wage", "productivity"):
        assert jobs[f"{name}_level"].to_numpy() == pytest.approx(weibull.ppf(jobs[name] / 100))

    for name in ("wage", "wage_level"):
        assert found[f"{name}_mean"] == pytest.approx(jobs[name].mean())
        assert found[f"{name}_sd"] == pytest.approx(jobs[name].std(ddof=0))
        for percent in (0.5, 5, 25, 50, 75, 95, 99.5):
            expected = np.percentile(jobs[name], percent, method="inverted_cdf")
            assert found[f"{name}_p{percent:g}".replace(".", "_")] == expected
    assert found["unemployment_rate"] == pytest.approx(1 - panel["employed"].mean())
    assert found["output"] == pytest.approx(jobs["productivity_level"].sum() / 60)
    assert found["mean_productivity"] == pytest.approx(jobs["productivity_level"].mean())

    by_period = jobs.groupby("period")
    assert periods["employed"].tolist() == by_period.size().tolist()
    assert periods["mean_wage"].to_numpy() == pytest.approx(by_period["wage"].mean())
    assert periods["output"].to_numpy() == pytest.approx(by_period["productivity_level"].sum())
    assert periods["hires"].tolist() == by_period["tenure"].agg(lambda t: sum(t == 1)).tolist()

    spells = jobs.assign(hired=jobs["period"] - jobs["tenure"] + 1).query("hired >= 0")
    careers = spells.pivot(index=["worker", "hired"], columns="tenure", values="wage")
    careers = careers.iloc[:, :20].dropna().to_numpy()
    profile = outcome.tables["wage_profile"]
    assert profile["mean_wage"] == pytest.approx(careers.mean(axis=0))
    assert set(profile["n"]) == {len(careers)}
    growth = careers[:, -1] - careers[:, 0]
    assert found["wage_growth_mean"] == pytest.approx(growth.mean())
    assert found["wage_growth_median"] == np.percentile(growth, 50, method="inverted_cdf")


@pytest.mark.parametrize(
    "given",
    [
        {"dist": "weibull", "shape": 0.7, "scale": 0.125, "loc": 5},
        {"dist": "uniform", "low": 3, "high": 9},
        {"dist": "lognormal", "mu": 1, "sigma": 0.6},
        {"dist": "exponential", "scale": 2},
        {"dist": "pareto", "shape": 3, "scale": 2},
    ],
    ids=lambda given: given["dist"],
)
def test_the_mean_of_the_best_firms_agrees_with_quadrature(given):
    productivity = Distribution.parse(given)
    for share in (1, 0.4, 0.02):
        area, _ = integrate.quad(productivity.quantile, 1 - share, 1)
        assert mean_of_top(productivity, share) == pytest.approx(area / share, rel=1e-7)


def test_productivity_changes_levels_only():
    weibull, uniform = metrics(firms=25, **SMALL), metrics(firms=25, productivity=UNIFORM, **SMALL)
    same = ["unemployment_rate", "job_to_job_rate", "wage_mean", "wage_growth_mean"]
    assert weibull[same].tolist() == uniform[same].tolist()
    assert uniform["wage_level_mean"] == pytest.approx(uniform["wage_mean"])


def test_a_minimum_wage_lifts_the_lowest_pay_and_costs_jobs():
    free, floored = metrics(firms=14, **SMALL), metrics(firms=14, min_wage=40, **SMALL)
    assert (free["wage_p0_5"], floored["wage_p0_5"]) == (0, 40)
    assert floored["unemployment_rate"] > free["unemployment_rate"] + 0.1


def test_when_every_job_ends_each_period_is_the_static_market():
    found = metrics(workers=3000, firms=3000, elf=1, delta=1, periods=20, burn_in=0)
    assert found["tightness"] == 1
    # Karp and Sipser's limit for the largest matching of a random graph with mean degree 1.
    assert 1 - found["unemployment_rate"] == pytest.approx(0.5441, abs=0.006)
    assert found[["job_to_job_rate", "wage_growth_mean"]].isna().all()


def test_when_no_job_ends_everyone_is_employed():
    found = metrics(firms=30, delta=0, **SMALL)
    assert found["unemployment_rate"] == 0
    assert found["job_to_job_rate"] > 0
    assert found[["tightness", "job_finding_rate", "output_ratio", "walrasian_wage"]].isna().all()


@pytest.mark.parametrize("competition", ["network", "bertrand"])
@pytest.mark.parametrize("delta", [0, 0.06])
def test_without_search_on_the_job_nobody_moves_or_gets_a_raise(competition, delta):
    given = {"lambda": 0, "competition": competition, "delta": delta}
    periods = run(firms=30, tables=["periods"], **given, **SMALL).tables["periods"]
    assert periods["employed"].min() > 150
    assert periods["moves"].sum() == periods["raises"].sum() == 0


@pytest.mark.parametrize("given", [{"firms": 0}, {"theta": 0}, {"firms": 9, "elf": 0}])
def test_without_entrants_or_links_nobody_works(given):
    outcome = run(tables=MODEL.tables, **given, **SMALL)
    assert (outcome.metrics["unemployment_rate"], outcome.metrics["output"]) == (1, 0)
    assert "wage_mean" not in outcome.metrics
    assert not outcome.tables["panel"]["employed"].any()
    assert np.isnan(outcome.tables["wage_profile"]["mean_wage"]).all()
    assert not outcome.findings


def test_full_employment_is_close_to_walrasian():
    found = metrics(workers=2000, firms=480, elf=15, periods=100, burn_in=100)
    assert found["unemployment_rate"] == 0
    assert found["tightness"] == pytest.approx(4, rel=0.03)
    assert found["walrasian_wage_same_entrants"] == 75
    assert found["wage_mean"] == pytest.approx(found["walrasian_wage"], abs=2.5)
    assert found["output_ratio"] == pytest.approx(1, abs=0.005)


def test_a_target_that_whole_entrants_miss_is_reported():
    coarse = run(theta=0.5, workers=20, periods=50, burn_in=30)
    assert "cannot come within 2% of theta = 0.5" in coarse.findings[0]
    assert coarse.metrics["entrants"] == 1
    assert not run(theta=3, elf=1, **SMALL | {"burn_in": 200}).findings


def test_auto_burn_in_reports_its_length_and_a_failure_to_settle(monkeypatch):
    given = {"workers": 2000, "firms": 120, "periods": 5, "burn_in": "auto"}
    settled = run(**given)
    assert 30 < settled.metrics["burn_in_periods"] < 200
    assert "not steady" not in " ".join(settled.findings)
    monkeypatch.setattr("matchsim.markets.labor.simulation.LONGEST_BURN_IN", 25)
    assert "not steady by the paper's rule after 25 periods" in run(**given).findings[0]


@pytest.mark.parametrize(
    ("given", "mend"),
    [
        ({"delta": 0}, "Give firms in place of theta"),
        ({"theta": 1, "firms": 300}, "alternatives"),
        ({"min_wage": 1, "min_wage_level": 3}, "alternatives"),
        ({"tax": 1}, "less than 1"),
        ({"delta": 1e-300}, "give burn_in"),
        ({"burn_in": "soon"}, "or auto"),
        ({"burn_in": -1}, "or auto"),
        ({"burn_in": True}, "or auto"),
        ({"burn_in": math.nan}, "or auto"),
        ({"productivity": 5}, "some spread"),
        ({"productivity": {"dist": "normal", "mean": 9, "sd": 1}}, "can be negative"),
        ({"productivity": {"dist": "pareto", "shape": 1, "scale": 1}}, "shape above 1"),
        ({"productivity": {"dist": "lognormal", "mu": 900, "sigma": 1}}, "Scale it down"),
        ({"workers": 1e9, "theta": 5}, "Lower workers"),
    ],
)
def test_hopeless_parameters_are_refused(given, mend):
    with pytest.raises(ValueError, match=mend):
        run(**given)


@pytest.mark.parametrize(
    ("delta", "periods"), [(0, 200), (1, 200), (0.06, 200), (0.03, 400), (0.007, 1715)]
)
def test_the_default_burn_in_follows_delta_and_enters_the_id(delta, periods):
    left_out, given = (
        resolve(MODEL, {"firms": 5, "delta": delta, **extra}, has_input=False)
        for extra in ({}, {"burn_in": periods})
    )
    assert left_out.used["burn_in"] == periods
    assert left_out.identity() == given.identity()
    assert ("burn_in" in left_out.identity()) == (periods != 200)


def test_the_default_burn_in_converges_at_a_small_delta_and_a_short_one_is_reported():
    given = {"firms": 25, "delta": 0.005}
    patient = run(**given)
    assert patient.metrics["unemployment_rate"] == pytest.approx(0.059, abs=0.012)
    assert patient.metrics["wage_mean"] == pytest.approx(2.65, abs=0.6)
    assert not patient.findings
    for burn_in in (200, "auto"):
        (remark,) = run(**given, burn_in=burn_in).findings
        assert "not settled" in remark
        assert "2,400" in remark
    assert not run(workers=50, firms=50, delta=1, burn_in=0).findings


def test_a_middling_burn_in_is_judged_by_the_recorded_wages():
    given = {"workers": 4000, "burn_in": 66, "periods": 60}
    assert "not settled" in run(firms=260, **given).findings[0]
    assert not run(firms=720, elf=1, **given).findings
    assert "no job ends" in run(workers=500, firms=3, delta=0).findings[0]


POLICIES = [
    {"tax": 0.3},
    {"tax": -0.2, "benefit": 40},
    {"tax": 0.2, "benefit": 10, "min_wage_level": 24},
    {"tax": 0.2, "min_wage": 30},
    {"benefit": 0},
    {"min_wage_level": 1e6},
]


@pytest.mark.parametrize("policy", POLICIES, ids=str)
def test_the_accounts_add_up_and_agree_with_the_panel(policy):
    outcome = run(firms=25, elf=2, productivity=UNIFORM, tables=MODEL.tables, **policy, **SMALL)
    found, panel = outcome.metrics, pd.DataFrame(outcome.tables["panel"])
    tax, benefit = policy.get("tax", 0), policy.get("benefit", 0)
    wages, income = panel["wage_level"].dropna(), panel["wage_level"].fillna(benefit)
    margins = panel["productivity_level"] - panel["wage_level"] / (1 - tax)
    assert found["wage_bill"] == pytest.approx(wages.sum() / 60)
    assert found["profit"] == pytest.approx(margins.sum() / 60)
    assert found["profit"] == pytest.approx(25 * found["profit_per_entrant"])
    parts = found["wage_bill"] + found["tax_revenue"] + found["profit"]
    assert parts == pytest.approx(found["output"])
    assert found["worker_income"] == pytest.approx(income.sum() / 60)
    assert found["budget_surplus"] == pytest.approx(
        found["output"] - found["profit"] - found["worker_income"]
    )
    by_worker = income.groupby(panel["worker"]).mean()
    assert outcome.tables["payoffs"]["at_min"] == pytest.approx(by_worker.to_numpy())
    if wages.min() > 0:
        assert found["log_wage_sd"] == pytest.approx(np.log(wages).std(ddof=0))
    else:
        assert "log_wage_sd" not in found


def test_a_policy_hires_as_the_minimum_wage_at_its_percentile_does():
    given = {"firms": 20, "productivity": UNIFORM, **SMALL}
    plain = metrics(min_wage=30, **given)
    for floor in ({"benefit": 24}, {"min_wage_level": 24, "benefit": 3}):
        taxed = metrics(tax=0.2, **floor, **given)
        same = ["unemployment_rate", "wage_mean", "output", "profit"]
        assert taxed[same].tolist() == pytest.approx(plain[same].tolist())
        assert taxed["wage_level_p0_5"] == 24
        assert taxed["wage_bill"] == pytest.approx(0.8 * plain["wage_bill"])


def test_floors_below_the_least_productive_firm_cost_no_jobs():
    free = metrics(firms=14, **SMALL)
    for policy, least in (({"tax": 0.5}, 2.5), ({"min_wage_level": 3}, 5), ({"benefit": 3}, 3)):
        found = metrics(firms=14, **policy, **SMALL)
        assert found["unemployment_rate"] == free["unemployment_rate"]
        assert found["wage_level_p0_5"] == least


def test_productivity_from_a_file_with_ties(tmp_path):
    (tmp_path / "firms.csv").write_text("y\n1\n2\n2\n7\n")
    given = {"dist": "empirical", "file": str(tmp_path / "firms.csv"), "column": "y"}
    assert mean_of_top(Distribution.parse(given), 0.375) == pytest.approx((7 + 2 / 2) / 1.5)
    assert metrics(firms=30, productivity=given, benefit=2, **SMALL)["mean_productivity"] == 7


def test_a_panel_that_cannot_fit_is_not_begun(monkeypatch, out):
    monkeypatch.setattr("matchsim.study.execution.preflight.memory_at_hand", lambda: 3e8)
    config = {"model": "labor", "params": {"firms": 20}}
    with pytest.raises(InputError, match="save fewer tables"):
        matchsim.run(config | {"save": ["panel"]}, out)
    assert not out.exists()
    assert len(matchsim.run(config | {"save": ["periods"]}, out).runs) == 1
