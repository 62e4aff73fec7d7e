import itertools
import pickle
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from matchsim.errors import InputError
from matchsim.tables import Column, Layout
from tests.tables.markets import links

HEADER = "buyer,seller,value,reserve,group\n"
ROWS = ["b10,s2,1,,g\n", "b2,s2,2,7,\n", "b2,s1,3,,h\n"]


def test_columns_and_agents(read):
    table = pickle.loads(pickle.dumps(read(HEADER + "".join(ROWS))))
    positions, names = table.ids("buyer")
    assert positions.tolist() == [1, 0, 0] and names.tolist() == ["b2", "b10"]
    assert positions.dtype == np.int64 and names.dtype == object
    assert "reserve" in table and "wealth" not in table
    assert np.isnan(table.numbers("wealth")).all()
    assert table.ids("group")[0].tolist() == [0, -1, 1]
    assert table.per_agent("reserve", "seller", default=0.0).tolist() == [0, 7]
    assert table.per_agent("wealth", "buyer", default=1.0).tolist() == [1, 1]
    assert table.ids_per_agent("group", "buyer")[0].tolist() == [1, 0]
    with pytest.raises(InputError, match="line 4, column 'reserve': seller 's1' has no reserve"):
        table.per_agent("reserve", "seller")


def test_an_agent_has_one_value(read):
    table = read(HEADER + "".join(ROWS) + "b10,s1,1,4,h\nb3,s2,1,7.5,\n")
    with pytest.raises(InputError, match=r"line 6.*'s2' has reserve 7.5 here but 7 on line 3"):
        table.per_agent("reserve", "seller", default=0.0)
    with pytest.raises(InputError, match=r"line 5.*'b10' has group 'h' here but 'g' on line 2"):
        table.ids_per_agent("group", "buyer")


def test_errors_use_the_users_lines_and_headers(read):
    table = read("bidder,firm,bid\na,s,1\na,s,1\n\nb,s,2\n")
    assert "market.csv, line 5, column 'bid': Why." in str(table.error(1, "value", "Why."))
    assert "market.csv: Why. (Read 'bidder' as buyer," in str(table.error(None, None, "Why."))


def test_the_order_of_rows_never_matters(read):
    tables = [read(HEADER + "".join(rows)) for rows in itertools.permutations(ROWS)]
    assert all(links(table) == links(tables[0]) for table in tables)
    assert {tuple(table.ids("buyer")[1]) for table in tables} == {("b2", "b10")}


@pytest.mark.parametrize("start", ["", "Bidder 0"])
@pytest.mark.parametrize(
    ("alphabet", "longest"),
    [("00199aAb-é", 7), ("129ab", 5), ("0019x", 25), ("!~aA", 9), ("019", 8)],
)
def test_natural_order_agrees_with_its_definition(read, start, alphabet, longest):
    random = np.random.default_rng(2)
    names = {
        start + "".join(random.choice(list(alphabet), size))
        for size in random.integers(1, longest, 2000)
    }
    table = read(pd.DataFrame({"buyer": sorted(names), "seller": "s", "value": 1.0}))

    def key(name):
        return re.sub(r"\d+", lambda digits: digits[0].zfill(30), name.lower()), name

    assert table.ids("buyer")[1].tolist() == sorted(names, key=key)


def test_keys_may_be_numbers_optional_or_absent(read, refusal):
    columns = (Column("id", "id", "", required=False), Column("location", "number", ""))
    text = "id,location\n,1\n,1\na,2\na,2\n"
    assert len(read(text, Layout(columns))) == 4
    assert len(read(text, Layout(columns, key=("id",)))) == 3
    assert len(read("location\n1\n1\n", Layout(columns, key=("id",)))) == 2
    assert "same location as line 4" in refusal(text + "b,2.0\n", Layout(columns, ("location",)))


def test_a_layout_may_add_a_hint_to_a_missing_column(refusal):
    layout = Layout((Column("value", "number", ""),), hint="Knots need another utility.")
    assert refusal("price\n1\n", layout).endswith("=HEADER. Knots need another utility.")


def test_keywords_ignore_case(read):
    table = read("side\nSeller\nSELLER\n", Layout((Column("side", "id", "", ignore_case=True),)))
    assert table.ids("side")[1].tolist() == ["seller"] and table.notes == []


def test_workers_need_neither_pandas_nor_arrow(read):
    code = (
        "import pickle, sys; table = pickle.load(sys.stdin.buffer); table.ids('buyer');"
        "assert not {'pandas', 'pyarrow'} & set(sys.modules)"
    )
    table = read(HEADER + "".join(ROWS))
    subprocess.run([sys.executable, "-c", code], input=pickle.dumps(table), check=True)
