"""``school_choice`` from a user's file, and on random markets."""

import numpy as np
import pandas as pd
import pytest

import matchsim
from matchsim import InputError
from matchsim.modeling import Streams
from matchsim.models.school_choice.inputs import draw_district
from matchsim.models.school_choice.parameters import SchoolChoiceParameters
from tests.driving import invoke
from tests.shared import CONFIGS, shared_json, shared_path

EXAMPLE = CONFIGS / "markets" / "school_choice.csv"
RIVALS = "student,school,rank\naa,top,1\nzz,top,1\n"


@pytest.fixture
def solve(tmp_path):
    def solve_text(text, **options):
        (tmp_path / "lists.csv").write_text(text)
        return matchsim.solve("school_choice", tmp_path / "lists.csv", **options)

    return solve_text


def places(solution):
    assert solution.certified
    students = solution.tables["students"].fillna({"school": "-"})
    return dict(zip(students["student"], students["school"], strict=True))


def test_the_example(out):
    solution = matchsim.solve("school_choice", EXAMPLE)
    assert places(solution) == {"s1": "Park", "s2": "Hill", "s3": "Park", "s4": "River", "s5": "-"}
    assert solution.metrics == {
        "placed": 4,
        "first_choice_share": 0.4,
        "top_three_share": 0.8,
        "rank_mean": 1.5,
        "unplaced_share": 0.2,
    }
    schools = solution.tables["schools"].fillna(-1).to_numpy().tolist()
    assert schools == [["Hill", 1, 1, 1], ["Park", 2, 2, 2], ["River", 2, 1, -1]]
    assert list(solution.tables["payoffs"]["at_min"]) == [2, 3, 3, 2, 0]
    assert solution.findings == ("A lower priority came first.",)
    invoke("solve", "school_choice", EXAMPLE, "--out", out)
    assert (out / "ranks.png").exists()


@pytest.mark.parametrize(
    ("name", "columns", "expected"),
    [
        ("choice_lists.csv", {"priority": "rank"}, ["K2", "K1", "K3"]),
        ("one_sided_ranks.csv", {"rank": "rider_rank"}, ["art", "art", "gym"]),
    ],
)
def test_reference_cases(name, columns, expected):
    solution = matchsim.solve("school_choice", shared_path(f"cases/{name}"), columns=columns)
    assert list(places(solution).values()) == expected


@pytest.mark.parametrize(
    "text",
    [
        "student,score,Choice 1,Choice 2\na,70,X,Y\nb,90,X,\nc,80,,\n",
        "student,school,rank,score\na,Y,2,70\nc,,,\nb,X,1,90\na,X,1,70\n",
        "Pupil;Score;First choice;Second choice\nc;80;;\nb;90;X;\na;70;X;Y\n",
        "Timestamp,Name,Score,Rank them [X],Rank them [Y]\n1/2/2025 9:00,a,70,1st,2nd\n"
        "1/2/2025 9:05,b,90,1st,\n1/2/2025 9:07,c,80,,\n",
    ],
)
def test_lists_as_people_have_them(solve, text):
    solution = solve(text)
    assert places(solution) == {"a": "Y", "b": "X", "c": "-"}
    assert list(solution.tables["schools"]["cutoff"]) == [90, 70]
    assert solution.metrics["unplaced_share"] == pytest.approx(1 / 3)
    assert "higher score" in solution.findings[0]
    assert any("1 seat" in note for note in solution.notes)


def test_a_school_with_no_seats(solve):
    text = "student,school,rank,priority,seats\na,X,1,2,0\na,Y,2,2,1\nb,X,1,1,0\nb,Y,2,1,1\n"
    solution = solve(text)
    assert places(solution) == {"a": "-", "b": "Y"}
    assert list(solution.tables["schools"]["cutoff"].isna()) == [True, False]


