"""A file is read once, as hashed; its cells get new ids where 0.1 would have ignored a column."""

import json
import os
from unittest.mock import Mock

import pytest

from matchsim import InputError
from matchsim.study.config import input_files
from matchsim.study.config.grid import expand
from matchsim.study.config.parsing import load_config
from matchsim.study.execution.preflight import check_study
from matchsim.tables import read_markets

LINKS = "buyer,seller,value,{}\na,s,5,2\nb,s,4,2\n"
MATRIX = ",s,t\na,5,4\n{},2,1\n"
PAIRS = "student,school,alpha,gamma,{}\na,s,1,1,2\n"


@pytest.mark.parametrize(
    ("model", "text", "reading", "version"),
    [
        *(("buyer_seller", LINKS.format(h), {}, 1) for h in ("year", "Reserve Price (USD)")),
        *(("buyer_seller", LINKS.format(h), {}, 2) for h in ("openbid", "seats", "budget")),
        ("buyer_seller", LINKS.format("seats").replace(",2", ","), {}, 1),
        ("buyer_seller", LINKS.format("openbid"), {"columns": {"reserve": "openbid"}}, 1),
        ("buyer_seller", MATRIX.format("reserves"), {}, 1),
        ("buyer_seller", MATRIX.format("openbid"), {}, 2),
        ("buyer_seller", MATRIX.format("capacity"), {}, 2),
        ("rationing", PAIRS.format("seats"), {}, 1),
        ("rationing", PAIRS.format("quota"), {}, 2),
    ],
)
def test_a_column_that_was_ignored_gives_new_ids(tmp_path, model, text, reading, version):
    (tmp_path / "market.csv").write_text(text)
    config = load_config({"model": model, "input": str(tmp_path / "market.csv"), **reading})
    [cell] = expand(config).cells
    assert json.loads(cell.identity)["version"] == version
    [unopened] = expand(config, opens_input=False).cells
    assert json.loads(unopened.identity)["version"] == 1


def test_a_file_that_is_edited_while_it_is_read_gives_no_runs(tmp_path, monkeypatch):
    path = tmp_path / "market.csv"
    path.write_text(LINKS.format("year"))

    def read_then_edit(*arguments, **options):
        markets = read_markets(*arguments, **options)
        path.write_text(LINKS.format("year").replace("5", "7"))
        return markets

    monkeypatch.setattr(input_files, "read_markets", read_then_edit)
    with pytest.raises(InputError, match="changed since the study started"):
        check_study(expand(load_config({"model": "buyer_seller", "input": str(path)})))


def test_a_bad_file_is_read_once_for_all_cells(tmp_path, monkeypatch):
    (path := tmp_path / "market.csv").write_text("buyer,seller,value\na,s,much\n")
    monkeypatch.setattr(input_files, "read_markets", reader := Mock(wraps=read_markets))
    config = {"model": "buyer_seller", "input": str(path), "grid": {"reserve_floor": [1, 2, 3]}}
    with pytest.raises(InputError, match="much"):
        check_study(expand(load_config(config)))
    assert reader.call_count == 1


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_unread(tmp_path, monkeypatch):
    os.mkfifo(path := tmp_path / "market.csv")
    monkeypatch.setattr(input_files, "read_markets", Mock(side_effect=AssertionError("read")))
    with pytest.raises(InputError, match="no such file"):
        expand(load_config({"model": "buyer_seller", "input": str(path)}))
