"""Users' own models and metrics, through configs."""

import shutil
import sys
import threading
from typing import ClassVar

import numpy as np
import pytest

import matchsim
from matchsim import InputError
from matchsim.modeling import Streams, TableSpec, check_model, evaluate
from matchsim.modeling.evaluation import prepare
from matchsim.modeling.user.code import from_object
from matchsim.modeling.user.model import UserModel, find_model
from matchsim.study.config.grid import expand
from matchsim.study.config.parsing import load_config
from tests.driving import invoke, run_ids, write_config
from tests.shared import CONFIGS
from tests.toy import Toy

OWN = CONFIGS / "own"


def study_of(folder, code, **config):
    (folder / "mine.py").write_text(code)
    return write_config(folder, {"model": "mine.py:model", **config})


def test_a_function_gets_grids_workers_and_the_status_unchecked(tmp_path):
    alone = matchsim.run(OWN / "secretary.yaml", tmp_path / "one", jobs=1)
    spread = matchsim.run(OWN / "secretary.yaml", tmp_path / "two", jobs=2)
    assert alone.summary.equals(spread.summary)
    assert set(alone.runs["status"]) == {"unchecked"}
    best = alone.summary.query("metric == 'best_hired'")
    exact = [look * sum(1 / k for k in range(round(100 * look), 100)) for look in best["look"]]
    assert (abs(best["mean"] - exact) < 4 * best["se"]).all()


def test_a_class_is_certified_and_keeps_its_table(out):
    check_model(f"{OWN}/assortative.py:Assortative", workers=8)
    results = matchsim.run(OWN / "assortative.yaml", out, jobs=2)
    assert set(results.runs["status"]) == {"certified"}
    assert len(results.table("workers")) == 150 * 50


def test_a_metric_joins_a_built_in_model(out):
    invoke("run", OWN / "inequality.yaml", "--out", out, "-j", 1, "--set", "replications=2")
    runs = matchsim.load(out).runs
    assert set(runs["status"]) == {"certified"}
    assert runs.groupby("elb")["gini"].mean().is_monotonic_decreasing


def test_a_metric_builds_only_the_tables_that_it_reads():
    class Lazy(Toy):
        tables: ClassVar = Toy.tables | {"costly": TableSpec("", {"value": "float"})}

        def measure(self, market, solved, run):
            measures = super().measure(market, solved, run)
            measures.tables["costly"] = lambda: 1 / 0
            return measures

    added = {"again": from_object(lambda tables: tables["draws"]["value"].sum())}
    model = UserModel(from_object(Lazy), added)
    metrics = evaluate(model, model.parameters(), Streams(0, 0)).metrics
    assert metrics["again"] == metrics["total"]


@pytest.mark.parametrize(
    ("imports", "file"),
    [
        ("from beside import NUMBER", "beside.py"),
        ("import kit.inner; NUMBER = kit.inner.NUMBER", "kit/inner.py"),
        ("from kit import inner; NUMBER = inner.NUMBER", "kit/inner.py"),
        ("from kit.outer import NUMBER", "kit/inner.py"),
    ],
)
@pytest.mark.parametrize("jobs", [1, 2])
def test_an_edit_beside_the_model_is_never_stale(tmp_path, out, imports, file, jobs):
    (tmp_path / "kit").mkdir()
    (tmp_path / "kit" / "outer.py").write_text("from .inner import NUMBER")
    code = f"def model(rng):\n    {imports}\n    return {{'x': NUMBER}}"
    config = study_of(tmp_path, code, replications=4)
    for number in (1, 2):
        (tmp_path / file).write_text(f"NUMBER = {number}")
        assert set(matchsim.run(config, out, jobs=jobs).runs["x"]) == {number}
    assert "beside" not in sys.modules


def test_ids_follow_the_code_and_not_its_place(tmp_path):
    def ids(folder):
        return run_ids(expand(load_config(folder / "inequality.yaml")))

    shutil.copytree(OWN, tmp_path / "copy")
    assert ids(OWN) == ids(tmp_path / "copy")
    (tmp_path / "copy" / "secretary.py").write_text("# not imported")
    assert ids(OWN) == ids(tmp_path / "copy")
    with (tmp_path / "copy" / "inequality.py").open("a") as file:
        file.write("EDITED = True\n")
    assert ids(OWN) != ids(tmp_path / "copy")


