"""Second tables, a market for each value of a column, and bid logs."""

import datetime
import io
import random
from dataclasses import replace

import pandas as pd
import pytest

from matchsim.errors import InputError
from matchsim.tables import read_markets
from tests.tables.formats.test_workbook import workbook
from tests.tables.markets import JOBS, LINKS, links, per_agent, said

PAIRS = "firm,worker,value\nF1,w10,5\nF1,w2,4\nF2,w2,3\n"
LOG = "auction,bidder,bid,reserve\nL1,u1,10,2\nL1,u2,12,\nL1,u1,18,\nL1,u1,11,\n"


def frame(text):
    return pd.read_csv(io.StringIO(text))


@pytest.fixture
def second(tmp_path):
    def second(text, name="second.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return second


@pytest.mark.parametrize("pairs", [PAIRS, "firm,w10,w2\nF1,5,4\nF2,,3\n"])
def test_second_tables_are_joined_on_their_ids(read, second, pairs):
    workers = second("Worker;capacity;reserve\nw3;4;0,5\nw10;1;\nw2;2;1\n")
    table = read(pairs, JOBS, with_tables=[workers, frame("firm,capacity\nF2,7\nF1,0\n")])
    assert links(table) == {("F1", "w10"): 5, ("F1", "w2"): 4, ("F2", "w2"): 3}
    assert table.ids("seller")[1].tolist() == ["w2", "w3", "w10"]
    assert per_agent(table, "seller_capacity", "seller") == {"w2": 2, "w3": 4, "w10": 1}
    assert per_agent(table, "reserve", "seller") == {"w2": 1, "w3": 0.5, "w10": -1}
    assert table.numbers("buyer_capacity").tolist() == [0, 0, 7]
    assert "second.csv, line 4, column 'reserve'" in str(table.error(1, "reserve", ""))
    assert "1 " in said(table) and "with no links, first 'w3'" in said(table)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("worker,seats\nw2,1\n", "second.csv: there is no row for the worker 'w10'"),
        ("worker,seats\nw2,1\nw10,1.5\n", "second.csv, line 3, column 'seats'"),
        ("worker,seats\nw2,1\nw10,1\nw2,2\n", "line 4, column 'worker'"),
        ("worker,size\nw2,1\nw10,1\n", "seller and any of reserve, seller_capacity"),
        ("worker,reserve,vacancies\nw2,1,1\nw10,1,1\n", "'vacancies' looks like a capacity"),
    ],
)
def test_a_bad_second_table_is_refused(refusal, second, text, message):
    assert message in refusal(PAIRS, JOBS, with_tables=second(text))


def test_a_column_comes_from_one_table(read, refusal, second):
    seats = second("seller,size\nw2,1\nw10,3\n")
    table = read(PAIRS, JOBS, with_tables=seats, columns={"seller_capacity": "size"})
    assert per_agent(table, "seller_capacity", "seller") == {"w2": 1, "w10": 3}
    reserves = frame("auction,reserve\nL1,2\n")
    refused = refusal(LOG, JOBS, with_tables=reserves, duplicates="max")
    assert "market.csv, line 4, column 'reserve' gives the reserve too" in refused
    assert "no columns of one side" in refusal("buyer,seller,value\na,s,1", with_tables=seats)


def test_a_required_column_may_come_from_a_second_table(read, refusal):
    columns = tuple(replace(c, required=True) if c.name == "reserve" else c for c in JOBS.columns)
    layout = replace(JOBS, columns=columns)
    assert "--with FILE" in refusal(PAIRS, layout)
    assert "--with FILE" in refusal(",s,t\na,1,2\n", layout)
    table = read(PAIRS, layout, with_tables=frame("worker,reserve\nw2,1\nw10,3\n"))
    assert table.numbers("reserve").tolist() == [3, 1, 1]


@pytest.mark.parametrize(("rule", "bid", "line"), [("max", 18, 4), ("min", 10, 2), ("last", 11, 5)])
def test_duplicates_keeps_one_row_and_what_only_the_others_give(read, refusal, rule, bid, line):
    assert "--duplicates max, min or last" in refusal(LOG, JOBS)
    table = read(LOG, JOBS, duplicates=rule)
    assert links(table) == {("u1", "L1"): bid, ("u2", "L1"): 12}
    assert per_agent(table, "reserve", "seller") == {"L1": 2}
    assert f"line {line}" in str(table.error(table.numbers("value").tolist().index(bid), None, ""))


