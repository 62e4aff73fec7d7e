"""School choice beside the ``matching`` package, and its memory at a large city's size."""

import sys
import time
import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np

from experiments.benchmarks.harness import Figures, Target, cpu_seconds, ratio
from matchsim.markets.common.arrays import Ints
from matchsim.markets.school_choice import Market, certify, solve
from matchsim.modeling import Streams
from matchsim.models.school_choice.inputs import draw_district
from matchsim.models.school_choice.parameters import SchoolChoiceParameters


def measure() -> Iterator[Figures]:
    yield _beside_matching()
    yield _at_scale()


def _draw(students: int) -> tuple[Market, Ints]:
    params = SchoolChoiceParameters(
        students=students, schools=students // 100, seats=100, list_length=12, priority_classes=4
    )
    streams = Streams(0, 0)
    return draw_district(params, streams).market, streams("lottery").permutation(students)


def _certified_schools(given: Market, lottery: Ints) -> Ints:
    """From the arrays, so that checking the input counts."""
    arrays = given.choosers, given.chosen, given.capacities, given.priorities
    market = Market(*arrays, students=given.students)
    found = solve(market, lottery)
    assert certify(market, found)
    return found.school_of


def _peer(market: Market, lottery: Ints) -> tuple[Ints, float, float]:
    """The students' schools, and the seconds to build the game and to solve it."""
    from matching.games import HospitalResident

    wishes = dict(enumerate(market.chosen.reshape(market.students, -1).tolist()))
    welcomes: dict[int, list[int]] = {}
    for choice in np.lexsort((lottery[market.choosers], market.priorities)):
        welcomes.setdefault(int(market.chosen[choice]), []).append(int(market.choosers[choice]))
    seats = {school: int(market.capacities[school]) for school in welcomes}
    # The peer copies its players recursively, and overflows the default stack at this size.
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(100_000)
    try:
        start = time.process_time()
        game = HospitalResident.create_from_dictionaries(wishes, welcomes, seats)
        built = time.process_time()
        admitted = game.solve(optimal="resident")
        solved = time.process_time()
    finally:
        sys.setrecursionlimit(limit)
    school_of = np.full(market.students, -1)
    for school, students in admitted.items():
        school_of[[student.name for student in students]] = school.name
    return school_of, built - start, solved - built


def _beside_matching() -> Figures:
    market, lottery = _draw(3000)
    theirs, building, solving = _peer(market, lottery)
    assert np.array_equal(theirs, _certified_schools(market, lottery))
    ours = cpu_seconds(partial(_certified_schools, market, lottery))
    alone = cpu_seconds(partial(solve, market, lottery))
    rows = [
        (label, f"{peer:.2f} s", f"{1000 * own:.2f} ms", ratio(peer / own))
        for label, peer, own in (
            ("From lists, with our certificate", building + solving, ours),
            ("Solving alone", solving, alone),
        )
    ]
    return Figures(
        "Deferred acceptance",
        "3,000 students list 12 of 30 schools of 100 seats, with a taste correlation of 0.5 and 4 "
        "priority classes. The peer is `HospitalResident` of `matching`, given lists with the ties "
        "broken by the same lottery. The assignments are equal.",
        ("Work", "matching", "matchsim", "Speed-up"),
        rows,
        [Target.at_least("Over matching, 3,000 students", 200, (building + solving) / ours)],
    )


def _at_scale() -> Figures:
    rows, per_choice = [], []
    for students in (7000, 70_000):
        tracemalloc.start()
        market, lottery = _draw(students)
        _certified_schools(market, lottery)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        seconds = cpu_seconds(partial(_certified_schools, market, lottery))
        per_choice.append(peak / len(market.chosen))
        sizes = f"{students:,}", len(market.capacities)
        rows.append((*sizes, f"{1000 * seconds:.0f} ms", f"{peak / 2**20:.0f} MB"))
    growth = per_choice[1] / per_choice[0]
    return Figures(
        "A large city",
        "The same market, with 12 choices each and a school for every 100 students. The time is to "
        "check, solve and certify. Memory is the peak that `tracemalloc` sees, drawing included.",
        ("Students", "Schools", "Time", "Memory"),
        rows,
        [Target.at_most("Memory for each choice, 70,000 students over 7,000", 1.2, growth)],
    )
