import codecs
import random

import pytest

from matchsim import InputError
from matchsim.study.config.axes import axis_values
from matchsim.study.config.grid import expand
from matchsim.study.config.overrides import with_axes, with_settings
from matchsim.study.config.parsing import load_config
from matchsim.study.config.yaml_text import parse_yaml
from tests.driving import invoke, run_ids, write_config
from tests.shared import CONFIGS

HEAD = "model: buyer_seller\n"


def cells(config):
    return [dict(cell.settings.identity()) for cell in expand(config).cells]


@pytest.fixture
def read(tmp_path):
    return lambda text: load_config(write_config(tmp_path, HEAD + text))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3", 0.001),
        ("1.0e3", 1000.0),
        ("-.5", -0.5),
        ("−2", -2),
        ("10_000", 10_000),
        ("1_0", "1_0"),
        ("no", "no"),
        ("1:30", "1:30"),
        ("2026-01-01", "2026-01-01"),
        ("'5'", "5"),
        ("~", None),
        ("True", True),
        ("[1,2,3]", [1, 2, 3]),
        ("{a: &x {b: 1, c: 2}, d: {<<: *x, c: 3}}", {"a": {"b": 1, "c": 2}, "d": {"b": 1, "c": 3}}),
    ],
)
def test_scalars_mean_what_they_look_like(text, value):
    found = parse_yaml(text, "text")
    assert found == value
    assert isinstance(found, type(value))


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ({"start": 0.1, "stop": 0.5, "step": 0.1}, [0.1, 0.2, 0.3, 0.4, 0.5]),
        ({"start": 3, "stop": 0, "step": -2}, [3, 1]),
        ({"start": 1, "stop": 1, "step": 1}, [1]),
        ({"start": 0, "stop": 0.9, "num": 4}, [0, 0.3, 0.6, 0.9]),
        (
            {"start": -1, "stop": 1, "num": 7},
            [-1, -0.666666666667, -0.333333333333, 0, 0.333333333333, 0.666666666667, 1],
        ),
        ({"start": 0.001, "stop": 1, "num": 4, "log": True}, [0.001, 0.01, 0.1, 1]),
        (2, [2]),
    ],
)
def test_ranges_are_decimal_and_include_their_end(given, values):
    assert axis_values(given) == values


ALIAS_BOMB = "a: &a [1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"{new}: &{new} [{', '.join([f'*{old}'] * 9)}]\n"
    for old, new in zip("abcdefghi", "bcdefghij", strict=True)
)
ALIAS_TOWER = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(2000))
REFUSED = {
    "repeated key": ("params:\n  buyers: 10\n  elb: 1\n  Buyers: 20", "'buyers'", "lines 3 and 5"),
    "greek and latin": ("grid:\n  θ: 1\n  theta: 2", "'theta'", "twice"),
    "unknown key": ("replicatoins: 2", "line 2", "'replications'"),
    "unknown parameter": ("params:\n  seller: 5", "line 3", "'sellers'"),
    "parameter at the top": ("theta: 2", "line 2", "'params'"),
    "key among parameters": ("params:\n  seed: 2", "line 3", "top level"),
    "both alternatives": ("params: {elb: 1}\ngrid: {els: [1, 2]}", "elb and els", "only one"),
    "fixed and varied": ("params: {elb: 1}\ngrid: {elb: [1, 2]}", "line 3", "line 2"),
    "field against axis": (
        "params: {values.high: 9}\ngrid: {values: [{high: 1}, {high: 2}]}",
        "line 2",
        "overwrite",
    ),
    "last cell bad": ("grid:\n  theta: [1, -1]", "line 3", "theta must", "-1"),
    "truth for a number": ("params:\n  sellers: true", "line 3", "whole number"),
    "fraction for a count": ("params:\n  sellers: 1.5", "line 3", "whole number"),
    "not a number": ("params:\n  theta: .nan", "line 3", "a number"),
    "infinite": ("params:\n  theta: 1e999", "line 3", "finite"),
    "decimal comma": ("params:\n  theta: 0,5", "line 3", "decimal point"),
    "decimal commas in a list": ("grid:\n  theta: [0,5, 1, 1,5]", "line 3", "decimal commas"),
    "leading zero": ("seed: 010", "line 2", "ambiguous"),
    "list among params": ("params:\n  theta: [1, 2]", "line 3", "'grid'"),
    "unknown word": ("params:\n  network: clusterd", "line 3", "'clustered'"),
    "unknown law": ("params:\n  values: {dist: normel}", "line 3", "'normal'"),
    "missing field": ("params:\n  values: {dist: normal, mean: 1}", "line 3", "sd"),
    "foreign field": ("grid:\n  values.sd: [1]", "line 3", "no field 'sd'"),
    "empty axis": ("grid:\n  theta: []", "line 3", "empty"),
    "endless range": ("grid:\n  theta: {start: 1, stop: 2, step: 0}", "line 3", "never"),
    "fine range": ("grid:\n  theta: {start: 1, stop: 2, step: 1e-200}", "line 3", "coarser"),
    "many cells": ("grid: {theta: &a {start: 1, stop: 999, step: 1}, elb: *a}", "998,001 cells"),
    "many runs": ("replications: 1e12", "runs", "Lower"),
    "no replications": ("replications: 0", "line 2", "1 or more"),
    "quoted seed": ("seed: '1'", "line 2", "quotes"),
    "pasted fence": ("```", "line 2", "backticks"),
    "negative seed": ("seed: -1", "line 2", "seed"),
    "huge market": ("params: {sellers: 1e9, elb: 1000}", "study.yaml"),
    "unknown table": ("save: [seller]", "line 2", "'sellers'"),
    "table that no cell gives": ("save: [abstraction]", "abstraction", "Remove"),
    "missing input": ("input: nowhere.csv", "line 2", "nowhere.csv"),
    "random beside input": ("input: study.yaml\nparams:\n  theta: 2", "line 4", "random market"),
    "tab": ("params:\n\ttheta: 1", "line 3", "tabs"),
    "open bracket": ("grid:\n  theta: [1, 2\n  elb: 1", "line 3", "brackets"),
    "no space after the colon": ("params:\n  theta:2", "line 2", "space after"),
    "two documents": ("---\nseed: 1", "line 2", "second document"),
    "python tag": ("seed: !!python/object/apply:int [1]", "line 2", "tags"),
    "deep": ("seed: " + "[" * 30, "levels deep"),
    "very deep": ("seed: " + "[" * 100_000, "line 2"),
    "alias bomb": (ALIAS_BOMB, "aliases"),
    "alias tower": (ALIAS_TOWER, "levels deep"),
    "alias loop": ("grid: &a [*a]", "line 2", "*a"),
    "long": ("#" * 2_000_001, "bytes"),
    "binary": ("\0\1\2", "plain text"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_bad_config_is_refused_before_anything_is_written(tmp_path, out, case):
    text, *expected = REFUSED[case]
    message = invoke("run", write_config(tmp_path, HEAD + text), "--out", out, status=2).stderr
    assert all(words in message for words in ["study.yaml", *expected]), message
    assert not out.exists()


def test_spelling_does_not_matter(read):
    plain = read("params: {elb: 0.001, explain: true, network: clustered}\ngrid: {theta: [2]}")
    typed = read("Params: {ELB: 1e-3, explain: yes, network: Clustered}\nGRID: {θ: 2.0}")
    assert run_ids(expand(typed)) == run_ids(expand(plain))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding):
    text = "model:\u00a0buyer_seller\r\ndescription: Café\r\n"
    (tmp_path / "a.yaml").write_bytes(codecs.encode(text, encoding))
    assert load_config(tmp_path / "a.yaml").description == "Café"


def test_a_union_merges_cells_that_are_the_same(read):
    config = read("grid:\n- {network: [uniform, clustered], groups: [2, 3]}\n- {theta: [1.0, 2]}")
    clustered = [{"network": "clustered", "groups": groups} for groups in (2, 3)]
    assert cells(config) == [{}, *clustered, {"theta": 2}]


def test_a_dotted_key_changes_one_field(read):
    normal = "params: {values: {dist: normal, mean: 5, sd: 1}}\n"
    assert cells(read("grid: {values.high: 9}")) == [
        {"values": {"dist": "uniform", "low": 0, "high": 9}}
    ]
    assert cells(read(normal + "grid: {values.sd: 2}")) == [
        {"values": {"dist": "normal", "mean": 5, "sd": 2}}
    ]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (["theta=4"], [{"theta": 4, "elb": 2}]),
        (["θ=[4, 6]"], [{"theta": 4, "elb": 2}, {"theta": 6, "elb": 2}]),
        (["buyers=7", "els=3"], [{"buyers": 7, "els": 3}]),
        (
            ["theta=1", "elb=5", "values=2"],
            [{"values": {"dist": "constant", "value": 2}}],
        ),
    ],
)
def test_set_replaces_axes_alternatives_and_fields(read, settings, expected):
    assert (
        cells(with_settings(read("params: {elb: 2}\ngrid: {theta: [2, 3]}"), settings)) == expected
    )


