"""Check that an assignment is the students' best stable one, without repeating the algorithm."""

import numpy as np

from matchsim.markets.common.arrays import UNMATCHED, Floats, Ints
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.school_choice.market import Assignment, Market


def certify(market: Market, result: Assignment) -> Certificate:
    """Check lists, seats, stability and optimality exactly, with ties broken by the lottery."""
    failure = _infeasibility(market, result) or _instability(market, result)
    return Certificate((failure,) if failure else ())


def _infeasibility(market: Market, result: Assignment) -> str | None:
    choice_of, school_of = result.choice_of, result.school_of
    if not choice_of.shape == school_of.shape == result.lottery.shape == (market.students,):
        return "The result belongs to a market of another size."
    if not np.array_equal(np.sort(result.lottery), np.arange(market.students)):
        return "The lottery does not give each student another number."
    placed = choice_of != UNMATCHED
    own = (market.starts[:-1] <= choice_of) & (choice_of < market.starts[1:])
    if (
        (placed & ~own).any()
        or (school_of[~placed] != UNMATCHED).any()
        or (school_of[placed] != market.chosen[choice_of[placed]]).any()
    ):
        return "A student is placed off their list."
    if (np.bincount(school_of[placed], minlength=len(market.capacities)) > market.capacities).any():
        return "A school has more students than seats."
    return None


def _instability(market: Market, result: Assignment) -> str | None:
    schools, placed = len(market.capacities), result.choice_of != UNMATCHED
    got = np.where(placed, result.choice_of, market.starts[1:])
    refused = np.flatnonzero(np.arange(len(market.chosen)) < got[market.choosers])
    next_priority, next_number = _first_in_line(market, result.lottery, refused)
    wanted = next_number < market.students
    held, at = got[placed], result.school_of[placed]
    if (wanted & (np.bincount(at, minlength=schools) < market.capacities)).any():
        return "A student prefers a school that has a free seat."
    tied = market.priorities[held] == next_priority[at]
    behind = np.where(
        tied, result.lottery[placed] > next_number[at], market.priorities[held] > next_priority[at]
    )
    if behind.any():
        return "A student prefers a school that took someone with a weaker claim."

    # Erdil and Ergin's stable improvement cycle. Each school points to the school of the student
    # who is first in line for it, or to a dead end. Doubling the steps leaves only cycles.
    school_by_number = np.full(market.students + 1, schools)
    school_by_number[result.lottery[placed]] = at
    reached = np.append(school_by_number[next_number], schools)
    for _ in range(schools.bit_length()):
        reached = reached[reached]
    if (reached < schools).any():
        return "Some students could swap schools and all gain, with the assignment still stable."
    return None


def _first_in_line(market: Market, lottery: Ints, choices: Ints) -> tuple[Floats, Ints]:
    """Each school's best priority and lottery number among these choices; inf and N for none."""
    schools, priorities = market.chosen[choices], market.priorities[choices]
    best = np.full(len(market.capacities), np.inf)
    np.minimum.at(best, schools, priorities)
    leading = choices[priorities == best[schools]]
    numbers = np.full(len(best), market.students)
    np.minimum.at(numbers, market.chosen[leading], lottery[market.choosers[leading]])
    return best, numbers
