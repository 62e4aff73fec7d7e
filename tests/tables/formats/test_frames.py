import gzip
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.tables.markets import CLEAN, CLEAN_LINKS, labels, links


@pytest.fixture
def frame():
    return pd.read_csv(io.StringIO(CLEAN))


def stata(frame, **options):
    file = io.BytesIO()
    frame.to_stata(file, **options)
    return file.getvalue()


FORMS = {
    "plain": lambda frame: frame,
    "objects": lambda frame: frame.astype(object),
    "text": lambda frame: frame.astype(str),
    "categories": lambda frame: frame.astype("category"),
    "nullable": lambda frame: frame.convert_dtypes(),
    "arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "decimals": lambda frame: frame.assign(value=frame.value.map(Decimal)),
    "mixed": lambda frame: frame.assign(value=["$1,250.50", 4, 0.125]),
    "shuffled": lambda frame: frame.iloc[[2, 0, 1]],
    "sliced": lambda frame: pd.concat([frame.assign(buyer="x"), frame]).iloc[3:],
    "ids in the index": lambda frame: frame.set_index(["buyer", "seller"]),
    "ids in both": lambda frame: frame.set_index("buyer", drop=False),
    "odd extras": lambda frame: frame.assign(a=[[1], [], None], b=pd.Timestamp(0), c=1j, d=True),
    "empty row": lambda frame: frame.reindex([0, 9, 1, 2]),
    "parquet": lambda frame: frame.to_parquet(),
    "parquet with an index": lambda frame: frame.set_index("buyer").to_parquet(row_group_size=2),
    "parquet with lists": lambda frame: frame.assign(a=[[1], [], None]).to_parquet(),
    "gzipped parquet": lambda frame: gzip.compress(frame.to_parquet()),
    "stata 114": lambda frame: stata(frame),
    "stata 118": lambda frame: stata(frame, version=118, convert_strl=["buyer"]),
    "stata labels": lambda frame: stata(frame.astype({"buyer": "category"}), version=118),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_reads_alike(read, frame, name):
    assert links(read(FORMS[name](frame))) == CLEAN_LINKS


def test_reading_leaves_the_frame_alone(read, frame):
    before = frame.copy()
    read(frame).numbers("value")[:] = 0
    assert frame.equals(before)


def test_numeric_ids_read_as_typed(read, refusal, frame):
    assert labels(read(frame.assign(buyer=[7.0, 1.5, 1e14])), "buyer") == ["7", "1.5", f"{10**14}"]
    assert labels(read(frame.assign(buyer=[2**62 + 1, 1, 2])), "buyer")[0] == str(2**62 + 1)
    assert labels(read(frame.assign(group=[1, None, 2])), "group") == ["1", None, "2"]
    assert "row 0, column 'buyer'" in refusal(frame.assign(buyer=[1e16, 1, 2]))
    assert "last digits" in refusal(frame.assign(buyer=np.float32([2**24 + 1, 1, 2])))


def test_single_precision_gives_the_decimal_that_was_typed(read, frame):
    table = read(stata(frame.assign(value=np.float32([0.1, 19.99, 3]))))
    assert table.numbers("value").tolist() == [0.1, 19.99, 3]


def test_a_labelled_stata_number_gives_its_code(read, frame):
    data = stata(frame.assign(value=[1, 2, 3]), value_labels={"value": {1: "low", 3: "high"}})
    assert read(data).numbers("value").tolist() == [1, 2, 3]


def test_repeated_labels_in_one_stata_variable_leave_the_others_labelled(read, frame):
    coded = frame.assign(buyer=[1, 2, 2], region=[1, 2, 3])
    names = {"buyer": {1: "Zoë", 2: "b2"}, "region": {1: "north", 2: "north", 3: "south"}}
    assert links(read(stata(coded, value_labels=names, version=118))) == CLEAN_LINKS


def test_an_odd_date_in_an_unused_column_spoils_nothing(read, frame):
    dated = stata(frame.assign(when=1e300, day=2**30), version=118)
    dated = dated.replace(b"%10.0g", b"%tc\0\0\0").replace(b"%tc\0\0\0", b"%10.0g", 1)
    assert links(read(dated.replace(b"%12.0g", b"%td\0\0\0"))) == CLEAN_LINKS
    for kind in (pa.timestamp("ms"), pa.timestamp("us", "UTC"), pa.duration("s"), pa.time64("us")):
        odd = pa.array([2**62, -(2**62), None]).view(kind)
        file = io.BytesIO()
        pq.write_table(pa.Table.from_pandas(frame).append_column("when", odd), file)
        assert links(read(file.getvalue())) == CLEAN_LINKS


@pytest.mark.parametrize(
    ("column", "cells", "message"),
    [
        ("value", [1, np.nan, 2], "row 1, column 'value': the cell is blank or NaN"),
        ("value", [1, 2, np.inf], "row 2, column 'value': 'inf' is not a finite"),
        ("value", [True, False, True], "'True' is not a number"),
        ("value", [1.5, True, 2], "'True' is not a number"),
        ("value", [1j, 2, 3], "type complex"),
        ("value", [10**400, 2, 3], "out of range"),
        ("value", pd.date_range("2024-01-01", periods=3), "a date"),
        ("buyer", pd.date_range("2024-01-01", periods=3), "a date"),
        ("buyer", ["a", None, "b"], "row 1, column 'buyer': the cell is blank"),
    ],
)
def test_bad_cells_are_located(refusal, frame, column, cells, message):
    cells = pd.Series(cells, dtype=object if 10**400 in list(cells) else None)
    assert message in refusal(frame.assign(**{column: cells}))


def test_bad_frames_and_files(refusal, frame):
    assert "no rows" in refusal(frame.iloc[:0])
    assert "no rows" in refusal(frame.iloc[:0].to_parquet())
    assert "no named columns" in refusal(pd.DataFrame())
    assert "may be the value" in refusal(pd.concat([frame, frame.value], axis=1))
    assert "several levels" in refusal(frame.pivot(index="buyer", columns="seller"))
    assert "Parquet file is damaged" in refusal(frame.to_parquet()[:-20])
    assert "Stata file is damaged" in refusal(stata(frame, version=118)[:300])
