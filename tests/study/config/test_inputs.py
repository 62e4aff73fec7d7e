"""A file's cells get new ids exactly where matchsim 0.1 would have ignored a column in use."""

import json

import pytest

from matchsim.study.config.grid import expand
from matchsim.study.config.parsing import load_config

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
