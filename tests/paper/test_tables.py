"""``table`` and ``export``."""

import io
import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest

import matchsim
from tests.driving import invoke, write_config

CODE = """
from matchsim.modeling import Distribution

def model(rng, shift: float = 0, word: str = "a", law: Distribution = 1, on: bool = True):
    draw = rng.random()
    if shift == 2 and draw < 0.5:
        raise ValueError("lost")
    metrics = {"level": shift + draw + len(word), "in": -1.5, "loss": float("inf") if shift else 0}
    return metrics | {f"a_name_that_is_longer_than_stata_allows_{k}": k for k in (0, 1)}
"""
AWKWARD = r"=1+1 [a]_b & 50% | \x θ<*"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    place = tmp_path_factory.mktemp("paper")
    (place / "mine.py").write_text(CODE)
    config = {
        "model": "mine.py:model",
        "replications": 8,
        "grid": {"word": ["a", AWKWARD], "shift": [0, 1, 2]},
        "labels": {"level": "Level in $", "shift": "Shift, δ", "word": {"a": "Plain"}},
    }
    invoke("run", write_config(place, config), "--out", place / "out", "-j", 1, status=1)
    return place / "out"


def csv_table(*words):
    return pd.read_csv(io.StringIO(invoke("table", *words, "--format", "csv").stdout))


def test_every_axis_is_shown_and_the_numbers_are_the_summarys(folder):
    summary = matchsim.load(folder).summary.query("metric == 'level'")
    table = csv_table(folder, "--metric", "level", "--rows", "shift")
    assert list(table.columns[:4]) == ["Shift, δ", "Word", "Level in $", "Level in $ (s.e.)"]
    assert list(table["Word"][:2]) == ["Plain", f"'{AWKWARD}"]
    expected = summary.sort_values("shift", kind="stable")
    assert table["Level in $"].to_numpy() == pytest.approx(expected["mean"].to_numpy(), rel=1e-14)
    assert list(table["Level in $ (lost runs)"]) == [0, 0, 0, 0, 1, 1]


def test_an_axis_goes_across_with_errors_below(folder):
    row = matchsim.load(folder).summary.query("metric == 'level'").iloc[0]
    words = ("--metric", "level", "--columns", "shift", "--digits", 2)
    lines = invoke("table", folder, *words).stdout.splitlines()
    assert lines[3].split()[:3] == ["Plain", f"{row['mean']:.2f}", f"{row['mean'] + 1:.2f}"]
    assert lines[3].endswith("†")
    assert lines[4].split()[0] == f"({row['se']:.2f})"
    assert "selected sample" in lines[-1]


def test_a_comparison_is_paired(folder):
    table = csv_table(folder, "--metric", "level", "--baseline", "shift=0", "--digits", 9)
    assert list(table["Level in $"]) == [1, 2, 1, 2]
    assert list(table["Level in $ (s.e.)"]) == [0] * 4
    assert list(table["Level in $ (lost runs)"]) == [0, 1, 0, 1]


def test_text_stays_text(folder):
    markdown = invoke("table", folder, "--format", "markdown").stdout
    assert r"=1+1 \[a\]\_b \& 50% \| \\x θ\<\*" in markdown
    latex = invoke("table", folder, "--format", "latex").stdout
    assert r"=1+1 {[}a]\_b \& 50\% $|$ \textbackslash{}x $\theta$$<${*}" in latex
    assert "$-$1.500" in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles(folder, tmp_path):
    choices = ([], ["--columns", "word"], ["--columns", "word,shift", "--metric", "level"])
    tables = "\n\n".join(
        invoke("table", folder, "--format", "latex", *one).stdout for one in choices
    )
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{start}\n{tables}\n\\end{{document}}", "utf-8")
    subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, check=True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--metric", "levle"), "Did you mean 'level'"),
        (("--rows", "shfit"), "Did you mean 'shift'"),
        (("--rows", "shift", "--columns", "shift"), "both name 'shift'"),
    ],
)
def test_bad_options_are_named(folder, words, message):
    assert message in invoke("table", folder, *words, status=2).stderr


@pytest.mark.parametrize(
    ("ending", "read"), [("dta", pd.read_stata), ("csv", pd.read_csv), ("xlsx", pd.read_excel)]
)
def test_an_export_loses_nothing(folder, ending, read):
    invoke("export", folder, "--format", ending)
    results, runs = matchsim.load(folder), read(folder / "export" / f"runs.{ending}")
    assert np.allclose(runs["level"], results.runs["level"], rtol=1e-15, equal_nan=True)
    assert set(runs["on"]) == set(runs["law_value"]) == {1}
    assert list(runs["loss_inf"]) == list(results.runs["loss"] == np.inf)
    assert runs["loss"].max() == 0
    assert list(runs.filter(like="a_name").max()) == [0, 1]
    assert runs["word"].iloc[-1].removeprefix("'") == AWKWARD
    assert len(read(folder / "export" / f"summary.{ending}")) == len(results.summary)


def test_exports_carry_labels_and_no_formula(folder):
    invoke("export", folder, "--format", "dta")
    with pd.read_stata(folder / "export" / "runs.dta", iterator=True) as reader:
        assert reader.variable_labels()["level"] == "Level in $"
    invoke("export", folder, "--format", "xlsx")
    book = openpyxl.load_workbook(folder / "export" / "runs.xlsx")
    assert ("level", "Level in $") in book["labels"].values
    assert "f" not in {cell.data_type for row in book["data"] for cell in row}


def test_no_error_is_rounded_away_and_a_mean_of_some_runs_says_so(tmp_path, out):
    (tmp_path / "mine.py").write_text("""def model(rng, lost=0):
    draw = rng.random()
    return {"large": 5000 + draw / 10, "some": draw if draw < 0.5 else None}""")
    config = {"model": "mine.py:model", "replications": 8, "grid": {"lost": [3, 4]}}
    summary = matchsim.run(write_config(tmp_path, config), out, jobs=1).summary
    lines = invoke("table", out).stdout.splitlines()
    assert [line.split()[0] for line in lines[2:6:2]] == ["3", "4"]
    assert float(lines[3].split()[0].strip("()")) == pytest.approx(summary["se"][0], rel=0.05)
    assert lines[-1].startswith("Some is undefined in some runs")
    assert f" {summary['n'][1]} at the fewest" in lines[-1]
    invoke("export", out, "--format", "csv")
    again = invoke("run", tmp_path / "study.yaml", "--out", out, "-j", 1, "--set", "seed=1")
    assert "export/ show the earlier tables" in again.stderr
