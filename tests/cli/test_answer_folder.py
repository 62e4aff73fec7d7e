import json

import pytest

from matchsim.figures import rendering
from tests.driving import invoke

WEEKS = "week,buyer,seller,value\n1,a,s,5\n2,b,s,3\n"
ONE = ("solve", "buyer_seller", "weeks.csv", "--out", "answer")
SEVERAL = (*ONE, "--by", "week")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "weeks.csv").write_text(WEEKS)
    return tmp_path / "answer"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_second_answer_leaves_nothing_of_the_first(folder):
    invoke(*SEVERAL)
    several = contents(folder)
    assert "markets.csv" in invoke(*ONE).stderr
    assert not list(folder.glob("markets.*")) and list(folder.glob("*.pdf"))
    invoke(*SEVERAL)
    assert contents(folder) == several


def test_the_users_files_are_never_removed(folder):
    invoke(*SEVERAL)
    (folder / "notes.csv").write_text("mine")
    (folder / "markets.csv").write_text("edited")
    assert "your work: 'markets.csv'" in invoke(*ONE).stderr
    assert contents(folder).items() >= {("notes.csv", b"mine"), ("markets.csv", b"edited")}
    assert not (folder / "markets.parquet").exists()


def test_a_first_answer_replaces_no_table_of_the_users(folder):
    folder.mkdir()
    (folder / "sellers.csv").write_text("mine")
    assert "sellers.csv" in invoke(*ONE, status=2).stderr
    assert contents(folder) == {"sellers.csv": b"mine"}


def test_an_earlier_table_that_is_the_input_stays(folder):
    counts = "man,woman,matches,single_men,single_women\nm,w,5,2,3\n"
    invoke("estimate", "marriage", "-", "--out", folder, stdin=counts)
    market = (folder / "market.csv").read_bytes()
    invoke("solve", "marriage", folder / "market.csv", "--out", folder)
    assert (folder / "market.csv").read_bytes() == market


def test_tables_of_an_answer_that_lists_no_files_are_pointed_out(folder):
    folder.mkdir()
    (folder / "solution.json").write_text(json.dumps({"model": "buyer_seller"}))
    (folder / "chains.csv").write_text("old")
    assert "'chains.csv'" in invoke(*SEVERAL).stderr
    assert (folder / "chains.csv").read_text() == "old"


def test_a_failure_leaves_the_earlier_answer_whole(folder, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    invoke(*SEVERAL)
    before = contents(folder)
    monkeypatch.setattr(rendering, "render_market", fail)
    assert "full" in invoke(*ONE, status=None).stderr
    assert contents(folder) == before