def test_duplicates_needs_one_number_to_decide_by(read, refusal):
    layout = replace(LINKS, matrix=None)
    text = "buyer,seller,value,wealth\na,s,1,5\na,s,2,{}\n"
    assert links(read(text.format(5), layout, duplicates="max")) == {("a", "s"): 2}
    assert "no one number decides" in refusal(text.format(4), layout, duplicates="max")
    assert links(read(",s,t\na,1,2\na,3,\n", duplicates="last")) == {("a", "s"): 3}
    assert "max, min or last" in refusal(text, duplicates="first")


def test_a_form_that_was_sent_twice(read, refusal):
    text = "Timestamp,Name,Loft,Yard\n1,q1,600,400\n2,q2,600,300\n3,q1,500,\n"
    assert "--duplicates last" in refusal(text)
    expected = {("q2", "Loft"): 600, ("q2", "Yard"): 300, ("q1", "Loft"): 500}
    assert links(read(text, duplicates="last")) == expected


def test_each_market_is_what_its_rows_alone_would_be(read):
    draw = random.Random(0)
    rows = [
        (draw.randint(1, 12), f"b{draw.randint(1, 5)}", f"s{draw.randint(1, 12)}", draw.random())
        for _ in range(200)
    ]
    log = pd.DataFrame(rows, columns=["item", "buyer", "seller", "value"])
    seats = log[["item", "seller"]].drop_duplicates().assign(seats=lambda f: range(len(f)))
    markets = read_markets(log, JOBS, by="item", duplicates="max", with_tables=seats)
    assert list(markets) == [str(item) for item in range(1, 13)]
    for item, table in markets.items():
        own, its_seats = (f[f.item == int(item)].drop(columns="item") for f in (log, seats))
        alone = read(own, JOBS, duplicates="max", with_tables=its_seats)
        assert links(table) == links(alone)
        assert table.ids("buyer")[1].tolist() == alone.ids("buyer")[1].tolist()
        capacities = [per_agent(one, "seller_capacity", "seller") for one in (table, alone)]
        assert capacities[0] == capacities[1]


def test_a_second_table_without_markets_serves_them_all():
    log = frame("week,buyer,seller,value,price\n1,a,s,1,\n2,a,t,2,1\n")
    seats = frame("seller,seats\ns,1\nt,2\nnew,3\n")
    markets = read_markets(log, JOBS, by="week", with_tables=seats)
    assert per_agent(markets["1"], "seller_capacity", "seller") == {"new": 3, "s": 1}
    assert per_agent(markets["2"], "seller_capacity", "seller") == {"new": 3, "t": 2}
    assert "price" not in markets["1"] and "price" in markets["2"]
    with pytest.raises(InputError, match="week '2': there is no row for the seller 't'"):
        read_markets(log, JOBS, by="week", with_tables=seats[:1])
    with pytest.raises(InputError, match="leaves no seller"):
        read_markets(log, JOBS, by="seller")
    with pytest.raises(InputError, match="no column 'month'"):
        read_markets(log, JOBS, by="month")
    with pytest.raises(InputError, match="row 0, column 'price': the cell is blank"):
        read_markets(log, JOBS, by="price")


def test_markets_may_be_dates_and_matrices(tmp_path):
    days = [datetime.datetime(2024, 1, day) for day in (8, 1)]
    rows = [["day", "buyer", "s", "t"], [days[0], "a", 1, 2], [days[1], "a", 3, None]]
    (tmp_path / "days.xlsx").write_bytes(workbook(rows))
    for source in (tmp_path / "days.xlsx", pd.DataFrame(rows[1:], columns=rows[0])):
        markets = read_markets(source, JOBS, by="day")
        assert {day: links(table) for day, table in markets.items()} == {
            "2024-01-01": {("a", "s"): 3},
            "2024-01-08": {("a", "s"): 1, ("a", "t"): 2},
        }