def test_set_replaces_a_distribution_with_its_fields(read):
    config = with_settings(read("grid: {values.high: [3, 4]}"), ["values=2"])
    assert cells(config) == [{"values": {"dist": "constant", "value": 2}}]


@pytest.mark.parametrize(
    ("axis", "setting"), [("elb=1,2", "els=4"), ("values.high=5,9", "values=1")]
)
def test_one_option_cannot_silently_undo_another(read, axis, setting):
    with pytest.raises(InputError, match=f"would undo --grid {axis}"):
        with_settings(with_axes(read(""), [axis]), [setting])


def test_distributions_on_an_axis_from_the_command_line(read):
    assert len(cells(with_axes(read(""), ["values=5,{dist: exponential, scale: 2}"]))) == 2


def test_axes_from_the_command_line(read):
    config = with_axes(read(""), ["theta=0.5,1,2", "elb=1:2:0.5", "network=uniform"])
    assert config.grid[0].axes == {"theta": [0.5, 1, 2], "elb": [1, 1.5, 2], "network": ["uniform"]}


@pytest.mark.parametrize("setting", ["theta", "theta=", "thta=1", "theta=-1", "seed=x", "theta=[1"])
def test_a_bad_setting_is_named(read, setting):
    with pytest.raises(InputError, match="^--set " + setting.replace("[", r"\[")):
        expand(with_settings(read(""), [setting]))


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.yaml")), ids=lambda path: path.stem)
def test_mangled_configs_are_read_or_refused(path, tmp_path):
    chance = random.Random(path.stem)
    lines = [line.partition(" #")[0] for line in path.read_text("utf-8").splitlines()]
    original = "\n".join(line for line in lines if not line.startswith("#"))
    scraps = [
        *"[]{}:,-*&!|>'\"#\n\t .?",
        "null",
        "[]",
        "{}",
        "1e999",
        "-1",
        "0",
        "true",
        "<<: ",
        "é",
    ]
    refused = 0
    for _ in range(150):
        text = original
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(text))
            text = text[:at] + chance.choice(scraps) + text[at + chance.choice([0, 1, 2, 8]) :]
        try:
            config = load_config(write_config(tmp_path, text))
            for branch in config.grid:
                for values in branch.axes.values():
                    del values[1:-1]
            expand(config)
        except InputError as error:
            assert "study.yaml" in str(error)
            refused += 1
    assert 0 < refused < 150