def test_the_lottery_is_fair_and_ignores_the_order_of_rows(solve):
    solution = solve(RIVALS, lotteries=2000)
    assert list(solution.tables["chances"]["probability"]) == pytest.approx([0.5, 0.5], abs=0.035)
    assert "lottery broke ties" in solution.findings[1]
    winners = set()
    for seed in range(8):
        found = places(solve(RIVALS, seed=seed))
        assert found == places(solve("student,school,rank\nzz,top,1\naa,top,1\n", seed=seed))
        assert found == places(solve(RIVALS, seed=seed, lotteries=3))
        winners.add(found["aa"])
    assert winners == {"top", "-"}


def test_all_schools_share_the_lottery(solve):
    # c gets Y only after losing X to a: with one lottery, b is then ahead of c two times in three.
    text = "student,school,rank\na,X,1\nb,Y,1\nc,X,1\nc,Y,2\n"
    chances = solve(text, lotteries=3000).tables["chances"]["probability"]
    assert list(chances) == pytest.approx([1 / 2, 5 / 6, 1 / 2, 1 / 6], abs=0.028)


def test_the_users_own_lottery(solve):
    text = "student,priority,Lottery number,Choice 1\na,1,0.9,X\nb,1,0.2,X\nc,2,0.1,X\n"
    assert {places(solve(text, seed=seed))["b"] for seed in range(6)} == {"X"}
    with pytest.raises(InputError, match="drawn already"):
        solve(text, lotteries=10)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("\na,X,1\na,Y,1", r"line 3.*'a' gives the rank 1 to both 'X' and 'Y'"),
        ("\na,Hill,1\nb,HILL,1", "also spelt"),
        ("\na,X,1\na,Y,0", "line 3.*whole number"),
        ("\na,X,1\na,X,2", "line 3"),
        (",priority\na,X,1,1\na,Y,2,", "line 3.*priority is blank"),
        (",priority,score\na,X,1,1,50", "priority too"),
        (",lottery\na,X,1,1\nb,X,1,", "line 3.*lottery number is blank"),
        (",capacity\na,X,1,1.5", "line 2"),
        (",capacity\na,X,1,-1", "line 2"),
        (",capacity\na,X,1,1\nb,X,1,2", "line 3"),
        (",capacity\na,X,1,1\nb,Y,1,", "'Y' has no capacity"),
    ],
)
def test_refusals(solve, rows, cause):
    with pytest.raises(InputError, match=cause):
        solve(f"student,school,rank{rows}\n")


def test_random_lists(monkeypatch):
    def lists(**given):
        params = SchoolChoiceParameters(students=3000, schools=6, **given)
        return draw_district(params, Streams(0, 0)).market.chosen.reshape(3000, -1)

    whole = lists(list_length=9)
    assert (np.sort(whole) == np.arange(6)).all()
    assert len(np.unique(lists(taste_correlation=1.0), axis=0)) == 1
    assert np.bincount(lists(taste_correlation=0.0)[:, 0]) == pytest.approx(500, abs=70)
    assert lists(list_length=0).size == 0
    monkeypatch.setattr("matchsim.models.school_choice.inputs._TASTES_AT_ONCE", 100)
    assert np.array_equal(lists(list_length=2), whole[:, :2])


def test_a_study_where_all_have_one_list(out):
    params = {"students": 100, "seats": 10, "taste_correlation": 1, "priority_classes": 3}
    config = {"model": "school_choice", "params": params, "grid": {"list_length": [0, 4]}}
    results = matchsim.run(config | {"save": ["students", "payoffs"]}, out, jobs=1)
    assert list(results.runs["placed"]) == [0, 40]
    assert results.runs["rank_mean"].iloc[1] == 2.5
    assert results.table("students")["rank"].isna().sum() == 160


def test_gusfield_and_irvings_hospitals():
    book = shared_json("data/stable_gusfield_irving_1_6_5.json")
    rows = [
        (one, other, rank, book["receivers"][other].index(one), book["capacities"][other])
        for one, listed in book["proposers"].items()
        for rank, other in enumerate(listed, start=1)
    ]
    headers = ["resident", "hospital", "resident_rank", "hospital_rank", "quota"]
    solution = matchsim.solve("school_choice", pd.DataFrame(rows, columns=headers))
    assert places(solution) == book["proposer_optimal"]
