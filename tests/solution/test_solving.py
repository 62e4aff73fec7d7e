"""``solve`` with raw tables, in Python, on the command line and in a config."""

import json
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import matchsim
from matchsim.modeling import (
    Certificate,
    Column,
    Layout,
    Measures,
    Metric,
    Model,
    Parameters,
    Solved,
)
from matchsim.study.config.grid import expand
from matchsim.study.config.parsing import load_config
from matchsim.study.execution.dispatch import cell_table
from tests.driving import invoke, run_ids, write_config

LOG = """Week,firm,worker,bid,quota
10,c,t,2,9
1,a,s,2,9
1,a,s,5,9
1,b,s,3,9
2,a,s,4,9
2,a,t,7,9
"""
READING = {"by": "Week", "duplicates": "max", "ignore": "quota", "with_tables": "reserves.csv"}
WORDS = ("--by", "Week", "--duplicates", "max", "--ignore", "quota", "--with", "reserves.csv")
SURPLUS = {1: 4, 2: 7, 10: 2}


class Adding(Model):
    """Its certificate is missing for a negative total, and fails for a total of 0."""

    name = "adding"
    parameters = Parameters
    metrics = {"total": Metric("Total")}  # noqa: RUF012

    def layout(self, params):
        return Layout((Column("x", "number", "A number."),))

    def load(self, table, params):
        return table.numbers("x")

    def solve(self, market, run):
        total = market.sum()
        return Solved(total, None if total < 0 else Certificate(() if total else ("It is 0.",)))

    def measure(self, market, solved, run):
        return Measures({"total": solved.answer})


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text(LOG)
    Path("reserves.csv").write_text("worker,reserve\ns,1\nt,0\n")


def test_each_market_gets_the_answer_that_it_has_alone():
    every = matchsim.solve("buyer_seller", "log.csv", **READING)
    markets = every.tables["markets"]
    assert every.certified and list(markets)[:2] == ["Week", "certified"]
    assert dict(zip(markets["Week"], markets["surplus"], strict=True)) == SURPLUS
    rows = pd.read_csv("log.csv").query("Week == 2")
    alone = matchsim.solve("buyer_seller", rows, **READING | {"by": None})
    for name, frame in alone.tables.items():
        own = every.tables[name].query("Week == 2")[list(frame)].reset_index(drop=True)
        pd.testing.assert_frame_equal(own, frame, check_dtype=False)


def test_the_command_prints_and_writes_a_row_for_each_market():
    printed = invoke("solve", "buyer_seller", "log.csv", *WORDS, "--out", "out").stdout
    assert [line.split()[:2] for line in printed.splitlines()[3:6]] == [
        [str(week), "yes"] for week in SURPLUS
    ]
    assert pd.read_csv("out/markets.csv")["surplus"].tolist() == list(SURPLUS.values())
    assert list(pd.read_csv("out/sellers.csv"))[:3] == ["Week", "seller", "buyer"]
    assert pq.read_metadata("out/sellers.parquet").row_group(0).column(0).compression == "SNAPPY"
    Path("out/buyers.csv").write_text("worker,reserve\ns,1\nt,0\n")
    words = (*WORDS[:-1], "out/buyers.csv", "--out", "out")
    assert (
        "replace the input" in invoke("solve", "buyer_seller", "log.csv", *words, status=2).stderr
    )


def test_what_is_printed_has_the_users_words_and_what_is_stored_has_ours():
    printed = invoke("solve", "buyer_seller", "log.csv", *WORDS[2:]).stdout
    assert "workers (2 rows)" in printed and ["worker", "firm"] in [
        line.split()[:2] for line in printed.splitlines()
    ]
    answer = json.loads(invoke("solve", "buyer_seller", "log.csv", *WORDS[2:], "--json").stdout)
    assert answer["tables"]["sellers"][0]["seller"] == "s"


def test_a_market_column_may_not_hide_one_of_the_answer():
    with pytest.raises(matchsim.InputError, match="a column 'surplus' of its own"):
        matchsim.solve("buyer_seller", "log.csv", by="surplus")


def test_in_a_config_the_markets_are_an_axis(tmp_path):
    config = {"model": "buyer_seller", "input": "log.csv", **READING}
    study = expand(load_config(config))
    assert [len(cell_table(study, cell)) for cell in study.cells] == [2, 2, 1]

    results = matchsim.run(config, out="out", jobs=1)
    assert dict(zip(results.runs["week"], results.runs["surplus"], strict=True)) == SURPLUS
    assert "week" in results.summary
    one = expand(load_config(config | {"grid": {"week": [2]}}))
    assert run_ids(one) == results.runs["run_id"].tolist()[1:2]
    path = write_config(tmp_path, config)
    assert "there is no week '3'" in invoke("run", path, "--set", "week=3", status=2).stderr

    Path("reserves.csv").write_text("worker,reserve\ns,2\nt,0\n")
    assert not set(run_ids(expand(load_config(config)))) & set(results.runs["run_id"])
    Path("log.csv").unlink()
    invoke("collect", "out")
    assert matchsim.load("out").runs["week"].tolist() == list(SURPLUS)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"by": "Week", "input": None}, "'by' cuts"),
        ({"by": "theta"}, "a column 'theta' of their own"),
        ({"with": [{"a": 1}]}, "must list the paths"),
        ({"with": "nowhere.csv"}, "no such file"),
    ],
)
def test_bad_reading_keys_are_refused(keys, message):
    with pytest.raises(matchsim.InputError, match=message):
        expand(load_config({"model": "buyer_seller", "input": "log.csv"} | keys))


def test_an_answer_without_a_certificate_is_unchecked(recwarn):
    solution = matchsim.solve(Adding(), pd.DataFrame({"x": [1, -3]}))
    assert (solution.status, solution.certified, solution.metrics) == (
        "unchecked",
        False,
        {"total": -2},
    )
    assert "certified" not in repr(solution).lower() and not recwarn
    Path("mine.py").write_text(f"from {__name__} import Adding\n")
    printed = invoke("solve", "mine.py:Adding", "-", "--out", "out", stdin="x\n-1\n").output
    assert "unchecked" in printed and "certified" not in printed.lower()


def test_one_uncertified_market_marks_the_whole_answer():
    data = pd.DataFrame({"city": ["a", "b", "c"], "x": [1, 0, -1]})
    with pytest.warns(
        matchsim.UncertifiedWarning, match="1 of 3 markets failed. city 'b': It is 0"
    ):
        solution = matchsim.solve(Adding(), data, by="city")
    assert solution.status == "uncertified"
    assert solution.tables["markets"]["certified"].tolist() == [True, False, pd.NA]


def test_a_notebook_shows_ids_as_text():
    links = pd.DataFrame({"buyer": ["<b>x"], "seller": ["s"], "value": [1], "city": ["<i>"]})
    for by, escaped in ((None, "&lt;b&gt;x"), ("city", "&lt;i&gt;")):
        shown = matchsim.solve("buyer_seller", links, by=by)._repr_html_()
        assert "certified" in shown and escaped in shown
        assert "<b>" not in shown and "<i>" not in shown
