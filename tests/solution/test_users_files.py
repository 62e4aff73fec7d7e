"""Files as districts, teachers and economists save them, through the real models."""

import pytest

import matchsim
from matchsim.errors import InputError

CHOICES = "student,Choice 1,Choice 2\n"


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="market.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return saved


@pytest.mark.parametrize(
    "text",
    [
        "student,priority,Art,Gym\nAnn,2,1st,2nd\nBo,1,First choice,\nCy,3,1st,\n",
        "student,priority,school,choice\nAnn,2,Art,1st\nAnn,2,Gym,2nd\nBo,1,Art,1st\nCy,3,Art,1\n",
        "student,priority,Rank [Art],Rank [Gym]\nAnn,2,1,2\nBo,1,1,\nCy,3,1,\n",
        "student,priority,Choice [1st],Choice [2nd]\nAnn,2,Art,Gym\nBo,1,Art,\nCy,3,Art,\n",
        "Timestamp,What is your name?,Priority,1st choice,2nd choice\n"
        "1,Ann,2,Art,Gym\n2,Bo,1,Art,No second choice\n3,Cy,3,Art,No preference\n",
    ],
)
def test_lists_in_any_form_give_one_assignment(saved, text):
    tables = matchsim.solve("school_choice", saved(text)).tables
    assert tables["students"]["school"].fillna("").tolist() == ["Gym", "Art", ""]
    assert tables["schools"]["school"].tolist() == ["Art", "Gym"]


@pytest.mark.parametrize(
    ("model", "text", "message"),
    [
        *(
            ("school_choice", f"{CHOICES}Ann,{one},Gym\nBo,{other},\n", "is also spelt")
            for one, other in [("Art Club", "Art  Club"), ("07", "7"), ("8", "8.0"), ("É", "é")]
        ),
        ("school_choice", CHOICES + "Ann,1,0\nBo,2,1\n", "'0' may stand for no choice"),
        ("school_choice", CHOICES + 'Ann,"Art, Gym",\nBo,Art,Gym\n', "several choices"),
        ("school_choice", "student,grade,Art,Gym\nAnn,9,1,2\n", "column 'grade': there are only 3"),
        *(
            ("school_choice", f"student,{header},Choice 1\nAnn,2,Art\n", f"is '{header}' meant")
            for header in ("Test score", "Priority group", "Priority 1", "Lottery draw")
        ),
        ("marriage", "man,woman,surplus,single_men,single_women\nh,l,1,9,8\n", "meant to be 'men'"),
        ("buyer_seller", "buyer,s1,s2,Plant capacity\na,5,1,2\n", "looks like a capacity"),
        ("buyer_seller", ",s,t\na,5,1\nNumber of seats this year,1,2\n", "looks like a capacity"),
        ("buyer_seller", "buyer,seller,value,Seats left in the whole year\na,s,5,2\n", "capacity"),
        ("buyer_seller", "buyer,seller,value,budget\na,s,5,10k\n", "looks like a budget"),
        ("buyer_seller", ",s,t\na,5,1\nresrve,2,1\n", "meant to be 'reserve'"),
    ],
)
def test_what_would_be_another_market_is_refused(saved, model, text, message):
    with pytest.raises(InputError, match=message):
        matchsim.solve(model, saved(text))


def test_a_second_table_says_what_is_a_school(saved):
    seats = saved("school,seats\n0,1\n1,1\n", "seats.csv")
    found = matchsim.solve("school_choice", saved(CHOICES + "a,1,0\nb,1,0\n"), with_tables=seats)
    assert found.metrics["placed"] == 2


@pytest.mark.parametrize("question", ["What is your budget?", "What is the most you can afford?"])
def test_a_question_about_budgets_is_no_room(saved, question):
    form = saved(f"Timestamp,Name,Loft,Yard,{question}\n1,a,500,400,450\n2,b,600,300,700\n")
    with pytest.raises(InputError, match="looks like a budget"):
        matchsim.solve("rent", form, total=900)
    found = matchsim.solve("rent", form, total=900, columns={"budget": question})
    assert found.tables["rooms"]["room"].tolist() == ["Loft", "Yard"]
    assert "2 people down" in found.notes[-1]


def test_a_second_table_of_pairs_is_refused(saved):
    priorities = saved("school,student,priority\nArt,a,1\nGym,b,2\n", "priorities.csv")
    with pytest.raises(InputError, match="a row for each pair, not for each student"):
        matchsim.solve("school_choice", saved(CHOICES + "a,Gym,\nb,Gym,"), with_tables=priorities)


def test_a_question_may_be_the_name_of_a_column(saved):
    form = saved("Name,Value [Loft],Value [Yard],Budget [USD]\na,500,400,450\nb,600,300,700\n")
    rooms = matchsim.solve("rent", form, total=900).tables["rooms"]
    assert rooms["room"].tolist() == ["Loft", "Yard"]


def test_populations_on_the_edges_are_no_types(saved):
    table = saved("man,low,high,Population\nlow,1,0,10\nhigh,0,2,12\nPopulation,9,8,\n")
    tables = matchsim.solve("marriage", table).tables
    assert [tables[side]["mass"].tolist() for side in ("men", "women")] == [[12, 10], [8, 9]]


def test_the_advice_can_be_pasted(saved):
    header = "All in all, what's the most that you can afford each month?"
    form = saved(f'Name,Loft,Yard,"{header}"\na,500,400,450\nb,600,300,700\n')
    with pytest.raises(InputError) as caught:
        matchsim.solve("rent", form, total=900)
    advice = str(caught.value).split("--ignore '")[1].split("'")[0]
    assert matchsim.solve("rent", form, total=900, ignore=advice.split(",")).certified


def test_agents_may_sound_like_margins(saved):
    text = "buyer,Window seats,Budget room,Health\nPreserve,1,2,3\n"
    assert matchsim.solve("buyer_seller", saved(text)).metrics["links"] == 3


@pytest.mark.parametrize("twin", ["UPPER SCHOOL", "upper  school"])
@pytest.mark.parametrize(
    ("model", "header"),
    [("marriage", "man,woman,surplus"), ("buyer_seller", "buyer,seller,value")],
)
def test_ids_that_look_alike_are_two_with_a_note(saved, model, header, twin):
    found = matchsim.solve(model, saved(f"{header}\nupper school,x,1\n{twin},y,2\n"))
    assert any("as different" in note and twin in note for note in found.notes)


def test_a_census_table_may_have_its_singles_on_its_edges(saved):
    table = saved("husband,low,high,single\nlow,50,10,20\nhigh,12,40,15\nsingle,18,22,\n")
    market = matchsim.estimate("marriage", table).tables["market"].set_index(["man", "woman"])
    assert market.loc[("low", "high"), ["men", "women"]].tolist() == [80, 72]


def test_a_row_for_each_couple_is_not_read_as_one_couple(saved):
    text = "man,woman,matches,single_men,single_women\n" + "l,l,1,20,18\n" * 3
    with pytest.raises(InputError, match=r"line 3.*Add up"):
        matchsim.estimate("marriage", saved(text))
