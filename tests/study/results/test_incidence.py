"""Who gains and who loses, against a plain calculation agent by agent."""

import numpy as np
import pandas as pd
import pytest

import matchsim
from matchsim.study.results import incidence, run_tables
from matchsim.study.results.compare import compare
from tests.driving import invoke, write_config

# Ties in the trait, unequal masses, a side without the trait, shuffled rows, agents who leave,
# a missing payoff, and a run that fails.
MODEL = """
import numpy as np
from matchsim.modeling import Measures, Metric, Model, Parameters, Solved, TableSpec

class Policy(Parameters):
    gift: float = 0.0
    size: int = 12

class Gifts(Model):
    name, parameters, metrics = "gifts", Policy, {"total": Metric("Total")}
    tables = {"payoffs": TableSpec("Payoffs.", {
        "side": "text", "agent": "text", "mass": "float", "at_min": "float", "at_max": "float",
        "wealth": "int",
    })}

    def draw(self, run):
        return run.streams("agents").random((4, run.params.size))

    def solve(self, market, run):
        assert (run.params.gift, run.streams.replication) != (2, 1)
        return Solved(None)

    def measure(self, market, solved, run):
        gift, size = run.params.gift, run.params.size
        side = np.where(np.arange(size) % 3, "buyer", "seller")
        change = gift * np.round(2 * market[2] - 1) + gift * 1e-13
        rows = {
            "side": side,
            "agent": (np.arange(size) // 3 * 2 + (np.arange(size) % 3 == 2)).astype(str),
            "mass": 1 + np.floor(3 * market[0]),
            "at_min": market[3] + change,
            "at_max": np.where(market[3] > 0.9, np.nan, 1 + 2 * change),
            "wealth": np.ma.array((6 * market[1] + gift).astype(int), mask=side == "seller"),
        }
        order = np.argsort(market[2])[1:] if gift == 2 else np.arange(size)
        table = {name: column[order] for name, column in rows.items()}
        return Measures({"total": change.sum()}, {"payoffs": lambda: table})

model = Gifts()
"""
STUDY = {
    "model": "mine.py:model",
    "replications": 6,
    "grid": {"gift": [1, 0, 2], "size": [12, 31]},
    "save": ["payoffs"],
}


@pytest.fixture
def results(tmp_path, out, monkeypatch):
    (tmp_path / "mine.py").write_text(MODEL)
    # Small row groups and blocks, so that cells straddle them.
    monkeypatch.setattr(run_tables, "BATCH_CELLS", 700)
    monkeypatch.setattr(incidence, "BLOCK_ROWS", 50)
    with pytest.warns(matchsim.UncertifiedWarning):
        return matchsim.run(write_config(tmp_path, STUDY), out, jobs=1)


def by_hand(results, groups):
    agents = results.table("payoffs").merge(results.runs[["run_id", "gift", "size"]])
    agents["wealth"] = agents["wealth"].astype(float)
    base = agents[agents["gift"] == 0].assign(group=1)
    for _, buyers in base[base["side"] == "buyer"].groupby("run_id"):
        shares = np.arange(1, groups) / groups
        cuts = np.quantile(
            np.repeat(buyers["wealth"], buyers["mass"]), shares, method="inverted_cdf"
        )
        base.loc[buyers.index, "group"] = 1 + np.searchsorted(cuts, buyers["wealth"])
    keys = ["size", "replication", "side", "agent"]
    both = agents[agents["gift"] > 0].merge(base, on=keys, suffixes=("", "_0"))
    rows = {}
    for end in ("min", "max"):
        paired = both.assign(change=both[f"at_{end}"] - both[f"at_{end}_0"]).dropna(subset="change")
        for key, group in paired.groupby(["gift", "size", "side", "group"]):
            means = pd.DataFrame(
                np.average([one.change, one.change > 0.1, one.change < -0.1], 1, one.mass_0)
                for _, one in group.groupby("replication")
            )
            rows[*key, end] = [means[0].mean(), means[0].sem(), means[1].mean(), means[2].mean()]
    return rows


@pytest.mark.parametrize("groups", [1, 4])
def test_incidence_agrees_with_a_calculation_by_hand(results, groups, caplog):
    found = compare(results, {"gift": 0}, by="wealth", groups=groups).incidence
    assert list(found.columns) == [
        *("gift", "size", "side", "group", "end"),
        *("difference", "se", "share_gaining", "share_losing"),
    ]
    expected = by_hand(results, groups)
    assert len(found) == len(expected)
    for row in found.itertuples(index=False):
        assert list(row[5:]) == pytest.approx(expected[row[:5]], abs=1e-12, nan_ok=True)
    assert "10 payoffs of agents who are in only one" in caplog.text


def test_the_command_writes_it_and_the_report_follows(results, out):
    printed = invoke("compare", out, "--baseline", "gift=0", "--by", "Wealth").stdout
    assert "lost runs" in printed
    found = compare(out, {"gift": 0}, by="wealth")
    for name in ("incidence", "comparison"):
        written = pd.read_csv(out / f"{name}.csv")
        pd.testing.assert_frame_equal(written, getattr(found, name), check_dtype=False)
    assert list(found.comparison["n_excluded"]) == [0, 0, 1, 1]
    assert "incidence" in invoke("figures", out).stdout
    page = (out / "report.html").read_text("utf-8")
    assert "Who gains and who loses</h2>" in page
    assert f"<td>{found.comparison['difference'][3]:.4g}* " in page
    invoke("compare", out, "--baseline", "gift=1")
    invoke("figures", out, "--metric", "total")
    assert not list(out.rglob("incidence.*"))
    assert "Who gains" not in (out / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "mend"),
    [
        (["--by=welth"], "'wealth'"),
        (["--by=wealth", "--groups=0"], "1 to"),
        (["--groups=2"], "--by"),
    ],
)
def test_a_bad_request_writes_nothing(results, out, options, mend):
    assert mend in invoke("compare", out, "--baseline", "gift=0", *options, status=2).stderr
    assert not (out / "comparison.csv").exists()


def test_it_says_that_it_needs_the_payoffs(toy, out):
    matchsim.run({"model": "toy", "grid": {"shift": [0, 1]}}, out, jobs=1)
    refusal = invoke("compare", out, "--baseline", "shift=0", "--by", "wealth", status=2).stderr
    assert "save: [payoffs]" in refusal
