import json
import subprocess
import sys

import pandas as pd
import pytest

import matchsim
from matchsim.cli import main
from tests.driving import finish, invoke, snapshot, start, write_config
from tests.shared import CONFIGS

LINKS = "buyer,seller,value\n007,s,5\n7,s,3\nNA,s,4\n=1+1,t,2\n"


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "links.csv").write_text(LINKS)


def test_help_imports_nothing_slow():
    command = [sys.executable, "-X", "importtime", "-m", "matchsim", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numba", "pandas", "numpy", "pyarrow", "pydantic", "matplotlib"}
    assert all(name in done.stdout for name in main.commands)


def test_run_prints_results_and_keeps_progress_apart(toy, tmp_path):
    done = invoke("run", write_config(tmp_path, "model: toy\ngrid: {shift: [0, 10]}"), "-j", 1)
    assert "2 runs: 2 certified" in done.stdout
    assert "total" in done.stdout
    assert "100%" in done.stderr
    assert len(matchsim.load("results/study").runs) == 2
    assert invoke("run", "study.yaml", "--quiet", "--fresh", "-j", 1).output == ""


def test_dry_run_counts_and_writes_nothing(toy, tmp_path):
    config = write_config(tmp_path, "model: toy\ngrid: {shift: [0, 1]}\nparams: {calibrated: true}")
    invoke("run", config, "-j", 1)
    before = snapshot(tmp_path)
    lines = invoke("run", config, "--dry-run", "--set", "replications=50").stdout.splitlines()
    found = {line[:18].strip(): line[18:].strip() for line in lines[1:]}
    assert (found["cells"], found["runs"], found["already stored"]) == ("2", "100", "2")
    assert "second" in found["time"]
    assert found["memory"].endswith("B")
    assert snapshot(tmp_path) == before


def test_sweep_without_a_file(toy):
    grid = ("--grid", "shift=0.5,1", "--grid", "size=1:3:1")
    invoke("sweep", "--model", "toy", *grid, "--replications", 2, "--seed", 5, "-j", 1)
    results = matchsim.load("results/toy")
    assert (len(results.runs), results.manifest["config"]["seed"]) == (12, 5)


def test_sweep_checks_every_config_before_it_runs_one(toy, tmp_path):
    assert "matchsim init" in invoke("sweep", status=2).stderr
    (tmp_path / "configs").mkdir()
    write_config(tmp_path / "configs", "model: toy", "a.yaml")
    write_config(tmp_path / "configs", "model: toy\nparams: {size: -1}", "b.yaml")
    assert "b.yaml, line 2" in invoke("sweep", status=2).stderr
    assert not (tmp_path / "results").exists()
    invoke("sweep", "--set", "size=1", "--out", "all")
    assert sorted(path.name for path in (tmp_path / "all").iterdir()) == ["a", "b"]


def test_solve_prints_strict_json():
    printed = invoke("solve", "buyer_seller", "-", "--json", stdin=LINKS).stdout
    answer = json.loads(printed, parse_constant=pytest.fail)
    assert (answer["model"], answer["certified"], answer["metrics"]["surplus"]) == (
        "buyer_seller",
        True,
        7,
    )
    assert answer["tables"]["sellers"][0] == {
        "seller": "s", "buyer": "007", "reserve": 0, "min_price": 4, "max_price": 5, "sold": 1
    }  # fmt: skip


def test_solve_writes_tables_and_pictures(out):
    invoke("solve", "buyer_seller", "links.csv", "--out", out, "--set", "reserve_floor=1")
    sellers = pd.read_parquet(out / "sellers.parquet")
    assert list(sellers["buyer"]) == ["007", "=1+1"]
    assert list(sellers["min_price"]) == [4, 1]
    assert ",=1+1" not in (out / "sellers.csv").read_text("utf-8")
    assert list(out.glob("*.png"))


def test_solve_does_not_overwrite_its_input(tmp_path):
    (tmp_path / "buyers.csv").write_text(LINKS)
    assert "input" in invoke("solve", "buyer_seller", "buyers.csv", "--out", ".", status=2).stderr
    assert (tmp_path / "buyers.csv").read_text() == LINKS


def test_solve_takes_the_users_headers(tmp_path):
    (tmp_path / "own.csv").write_text('who,what,"top, in euros"\nA,x,5\n')
    columns = "buyer=who,seller=what,value=top, in euros"
    assert "certified" in invoke("solve", "buyer_seller", "own.csv", "--columns", columns).stdout


@pytest.mark.parametrize(
    ("words", "mend"),
    [
        (("solve", "buyer-sellers", "links.csv"), "'buyer_seller'"),
        (("solve", "labor", "links.csv"), "takes no file"),
        (("solve", "buyer_seller", "nowhere.csv"), "nowhere.csv"),
        (("solve", "buyer_seller", "links.csv", "--set", "theta=2"), "random market"),
        (("solve", "buyer_seller", "links.csv", "--columns", "buyer"), "buyer=bidder"),
        (("run", "nowhere.yaml"), "matchsim init"),
        (("run", "."), "YAML file"),
        (("run", "links.csv"), "not a config"),
        (("run", "a.yaml", "--shard", "2/2"), "0/4"),
        (("sweep", "--model", "rent", "--set", "total=1"), "input"),
        (("sweep", "--model", "labor", "--out", "links.csv"), "is a file"),
        (("status", "."), "no study"),
    ],
)
def test_bad_usage(words, mend):
    assert mend in invoke(*words, status=2).stderr


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_a_market_too_large_for_a_cap_on_memory_is_refused(out):
    cap = "import resource; resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30))"
    words = ("sweep", "--model", "buyer_seller", "--set", "sellers=3e7", "--out", out)
    process = start(*words, before=cap)
    assert "of memory" in finish(process)
    assert process.returncode == 2
    assert not out.exists()


def test_init_copies_the_configs_and_overwrites_nothing(tmp_path):
    (tmp_path / "configs").mkdir()
    (tmp_path / "configs" / "labor.yaml").write_text("mine")
    assert "labor.yaml" in invoke("init").stderr
    copied = {path.relative_to(tmp_path / "configs") for path in snapshot(tmp_path / "configs")}
    assert copied == {path.relative_to(CONFIGS) for path in snapshot(CONFIGS)}
    assert (tmp_path / "configs" / "labor.yaml").read_text() == "mine"


def test_a_models_own_notes_on_a_file_are_shown_once(tmp_path):
    (tmp_path / "rides.csv").write_text("rider,driver,alpha,gamma\nx,y,1,1\nx,z,,1\n")
    config = write_config(tmp_path, "model: rationing\ninput: rides.csv\ngrid: {sigma: [1, 2]}")
    for words in (("solve", "rationing", "rides.csv"), ("run", config, "-j", 1)):
        assert invoke(*words).stderr.count("blank") == 1


def test_a_tilde_is_the_home_folder_unless_it_names_nobody(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    (tmp_path / "links.csv").rename("~$links.csv")
    invoke("solve", "buyer_seller", "~$links.csv", "--out=~/answer")
    assert (tmp_path / "home" / "answer" / "solution.json").is_file()
    config = {"model": "buyer_seller", "input": "~$links.csv"}
    invoke("run", write_config(tmp_path, config, "~$study.yaml").name, "--out", "~$results")
    assert len(matchsim.load("~$results").runs) == 1
