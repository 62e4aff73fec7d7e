import csv

import numpy as np
import pandas as pd

from matchsim.tables import write_csv


def test_formulas_stay_text(tmp_path):
    risky = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t1", "\r=1", "-"]
    plain = ["-5", "007", "a=b", 'a,"b"', "two\nlines", "a\rb"]
    frame = pd.DataFrame({"=id": risky + plain, "number": -1.5})
    frame["kind"] = frame["=id"].astype("category")
    before = frame.copy()
    write_csv(frame, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=id", "number", "kind"]
    assert rows == [[text, "-1.5", text] for text in [f"'{text}" for text in risky] + plain]
    assert frame.equals(before)


def test_numbers_and_nulls_come_back(tmp_path):
    values = np.r_[np.random.default_rng(0).normal(size=200) ** 31, np.nan, -np.inf]
    counts = pd.array([2**62 + 1, None] * 101, dtype="Int64")
    frame = pd.DataFrame({"x": values, "n": counts, "id": ["a", None] * 101}, index=[0] * 202)
    write_csv(frame, tmp_path / "a.csv")
    back = pd.read_csv(tmp_path / "a.csv", dtype={"x": object, "n": "Int64"}).astype({"x": float})
    pd.testing.assert_frame_equal(back, frame.reset_index(drop=True), check_exact=True)


def test_only_text_beyond_ascii_gets_the_mark_that_excel_needs(tmp_path):
    path = tmp_path / "a.csv"
    write_csv(pd.DataFrame({"id": ["Zoe"], "sold": [True]}), path)
    assert path.read_bytes() == b"id,sold\nZoe,True\n"
    write_csv(pd.DataFrame({"id": ["Zoë"]}), path)
    assert path.read_bytes() == "id\nZoë\n".encode("utf-8-sig")
    write_csv(pd.DataFrame({"id": []}), path)
    assert path.read_bytes() == b"id\n"
