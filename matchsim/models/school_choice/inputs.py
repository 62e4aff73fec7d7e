"""Where a ``school_choice`` market comes from: random tastes, or the user's lists."""

import math
from dataclasses import dataclass, field

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.school_choice import Market
from matchsim.modeling import Column, Layout, Streams, Table
from matchsim.models.common.refusals import bounded_numbers, refuse_row
from matchsim.models.school_choice.parameters import SchoolChoiceParameters
from matchsim.text import Words

LAYOUT = Layout(
    columns=(
        Column(
            "student",
            "id",
            "The student",
            synonyms=(
                *("pupil", "child", "applicant", "candidate", "resident"),
                *("name", "full_name", "your_name", "what_is_your_name"),
            ),
        ),
        Column(
            "school",
            "id",
            "A school on the student's list",
            synonyms=("college", "hospital", "program", "programme", "course", "project"),
        ),
        Column(
            "rank",
            "number",
            "Its place on that list; 1 is the first choice",
            synonyms=("student_rank", "resident_rank", "preference", "choice", "choice_number"),
        ),
        Column(
            "priority",
            "number",
            "The student's priority, at that school or at all; lower comes first",
            False,
            ("school_rank", "hospital_rank"),
            per="student",
            decisive=True,
        ),
        Column(
            "score",
            "number",
            "In place of priority; higher comes first",
            False,
            per="student",
            decisive=True,
        ),
        Column(
            "lottery",
            "number",
            "Your own lottery number for the student; lower wins a tie",
            False,
            ("lottery_number", "random_number", "tiebreaker"),
            per="student",
            decisive=True,
        ),
        Column(
            "capacity",
            "number",
            "The school's seats [1]",
            False,
            ("seats", "quota", "places", "vacancies", "school_capacity"),
            per="school",
            whole=True,
        ),
    ),
    key=("student", "school"),
    matrix=("student", "school", "rank"),
    choices=("student", "school", "rank"),
)
#: The columns that order students, each with the sign that makes a lower number come first.
SIGNS = {"priority": 1.0, "score": -1.0}
_MOST = 10**9
_TASTES_AT_ONCE = 2**18


@dataclass(frozen=True)
class District:
    """A market, with what its tables need."""

    market: Market
    #: For each choice: its place on the list, as the user numbered it.
    ranks: Ints
    #: The key of ``SIGNS`` that gave the priorities; None if the lottery decides all.
    ordered_by: str | None
    students: np.ndarray | None = None
    schools: np.ndarray | None = None
    words: Words = field(default_factory=Words)
    #: Each student's number in the user's own lottery.
    lottery: Floats | None = None


def draw_district(params: SchoolChoiceParameters, streams: Streams) -> District:
    students, length = params.students, min(params.list_length, params.schools)
    # Rank by rank, so that a longer list keeps the priorities of a shorter one.
    luck = streams("priorities").random((length, students)).T
    market = Market(
        np.repeat(np.arange(students), length),
        _draw_lists(params, length, streams).ravel(),
        np.full(params.schools, params.seats),
        1 + np.floor(luck * params.priority_classes).ravel(),
        students=students,
    )
    ranks = np.tile(np.arange(1, length + 1), students)
    return District(market, ranks, "priority" if params.priority_classes > 1 else None)


def _draw_lists(params: SchoolChoiceParameters, length: int, streams: Streams) -> Ints:
    """Each student's best schools, by a shared quality plus a taste; a few students at a time."""
    share, generator = params.taste_correlation, streams("tastes")
    quality = math.sqrt(share) * streams("quality").standard_normal(params.schools)
    lists = np.empty((params.students, length), np.int64)
    batch = max(_TASTES_AT_ONCE // params.schools, 1)
    for start in range(0, params.students if length else 0, batch):
        some = lists[start : start + batch]
        tastes = generator.standard_normal((len(some), params.schools))
        dislike = -(quality + math.sqrt(1 - share) * tastes)
        best = np.argpartition(dislike, length - 1, axis=1)[:, :length]
        order = np.take_along_axis(dislike, best, axis=1).argsort(axis=1)
        some[:] = np.take_along_axis(best, order, axis=1)
    return lists


def read_district(table: Table, params: SchoolChoiceParameters) -> District:
    (choosers, students), (chosen, schools) = table.ids("student"), table.ids("school")
    ranks, words = table.numbers("rank"), table.words
    message = "a rank is a whole number, from 1 for the first choice. Leave out what is not chosen."
    refuse_row(table, "rank", (ranks < 1) | (ranks > _MOST) | (ranks % 1 > 0), message)
    order = np.lexsort((ranks, choosers))
    tied = np.flatnonzero((np.diff(choosers[order]) == 0) & (np.diff(ranks[order]) == 0))
    if len(tied):
        first, second = order[tied[0] : tied[0] + 2].tolist()
        raise table.error(
            second,
            None,
            f"{words.one('student')} {students[choosers[first]]!r} gives the rank "
            f"{ranks[first]:g} to both {schools[chosen[first]]!r} and {schools[chosen[second]]!r}. "
            "Put them in order.",
        )
    if "capacity" in table:
        capacities = np.minimum(table.per_agent("capacity", "school"), 1e15)
    else:
        note = "There is no capacity, so each school has 1 seat. Give seats in a column, or --with."
        table.notes.append(words.reword(note))
        capacities = np.ones(len(schools))
    ordered_by, priorities = _read_priorities(table)
    market = Market(
        choosers[order], chosen[order], capacities, priorities[order], students=len(students)
    )
    places, lottery = ranks[order].astype(np.int64), _read_lottery(table, params)
    return District(market, places, ordered_by, students, schools, words, lottery)


def _read_lottery(table: Table, params: SchoolChoiceParameters) -> Floats | None:
    if "lottery" not in table:
        return None
    if params.lotteries:
        mend = f"For chances, leave it out: --ignore '{table.header('lottery')}'."
        raise table.error(None, "lottery", f"this lottery is drawn already. {mend}")
    numbers = table.numbers("lottery")
    given = table.per_agent("lottery", "student", default=np.inf)
    # A student who lists nothing needs no number.
    lacking = np.isnan(numbers) & np.isinf(given[table.ids("student")[0]])
    refuse_row(table, "lottery", lacking, "the lottery number is blank. Give one to everybody.")
    return given


def _read_priorities(table: Table) -> tuple[str | None, Floats]:
    given = [column for column in SIGNS if column in table]
    if not given:
        return None, np.zeros(len(table))
    if len(given) > 1:
        mend = f"Combine them in one column, or leave one out: --ignore '{table.header('score')}'."
        raise table.error(None, "score", f"there is a priority too. {mend}")
    [column] = given
    values = bounded_numbers(table, column, column)
    # A blank might mean last, or unacceptable, or the same as on the row above.
    refuse_row(table, column, np.isnan(values), f"the {column} is blank. Give one on every row.")
    return column, SIGNS[column] * values
