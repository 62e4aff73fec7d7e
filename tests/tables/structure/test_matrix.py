from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from matchsim.errors import InputError
from tests.tables.markets import CLEAN_LINKS, LINKS, links, said

BODY = "Zoë,1250.5,\nb2,4,0.125\n"
MATRIX = ",s1,s2\n" + BODY


@pytest.mark.parametrize(
    "text",
    [
        MATRIX,
        "Timestamp,Score,Name,s1,s2,Any comments?\n1,0,Zoë,1250.5,,no\n2,0,b2,4,0.125,\n",
        "s1,s2,buyer\n1250.5,,Zoë\n4,0.125,b2\n",
        "s1,s2,\n1250.5,,Zoë\n4,0.125,b2\n",
        ",s1,s2,Bidder\n0,1250.5,,Zoë\n1,4,0.125,b2\n",
        "s1,s2,buyer\nUSD,USD,\n1250.5,,Zoë\n4,0.125,b2\n",
        ",s1,s2\n,USD,USD\n" + BODY,
        ",s1,s2\n-,per night,per night\n" + BODY,
        "buyer,s1,s2\nunits,$,$\n" + BODY,
        "Timestamp,Email Address,Your name,s1,s2\n3/9/25 10:01,z@x,Zoë,1250.5,\n"
        "3/9/25 10:02,b@x,b2,4,0.125\n",
        "Timestamp,Name,Your bid? [s1],Your bid? [s2]\n1,Zoë,1250.5,\n2,b2,4,0.125\n",
        "buyer,s1,s2\n" + BODY,
        "buyer\\seller,s1,s2\n" + BODY,
        "Values,s1,s2\n" + BODY,
        ",s1,s2,Notes\nZoë,1250.5,,late\nb2,4,0.125,\n",
        "Details,Values,\nbuyer,s1,s2\n" + BODY,
        "Spring bids\nYear,2024\n\n,Sellers,\n" + MATRIX,
        MATRIX.replace(",\n", ",-\n"),
        MATRIX.replace(",\n", ",NA\n"),
        MATRIX.replace(",\n", "\n"),
        MATRIX.replace("\n", ",\n"),
        MATRIX.replace(",", ";").replace(".", ","),
        MATRIX + "b2,4,0.125\n",
        MATRIX + "\nSource: a survey\n",
        ",,s1,s2\n,Zoë,1250.5,\n,b2,4,0.125\n",
        ",buyer,s1,s2\n0,Zoë,1250.5,\n1,b2,4,0.125\n",
        "s1\ts2\nZoë\t1250.5\tNA\nb2\t4\t0.125\n",
        ",s1,s2,Total\nZoë,1250.5,,1250.5\nb2,4,0.125,4.125\nTotal,1254.5,0.125,1254.625\n",
    ],
)
def test_a_matrix_reads_as_its_links(read, text):
    table = read(text)
    assert links(table) == CLEAN_LINKS
    assert "matrix of 2 buyers down and 2 sellers across" in said(table)


def test_labels_may_be_names_or_numbers(read):
    assert links(read("buyer,attic,garden\nAnn,5,3\nBo,5,0\n"))["Bo", "garden"] == 0
    assert links(read("buyer,seller 1,seller 2\nAnn,5,3\n"))["Ann", "seller 2"] == 3
    assert links(read(",1,02\n1,5,3\n2,,4\n")) == {("1", "1"): 5, ("1", "02"): 3, ("2", "02"): 4}
    assert links(read("buyer,No. 1,No. 2\nAnn,5,3\n"))["Ann", "No. 2"] == 3
    assert links(read(",s1\nb1,5\n")) == {("b1", "s1"): 5}


def test_an_agent_with_no_link_is_still_named(read):
    table = read(",s2,s1\nb2,,\nb1,,4\nreserve,7,1\n")
    assert links(table) == {("b1", "s1"): 4}
    assert table.ids("buyer")[1].tolist() == ["b1", "b2"]
    assert table.per_agent("reserve", "seller").tolist() == [1, 7]


