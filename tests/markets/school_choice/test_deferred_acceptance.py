"""The solver and the certificate, against enumeration of the definition."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from matchsim import InputError
from matchsim.markets.school_choice import Assignment, Market, certify, solve


def small_market(seed):
    """With ties, empty lists, and schools with no seats. Odd seeds are tight, with long lists."""
    rng = np.random.default_rng(seed)
    students, schools = (3, 3) if seed % 2 else (rng.integers(0, 5), rng.integers(1, 4))
    lengths = rng.integers(2 if seed % 2 else 0, schools + 1, students)
    chosen = [school for length in lengths for school in rng.permutation(schools)[:length]]
    seats = np.ones(schools) if seed % 2 else rng.integers(0, 3, schools)
    priorities = rng.integers(0, 3, len(chosen)) / 2
    market = Market(
        np.repeat(range(students), lengths), chosen, seats, priorities, students=students
    )
    return market, rng.permutation(students)


def options(market, student):
    return [*np.flatnonzero(market.choosers == student).tolist(), -1]


def is_stable(market, lottery, outcome):
    def claim(choice):
        return market.priorities[choice], lottery[market.choosers[choice]]

    held = [[] for _ in market.capacities]
    for choice in outcome:
        if choice >= 0:
            held[market.chosen[choice]].append(claim(choice))
    for student, own in enumerate(outcome):
        listed = options(market, student)
        for choice in listed[: listed.index(own)]:
            rivals = held[market.chosen[choice]]
            free = len(rivals) < market.capacities[market.chosen[choice]]
            if free or any(claim(choice) < rival for rival in rivals):
                return False
    return all(len(some) <= seats for some, seats in zip(held, market.capacities, strict=True))


def test_only_the_students_best_stable_assignment_is_found_and_certified():
    with_several = 0
    for seed in range(200):
        market, lottery = small_market(seed)
        lists = [options(market, student) for student in range(market.students)]
        outcomes = list(itertools.product(*lists))
        stable = [outcome for outcome in outcomes if is_stable(market, lottery, outcome)]
        best = tuple(
            min((outcome[at] for outcome in stable), key=listed.index)
            for at, listed in enumerate(lists)
        )
        with_several += len(stable) > 1
        assert tuple(solve(market, lottery).choice_of) == best
        for outcome in outcomes:
            choices = np.array(outcome, dtype=int)
            claimed = Assignment(choices, np.append(market.chosen, -1)[choices], lottery, False)
            assert certify(market, claimed).ok == (outcome == best)
    assert with_several >= 5


def test_a_lottery_that_matters_is_reported():
    unreported = 0
    for seed in range(100):
        market, lottery = small_market(seed)
        found = solve(market, lottery)
        if not found.broke_ties:
            unreported += 1
            for other in itertools.permutations(range(market.students)):
                assert np.array_equal(solve(market, other).school_of, found.school_of)
    assert 20 < unreported < 90


def test_a_long_improvement_cycle_is_found():
    size = 37
    own, following = np.arange(size), (np.arange(size) + 1) % size
    chosen = np.column_stack([following, own]).ravel()
    market = Market(own.repeat(2), chosen, np.ones(size), np.tile([2, 1], size), students=size)
    assert np.array_equal(solve(market, own).school_of, following)
    assert "swap" in certify(market, Assignment(2 * own + 1, own, own, False)).message


def test_a_crowded_market_and_its_spoiled_answers():
    rng = np.random.default_rng(0)
    chosen = rng.random((2000, 30)).argsort(axis=1)[:, :4].ravel()
    seats, priorities = rng.integers(0, 100, 30), rng.integers(0, 4, 8000)
    market = Market(np.arange(2000).repeat(4), chosen, seats, priorities, students=2000)
    found = solve(market, rng.permutation(2000))
    assert certify(market, found)
    for field in ("choice_of", "school_of", "lottery"):
        assert not certify(market, replace(found, **{field: np.roll(getattr(found, field), 1)}))
    assert not certify(market, replace(found, lottery=0 * found.lottery))


@pytest.mark.parametrize(
    ("choosers", "chosen", "seats", "lottery", "cause"),
    [
        ([0, 0], [1, 1], [1, 1], [0, 1], "twice"),
        ([1, 0], [0, 1], [1, 1], [0, 1], "Sort"),
        ([0, 1], [0, 2], [1, 1], [0, 1], "below 2"),
        ([0, 1], [0, 1], [1, 0.5], [0, 1], "whole"),
        ([0, 1], [0, 1], [1, 1], [1, 1], "another number"),
    ],
)
def test_bad_arrays_are_refused(choosers, chosen, seats, lottery, cause):
    with pytest.raises(InputError, match=cause):
        solve(Market(choosers, chosen, seats, students=2), lottery)
