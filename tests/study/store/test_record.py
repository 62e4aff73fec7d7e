"""A folder opens without its model, and never runs code that it names."""

import json

import pytest

import matchsim
from matchsim.study.store.record import text_digest
from tests.driving import invoke, write_config

CODE = """
from pathlib import Path
Path(__file__).with_name("ran").touch()

def line(rng, slope: float = 1.0, shift: float = 0.0):
    return {"height": shift + slope * (1 + rng.random() / 100)}
"""
STUDY = {"model": "mine.py:line", "replications": 3, "grid": {"shift": [0, 1]}}


@pytest.fixture
def config(tmp_path):
    (tmp_path / "mine.py").write_text(CODE)
    return write_config(tmp_path, STUDY)


def test_every_command_but_run_leaves_the_users_code_alone(config, tmp_path, out):
    printed = invoke("run", config, "--out", out, "-j", 1).stdout
    (tmp_path / "ran").unlink()
    (tmp_path / "mine.py").write_text(CODE + "# Edited, so that an import would run it anew.\n")
    for words in (["status"], ["collect"], ["compare", "--baseline=shift=0"], ["figures"]):
        printed += invoke(*words, out).stdout
    assert "no run was recomputed" in invoke("verify", out).stdout
    assert not (tmp_path / "ran").exists()
    assert list(matchsim.load(out).summary["n"]) == [3, 3]
    page = (out / "report.html").read_text("utf-8")
    assert "data:image/png" in page
    for text in (printed, page):
        assert "unchecked" in text
        assert " certified" not in text


def test_verify_recomputes_with_the_config_that_it_is_given(config, tmp_path, out):
    invoke("run", config, "--out", out, "-j", 1, "--set", "seed=3")
    words = ("verify", out, "--config", config, "-j", 1)
    assert "6 of 6 stored runs recomputed" in invoke(*words, "--set", "seed=3").stdout
    assert "does not give 6 runs" in invoke(*words, status=1).stdout
    (tmp_path / "mine.py").write_text(CODE.replace("100", "99"))
    assert "does not give 6 runs" in invoke(*words, "--set", "seed=3", status=1).stdout


def test_a_record_in_the_first_releases_form_cannot_name_code(config, tmp_path, out):
    given = STUDY | {"model": f"{tmp_path}/mine.py:line", "save": []}
    text = json.dumps({"format_version": 1, "config": given, "input_hashes": {}})
    (out / "parts").mkdir(parents=True)
    (out / "parts" / f"_study-000000-{text_digest(text)}.json").write_text(text)
    for command in ("status", "collect", "verify"):
        assert "damaged" in invoke(command, out, status=2).stderr
    assert not (tmp_path / "ran").exists()


def test_the_value_that_solve_for_finds_is_stored_and_shown(config, tmp_path, out):
    target = {"slope": {"metric": "height", "equals": 5, "between": [0, 10]}}
    config = write_config(tmp_path, STUDY | {"solve_for": target})
    invoke("run", config, "--out", out, "-j", 1, "--shard", "0/1")
    invoke("collect", out)
    assert list(matchsim.load(out).summary["slope"]) == pytest.approx([5, 4], rel=0.01)
    assert "equal to the bit" in invoke("verify", out, "--config", config, "-j", 1).stdout