def test_edges_give_agents_numbers(read):
    table = read(",s2,Wealth,s1\nb2,1,20,2\nReserve,0.5,,\nb1,3,10,4\n")
    assert len(table) == 4
    assert table.per_agent("wealth", "buyer").tolist() == [10, 20]
    assert table.per_agent("reserve", "seller", default=0.0).tolist() == [0, 0.5]
    assert "line 3, column 's2'" in str(table.error(0, "reserve", ""))
    assert "line 4, column 'Wealth'" in str(table.error(3, "wealth", ""))
    assert "line 4, column 's1'" in str(table.error(3, "value", ""))
    with pytest.raises(InputError, match="other edge"):
        table.per_agent("wealth", "seller")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("buyer,seller,vlaue\n1,1,5\n2,2,3\n", "Did you mean 'vlaue'?"),
        ("buyer,seler,vlaue\n1,1,5\n2,2,3\n", "Did you mean 'seler'?"),
        (",buyer,seller,worth\n0,1,1,5\n1,2,2,3\n", "no column 'value'"),
        ("buyer,value\nb1,5\nb2,3\n", "no column 'seller'"),
        ("buyer,lot_id,lot_worth\nb1,1,5\nb2,2,3\n", "no column 'seller'"),
        ("buyer,shop_no,worth\nb1,1,5\nb2,2,3\n", "no column 'seller'"),
        ("buyer,shop,worth\nb1,s1,5\nb2,s2,3\n", "no column 'seller'"),
        ("buyer,shop,worth\nb1,1,5\nb2,1,3\nb3,2,3\n", "or a column of seller ids"),
        ("buyer,shop,worth\nb1,1,5\nb1,2,3\n", "'b1' has another row on line 2"),
        ("1,1,5\n2,2,3\n", "neither a known header"),
        ("b1,1,5\nb2,2,3\n", "neither a known header"),
        ("s1,s2,s3\n1,2,3\n4,5,6\n", "neither a known header"),
        ("seller,x,y\nu,1,2\n", "Transpose"),
        (",b1,b2\ns1,1,2\ns2,3,4\n", "Transpose"),
        (",s1,s1\nb1,1,2\n", "two columns of the matrix are labelled 's1'"),
        (",s1,,s3\nb1,1,2,3\n", "has no label"),
        (MATRIX + ",1,2\n", "line 4, column 'buyer': the cell is blank"),
        (MATRIX + "b3,1,inf\n", "line 4, column 's2': 'inf'"),
        (",s1,s2\nb1,x,y\nb2,1,2\n", "line 2, column 's1': 'x'"),
        (MATRIX + "Mean,627,0.125\n", "'Mean' in the matrix looks like a summary"),
        ("buyer,loft,barn\nana,ca. 5,2\nben,1,2\n", "line 2, column 'loft'"),
        ("Bids,loft,barn\nana,x,y\nben,1,2\n", "either this or line 2"),
        (",s1,s2\n,3,4\nb2,1,2\n", "either this or line 2"),
        ("loft,buyer,barn\n1,ana,2\n3,ben,4\n", "A matrix needs a buyer in the first"),
        ("shop,worth,buyer\nx,2,ana\ny,4,ben\n", "no column 'seller'"),
        (",s1,s2\nb1,,\n", "no value"),
    ],
)
def test_what_may_not_be_a_matrix_is_refused(refusal, text, message):
    assert message in refusal(text)


def test_an_optional_value_column_still_marks_a_list(refusal):
    columns = tuple(replace(column, required=column.kind == "id") for column in LINKS.columns[:3])
    layout = replace(LINKS, columns=columns)
    assert "no column 'seller'" in refusal("buyer,shop,value\n1,1,5\n2,2,3\n", layout)


def test_a_data_frame_may_be_a_matrix(read, refusal):
    values = np.array([[1250.5, np.nan], [4, 0.125]])
    frame = pd.DataFrame(values, index=["Zoë", "b2"], columns=["s1", "s2"])
    assert links(read(frame)) == CLEAN_LINKS
    assert links(read(frame.rename_axis("buyer").reset_index())) == CLEAN_LINKS
    assert links(read(frame.to_parquet())) == CLEAN_LINKS
    assert links(read(pd.DataFrame(values)))["1", "0"] == 4
    assert "neither a known header" in refusal(frame.reset_index(drop=True).fillna(1))
