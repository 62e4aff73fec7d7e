import io

import pandas as pd
import pytest

from matchsim.tables import Column, Layout, read_markets
from tests.tables.formats.test_frames import stata
from tests.tables.markets import labels, per_agent

SCHOOLS = Layout(
    (
        Column("student", "id", "", synonyms=("name",)),
        Column("school", "id", ""),
        Column("rank", "number", ""),
        Column("priority", "number", "", required=False, per="student"),
        Column("capacity", "number", "", required=False, per="school", whole=True),
    ),
    key=("student", "school"),
    choices=("student", "school", "rank"),
)
BODY = "p2,1,Gym,Art\np1,3,Art,\np3,2,,\n"
RANKS = {("p2", "Gym"): 1, ("p2", "Art"): 2, ("p1", "Art"): 1}


def ranks(table):
    pairs = zip(labels(table, "student"), labels(table, "school"), strict=True)
    return dict(zip(pairs, table.numbers("rank"), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "student,priority,Choice 1,Choice 2\n" + BODY,
        "Name,Priority,First choice,What is your second choice?\n" + BODY,
        "student,priority,Choice 1,Choice 2,First,Why this first choice?\n"
        + BODY.replace("\n", ",Ann,near\n"),
        "student,priority,pref_1,pref_2\n" + BODY.replace(",\n", ",NA\n"),
        "student,priority,1st,2nd\n" + BODY.replace("Art,\n", "Art,Art\n"),
        "student,priority,Your picks [1st choice],Your picks [2nd choice]\n" + BODY,
        "Choice 2;student;Choice 1;priority\nArt;p2;Gym;1\n;p1;Art;3\n;p3;;2\n",
        "student,priority,Rank them [Art],Rank them [Gym]\np2,1,2,1\np1,3,1,\np3,2,,\n",
        "Timestamp,Name,priority,Your first choice is 1st [Art],Your first choice is 1st [Gym],"
        "Mood [today]\n9:01,p2,1,2nd,1st,5\n9:02,p1,3,First choice,,4\n9:03,p3,2,,,4\n",
    ],
)
def test_a_row_for_each_student_reads_as_a_row_for_each_choice(read, text):
    table = read(text, SCHOOLS)
    assert ranks(table) == RANKS and len(table) == 3
    assert per_agent(table, "priority", "student") == {"p1": 3, "p2": 1, "p3": 2}
    assert table.numbers("priority").tolist() == [1, 1, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("student,rank,Choice 1,Choice 2\n" + BODY, "--columns priority=HEADER"),
        ("student,capacity,Choice 1,Choice 2\n" + BODY, "--with FILE"),
        ("student,priority,Choice 1,Choice 3\n" + BODY, "no column holds choice 2"),
        ("student,priority,Choice 1,First choice\n" + BODY, "may be choice 1"),
        ("student,Choice 1,Choise 2\np1,Art,Gym\np2,Gym,\n", "'Choise 2' seems to hold a further"),
        ("student,Choice 1\np1,Art\np2,ART\np3,Art\n", "line 3, column 'Choice 1': 'ART' is also"),
        ("student,school,rank\np1,Hill,1\np2,HILL,1\n", "is also spelt"),
        ("student,school,rank\np1,Hill,1\np2,,1\n", "line 3, column 'school': the cell is blank"),
        ("student,school,rank\np1,Hill,\n", "line 2, column 'rank': the cell is blank"),
        ("who,priority,Choice 1,Choice 2\n" + BODY, "no column 'student'"),
        ("student,Choice 1\np1,Art\np1,Gym\n", "--duplicates last"),
        ("student,Q [Art],Q [Gym]\np1,1st,maybe\n", "line 2, column 'Q [Gym]': 'maybe'"),
        ("student,Q [Art],R [Art]\np1,1st,2nd\n", "may hold ranks"),
        ("student,Choice 1\np1,\n", "there are no choices"),
    ],
)
def test_doubtful_choices_are_refused(refusal, text, message):
    assert message in refusal(text, SCHOOLS)


def test_a_stata_code_that_is_labelled_as_no_choice_is_none(read):
    coded = pd.DataFrame({"student": ["p2", "p1"], "choice1": [1, 2], "choice2": [2, 9]})
    schools = {1: "Gym", 2: "Art", 9: "No preference"}
    data = stata(coded, value_labels={"choice1": schools, "choice2": schools}, write_index=False)
    assert ranks(read(data, SCHOOLS)) == RANKS


def test_choices_take_the_other_options(read):
    text = (
        "year,student,rank,Choice 1,Choice 2\n1,p1,1,Art,Gym\n1,p1,2,Gym,\n2,p1,1,Art,\n2,p2,5,,\n"
    )
    seats = pd.DataFrame({"school": ["Art", "Gym"], "capacity": [2, 0]})
    options = {"columns": {"priority": "rank"}, "duplicates": "last", "with_tables": seats}
    markets = read_markets(pd.read_csv(io.StringIO(text)), SCHOOLS, by="year", **options)
    assert ranks(markets["1"]) == {("p1", "Gym"): 1}
    assert per_agent(markets["1"], "capacity", "school") == {"Gym": 0}
    assert per_agent(markets["2"], "priority", "student") == {"p1": 1, "p2": 5}


def test_a_row_without_a_choice_is_an_empty_list(read):
    table = read("student,school,rank\np2,Gym,1\np3,,\np2,Art,2\np1,Art,1\n", SCHOOLS)
    assert ranks(table) == RANKS and table.ids("student")[1].tolist() == ["p1", "p2", "p3"]
    text = "year,student,school,rank\n1,p1,Art,1\n2,p1,Art,1\n2,p2,,\n"
    markets = read_markets(pd.read_csv(io.StringIO(text)), SCHOOLS, by="year")
    assert [len(one.ids("student")[1]) for one in markets.values()] == [1, 2]
