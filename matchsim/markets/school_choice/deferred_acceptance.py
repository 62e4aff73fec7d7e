"""Students apply down their lists, and each school holds its best applicants in a heap."""

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError
from matchsim.markets.common.arrays import UNMATCHED, Ints
from matchsim.markets.common.validation import as_positions
from matchsim.markets.jit import heap
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.school_choice.market import Assignment, Market


def solve(market: Market, lottery: ArrayLike) -> Assignment:
    """The students' best stable assignment. Pass the result to ``certify``.

    ``lottery`` gives the students the numbers 0 to N - 1, as ``rng.permutation(N)`` does. Between
    equal priorities, the lower number comes first at every school.
    """
    numbers = as_positions("lottery", lottery, market.students).astype(np.int64)
    if len(numbers) != market.students or np.bincount(numbers).max(initial=0) > 1:
        raise InputError("lottery must give each student another number: use rng.permutation.")
    if (market._classes.max(initial=0) + 1) * market.students > 2**53:
        raise InputError("There are too many students and distinct priorities. Merge priorities.")
    applicants = np.bincount(market.chosen, minlength=len(market.capacities))
    first_seats = np.append(0, np.cumsum(np.minimum(market.capacities, applicants)))
    choice_of, broke_ties = _apply(
        market.starts, market.chosen, market._classes, numbers, first_seats
    )
    school_of = np.append(market.chosen, UNMATCHED)[choice_of]
    return Assignment(choice_of, school_of, numbers, bool(broke_ties))


@kernel
def _apply(
    starts: Ints, chosen: Ints, classes: Ints, lottery: Ints, first_seats: Ints
) -> tuple[Ints, bool]:
    """School s holds its students in the seats from ``first_seats[s]``, the weakest first."""
    students = len(lottery)
    claims, holders = np.empty(first_seats[-1]), np.empty(first_seats[-1], np.int64)
    filled = np.zeros(len(first_seats) - 1, np.int64)
    choice_of = starts[:-1].copy()
    broke_ties = False
    for newcomer in range(students):
        student = newcomer
        while choice_of[student] < starts[student + 1]:
            choice = choice_of[student]
            school = chosen[choice]
            first, end = first_seats[school], first_seats[school + 1]
            claim = -float(classes[choice] * students + lottery[student])
            if filled[school] < end - first:
                heap.push(claims[first:end], holders[first:end], filled[school], claim, student)
                filled[school] += 1
                break
            if end > first:
                if claim > claims[first]:
                    weakest = holders[first]
                    heap.drop_first(claims[first:end], holders[first:end], end - first)
                    heap.push(
                        claims[first:end], holders[first:end], end - first - 1, claim, student
                    )
                    student = weakest
                if classes[choice_of[student]] == classes[choice_of[holders[first]]]:
                    broke_ties = True
            choice_of[student] += 1
    for student in range(students):
        if choice_of[student] == starts[student + 1]:
            choice_of[student] = UNMATCHED
    return choice_of, broke_ties
