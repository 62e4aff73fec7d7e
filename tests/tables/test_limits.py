import gzip
import subprocess
import sys

import pandas as pd
import pytest

from matchsim.system import memory
from matchsim.tables import limits
from tests.tables.formats.test_workbook import HEADER, workbook
from tests.tables.markets import CLEAN

MANY = pd.DataFrame({"buyer": "b" * 500, "seller": range(400), "value": 1.0})


@pytest.mark.parametrize(
    "pack",
    [
        lambda frame: frame.to_csv(),
        lambda frame: gzip.compress(frame.to_csv().encode()),
        lambda frame: frame.to_parquet(),
        lambda frame: workbook([HEADER, *frame.to_numpy().tolist()]),
        lambda frame: frame,
    ],
    ids=["text", "gzip", "parquet", "workbook", "frame"],
)
def test_each_limit_holds_in_each_format(read, refusal, monkeypatch, pack):
    content = pack(MANY)
    assert len(read(content)) == 400
    for name, limit, message in [
        ("MAX_BYTES", 10_000, "past the limit of 10,000 bytes unpacked"),
        ("MAX_COLUMNS", 2, "or 2 columns"),
        ("memory_at_hand", lambda: 100_000, "is at hand"),
    ]:
        with monkeypatch.context() as patch:
            patch.setattr(limits, name, limit)
            assert message in refusal(content)
    assert "1,000 characters" in refusal(pack(MANY.assign(buyer="é" * 1001)))
    assert len(read(pack(MANY.assign(buyer="é" * 1000)))) == 400


def test_running_out_of_memory_is_a_message(refusal, monkeypatch):
    monkeypatch.setattr(limits, "memory_at_hand", lambda: bytes(2**60))
    assert "market.csv: reading it takes more memory than there is" in refusal(CLEAN)


def test_endless_cells_and_lines(refusal):
    assert "line 5" in refusal(CLEAN + "x" * 3_000_000 + ",s,1\n")
    assert "line 1: a cell or the line is too long" in refusal("x" * 3_000_000)
    assert "20,000 columns" in refusal(CLEAN + "," * 30_000 + "\n")


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit")
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_bomb_is_refused_under_a_cap_on_memory(tmp_path, kind):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"b,s,1\n" * 2_000_000) * 500)
    code = f"""
import resource, sys, psutil
from matchsim.errors import InputError
from matchsim.tables import Column, Layout, read_table
from matchsim.tables.formats import opening
from matchsim.system import memory
used = psutil.Process().memory_info()
cap = (used.vms if "{kind}" == "RLIMIT_AS" else used.data) + 300_000_000
resource.setrlimit(resource.{kind}, (cap, cap))
assert 250_000_000 < memory.memory_at_hand() <= 300_000_000
try:
    read_table(sys.argv[1], Layout((Column("b", "id", ""),)))
except InputError as error:
    print(error)
"""
    command = [sys.executable, "-c", code, tmp_path / "bomb.gz"]
    assert "MB is at hand" in subprocess.check_output(command, text=True, timeout=120)


@pytest.mark.parametrize(
    ("membership", "top", "names"),
    [("0::/job/step", "", memory._VERSION_2), ("4:memory:/job/step", "memory", memory._VERSION_1)],
)
def test_a_parent_cgroup_bounds_the_memory(tmp_path, monkeypatch, membership, top, names):
    limit, usage, inactive, active = names
    job = tmp_path / top / "job"
    (job / "step").mkdir(parents=True)
    (tmp_path / "cgroup").write_text(f"3:cpu:/other\n{membership}\n")
    (job / "step" / limit).write_text("max\n")
    (job / limit).write_text("5000\n")
    (job / usage).write_text("3000\n")
    (job / "memory.stat").write_text(f"anon 2500\n{inactive} 200\n{active} 300\n")
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.memory_at_hand() == 2500


def test_memory_is_known_without_posix(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "absent")
    assert memory.memory_at_hand() > 0