def test_cells_share_their_draws_and_plain_arguments_take_their_defaults_types(tmp_path, out):
    code = """def model(rng, N=3, shift=0, copy=None, word="a", sizes=[1]):
    sizes.append(1)
    return {"draw": rng.random(N)[0] + shift, "length": len(sizes), "Missing": copy}"""
    config = study_of(tmp_path, code, replications=3, params={"N": 2}, grid={"shift": [0, 0.5]})
    runs = matchsim.run(config, out, jobs=1).runs
    draws = runs["draw"].to_numpy().reshape(2, 3)
    assert np.allclose(draws[1] - draws[0], 0.5)
    assert len(set(draws[0])) == 3
    assert set(runs["length"]) == {2}
    assert runs["missing"].isna().all()


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (
            "import numpy\ndef model(rng):\n    return numpy.zeros(-1)",
            "mine.py, line 3: ValueError",
        ),
        ("def model(rng:\n", "mine.py, line 1: SyntaxError"),
        ("\nimport absent_module", "mine.py, line 2: ModuleNotFoundError"),
        ("import sys\nsys.exit(0)", "mine.py, line 2: SystemExit"),
        ("def modle(rng): pass", "Did you mean 'modle'"),
        ("def model(rng): return 3.0", "Return a dict of numbers"),
        ("def model(rng): pass", "returned nothing"),
        ("def model(rng): return {'x': rng.random(3)}", "Return one number"),
        ("def model(rng): return {'x': 'high'}", "Return one number"),
        ("def model(size=3): return {'x': 1}", "random generator first"),
        ("def model(rng, size=3): return {'size': 1}", "both a parameter and a metric"),
        ("def model(rng, seed=3): return {'x': 1}", "'seed' is a name that matchsim uses"),
        ("def model(rng, size): return {'x': 1}", "size has no default"),
        ("class A: pass\ndef model(rng, a: A): pass", "a type that a config cannot give"),
        ("def model(size, rng): return {'x': 1}", "random generator first"),
        ("def model(*, rng): return {'x': 1}", "random generator first"),
        ("def model(rng, size=1, /): return {'x': 1}", "its parameters by name"),
        ("def model(rng, N=9, n=2): return {'x': N}", "cannot tell model's 'N' from its 'n'"),
        ("def model(rng, tax: int = 0.5): return {'x': 1}", "'tax' is declared as int"),
        ("def model(rng, tax: float = 'auto'): return {'x': 1}", "'tax' is declared as float"),
        ("def model(rng, taxes={'A': 1}): return {'x': 1}", "a type that a config cannot give"),
        ("def model(rng: 'Absent'): return {'x': 1}", "names 'Absent', which is not imported"),
        ("model = 3", "neither a function nor a Model"),
    ],
)
def test_faults_are_told_in_the_users_terms(tmp_path, out, code, words):
    assert words in invoke("run", study_of(tmp_path, code), "--out", out, status=2).stderr
    assert not out.exists()


def test_a_run_that_raises_or_returns_new_names_fails_alone(tmp_path, out):
    code = "def model(rng, k=1):\n    return {'x': 1 / k} | ({'y': 1} if k == 2 else {})"
    with pytest.warns(matchsim.UncertifiedWarning):
        runs = matchsim.run(study_of(tmp_path, code, grid={"k": [0, 1, 2]}), out, jobs=1).runs
    assert list(runs["status"]) == ["failed", "unchecked", "failed"]
    assert "mine.py, line 2: ZeroDivisionError" in runs["message"][0]
    assert "'y' in some runs only" in runs["message"][2]


def test_an_axis_cannot_take_a_name_of_the_summary(tmp_path):
    config = study_of(tmp_path, "def model(rng, n=1): return {'x': n}", grid={"n": [1, 2]})
    with pytest.raises(InputError, match="column 'n' of its own"):
        expand(load_config(config))


def test_an_installed_entry_point_is_a_model(tmp_path, monkeypatch):
    info = tmp_path / "coins-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: coins\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[matchsim.models]\ncoin = installed_coins:toss\n")
    (tmp_path / "installed_coins.py").write_text("def toss(rng): return {'heads': 1}")
    monkeypatch.syspath_prepend(tmp_path)
    assert "installed_coins:toss" in invoke("models").stdout
    assert matchsim.run({"model": "coin"}, tmp_path / "out", jobs=1).runs["heads"][0] == 1
    before = find_model("coin").digests
    (tmp_path / "installed_coins.py").write_text("def toss(rng): return {'heads': 0}")
    assert find_model("coin").digests != before


def test_no_run_sees_what_another_did_to_an_argument():
    def model(rng, rows=[[1]], scale=np.float64(2)):  # noqa: B006, B008
        rows[0].append(1)
        return {"length": scale * len(rows[0]), "none": np.ma.masked_all(2).mean()}

    runs = matchsim.simulate({"model": model, "replications": 3}, jobs=1).runs
    assert list(runs["length"]) == [4, 4, 4]
    assert set(runs["rows"]) == {"[[1]]"}
    assert runs["none"].isna().all()


def test_a_cached_kernel_follows_an_edit_beside_it(tmp_path, out):
    code = """from numba import njit
from beside import NUMBER
kernel = njit(cache=True)(lambda: NUMBER)
def model(rng): return {"x": kernel()}"""
    config = study_of(tmp_path, code)
    for number in (1, 2):
        (tmp_path / "beside.py").write_text(f"NUMBER = {number}")
        assert matchsim.run(config, out, jobs=1).runs["x"][0] == number


def test_a_file_that_a_default_names_is_never_stale(tmp_path, out):
    law = {"dist": "empirical", "file": str(tmp_path / "bids.csv"), "column": "bid"}
    code = f"""from matchsim.modeling import Distribution
def model(rng, law: Distribution = {law}): return {{"x": law.draw(rng, 1)[0]}}"""
    config = study_of(tmp_path, code)
    for number in (1, 2):
        (tmp_path / "bids.csv").write_text(f"bid\n{number}\n")
        assert matchsim.run(config, out, jobs=1).runs["x"][0] == number


def test_tables_of_earlier_code_say_so(tmp_path, out, caplog):
    for number, more in ((1, ()), (2, ("--shard", "0/2"))):
        config = study_of(tmp_path, f"def model(rng): return {{'x': {number}}}", replications=2)
        invoke("run", config, "--out", out, "-j", 1, *more)
    assert set(matchsim.load(out).runs["x"]) == {1}
    assert "earlier config, input or code" in caplog.text


def test_what_cannot_go_to_workers_is_explained():
    lock = threading.Lock()
    with pytest.raises(InputError, match="jobs=1"):
        matchsim.simulate({"model": lambda rng: {"x": lock.locked()}, "replications": 2}, jobs=2)


def test_a_preparation_is_the_same_when_it_is_read_back():
    class Prepared(Toy):
        def prepare(self, params, streams):
            return {1: (2, 3)} if params.size else np.zeros(2)

    model = Prepared()
    assert prepare(model, model.parameters(calibrated=True), 0) == {"1": [2, 3]}
    with pytest.raises(InputError, match="plain values"):
        prepare(model, model.parameters(calibrated=True, size=0), 0)
