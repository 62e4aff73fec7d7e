"""Headers that clash, headers that would change the market, and the user's own words."""

import pytest

from matchsim.tables import Column, Layout
from matchsim.text import Words
from tests.tables.markets import JOBS, LINKS, links, per_agent

EBAY = "auctionid,bid,bidder,item\n501,40,u1,lamp\n502,35,u1,lamp\n"
PAIRS = "buyer,seller,value,{}\na,s,5,2\na,t,4,1\nb,s,3,2\n"
LINE = Layout((Column("side", "id", ""), Column("location", "number", "", synonyms=("x",))))


def test_two_headers_that_fit_one_column_are_refused(read, refusal):
    refused = refusal(EBAY, JOBS)
    assert "both 'auctionid' and 'item' may be the seller" in refused
    assert "--columns seller=HEADER" in refused and "'bidder' as buyer" in refused
    assert "both 'seller_id' and 'item'" in refusal(EBAY.replace("auctionid", "seller_id"), JOBS)
    expected = {("u1", "501"): 40, ("u1", "502"): 35}
    assert links(read(EBAY, JOBS, columns={"seller": "auctionid"})) == expected
    assert links(read(EBAY, JOBS, ignore="item")) == expected
    assert links(read(EBAY.replace("auctionid", "Seller"), JOBS)) == expected


@pytest.mark.parametrize("rows", ["a,s,x\n", "a,,1\n", "", "a,s,1\nb,s,1,5\n", "a,s,1\na,s,2\n"])
def test_every_error_shows_the_guesses(refusal, rows):
    refused = refusal("bidder,item,value\n" + rows)
    assert "'bidder' as buyer, 'item' as seller" in refused and "--columns" in refused


@pytest.mark.parametrize(
    "header",
    [
        *("capacity", "Quantity", "seats", "quota", "vacancies", "supply", "Demand (units)"),
        *("plant_capacity", "No. of seats", "maxcapacity", "budget", "Choice 1", "First choice"),
    ],
)
def test_a_column_or_margin_that_would_change_the_market_is_refused(read, refusal, header):
    forms = [PAIRS.format(header)]
    if header != "plant_capacity":
        forms += [f",s,t\na,5,4\nb,3,\n{header},2,1\n", f",s,t,{header}\na,5,4,1\nb,3,,2\n"]
    for text in forms:
        assert f"--ignore '{header}'" in refusal(text)
        assert links(read(text, ignore=[header])) == {("a", "s"): 5, ("a", "t"): 4, ("b", "s"): 3}


def test_a_margin_is_refused_on_its_own_line(refusal):
    assert "line 3: 'capacity' looks like" in refusal(",s,t\na,5,4\ncapacity,2,1\n")


def test_what_only_sounds_like_one_is_let_be(read):
    assert len(read("buyer,seller,value,demand,seats\na,s,5,high,\n")) == 1
    assert len(read("buyer,Budget room,Supply Co\na,5,4\n")) == 2
    assert len(read(PAIRS.format("y"))) == 3


def test_a_second_coordinate_and_choices_are_refused(read, refusal):
    assert "'y' looks like a second coordinate" in refusal("side,x,y\ns,1,2\n", LINE)
    assert len(read("side,x,y\ns,1,2\n", LINE, ignore="Y")) == 1
    assert "ranked choice" in refusal("buyer,Choice 1,Choice 2\na,K1,K2\n")


def test_ignoring_needs_a_header_that_is_there(read, refusal):
    assert "no 'resrve' to ignore. Did you mean 'reserve'?" in refusal(
        PAIRS.format("reserve"), ignore="resrve"
    )
    assert "reserve" not in read(PAIRS.format("reserve"), ignore="reserve")
    assert "seller_capacity" not in read(
        PAIRS.format("seats"), JOBS, columns={"seller_capacity": ""}
    )


def test_a_bare_capacity_goes_to_the_side_for_which_it_is_constant(read, refusal):
    table = read(PAIRS.format("capacity"), JOBS)
    assert per_agent(table, "seller_capacity", "seller") == {"s": 2, "t": 1}
    assert "buyer_capacity" not in table
    table = read("firm,worker,value,capacity\na,s,5,2\na,t,4,2\nb,s,3,0\n", JOBS)
    assert per_agent(table, "buyer_capacity", "buyer") == {"a": 2, "b": 0}
    table = read(",s,t,capacity\na,5,4,3\ncapacity,2,1,\n", JOBS)
    assert per_agent(table, "buyer_capacity", "buyer") == {"a": 3}
    assert per_agent(table, "seller_capacity", "seller") == {"s": 2, "t": 1}
    head = "buyer,seller,value,capacity\n"
    assert "each buyer or to each seller" in refusal(head + "a,s,5,2\nb,t,4,1\n", JOBS)
    assert "differs between" in refusal(head + "a,s,5,2\na,t,4,1\nb,s,3,3\n", JOBS)
    assert "other edge" in refusal(",s,t\na,5,4\nvacancies,2,1\n", JOBS)


def test_a_capacity_is_a_count_and_is_given_one_way(read, refusal):
    for bad in ("-1", "1.5"):
        assert "line 5, column 'seats'" in refusal(PAIRS.format("seats") + f"c,u,1,{bad}\n", JOBS)
        assert "line 3, column 't'" in refusal(f",s,t\na,5,4\nseats,2,{bad}\n", JOBS)
    for both in ("seats,capacity", "seller_capacity,seats", "seller_capacity,capacity"):
        text = f"buyer,seller,value,{both}\na,s,5,2,2\na,t,4,1,1\n"
        assert "line 1" in refusal(text, JOBS)
    assert "seller_capacity" in read(PAIRS.format("worker_capacity"), JOBS)


def test_the_users_words_come_from_the_headers(read):
    words = read("Firm ID,workers,value\na,s,1\n", JOBS).words
    assert (words.one("buyer"), words.counted(2, "seller")) == ("firm", "2 workers")
    chosen = {"buyer": "Employers", "seller": "who"}
    words = read("Employers,who,value\na,s,1\n", LINKS, columns=chosen).words
    assert words.reword("A buyer pays sellers.") == "An employer pays sellers."
    assert read("firm,s,t\na,1,2\n", JOBS).words == Words({"buyer": "firm"})
    swapped = Words({"buyer": "seller", "seller": "woman"})
    assert swapped.reword("Buyers and sellers") == "Sellers and women"


def test_plain_data_has_any_headers_and_no_guard(read):
    layout = Layout((Column("Wage", "number", ""),), is_market=False)
    table = read("wage,Wage,capacity\n1,2,3\n", layout)
    assert table.numbers("Wage").tolist() == [2] and table.notes == []
    assert read("wage\n1\n\n1\n", layout).numbers("Wage").tolist() == [1, 1]
