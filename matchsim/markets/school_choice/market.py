"""Students' lists, schools' priorities and seats; and an assignment."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError
from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.common.validation import (
    as_capacities,
    as_count,
    as_floats,
    as_positions,
    one_each,
)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Market:
    """An entry for each choice: the students in order, and each one's best school first.

    Parameters
    ----------
    choosers, chosen : (C,) integer arrays
        The student and the school of each choice. A student lists a school at most once.
    capacities : (S,) array
        Each school's seats.
    priorities : number or (C,) array
        The student's priority at that school. A lower one comes first.
    students : int
        The number of students, those with empty lists included.
    """

    choosers: Ints
    chosen: Ints
    capacities: Ints
    priorities: Floats
    students: int
    #: Student i's choices are ``starts[i]`` up to ``starts[i + 1]``.
    starts: Ints

    def __init__(
        self,
        choosers: ArrayLike,
        chosen: ArrayLike,
        capacities: ArrayLike,
        priorities: ArrayLike = 0.0,
        *,
        students: int,
    ) -> None:
        students = as_count("students", students, most=10**9)
        schools = len(as_floats("capacities", capacities, (1,)))
        choosers = as_positions("choosers", choosers, students).astype(np.int64)
        chosen = as_positions("chosen", chosen, schools).astype(np.int64)
        if len(chosen) != len(choosers):
            raise InputError("choosers and chosen differ in length. Give one of each for a choice.")
        if (choosers[1:] < choosers[:-1]).any():
            raise InputError("choosers must not fall. Sort the choices by student, then by rank.")
        pairs = np.sort(choosers * schools + chosen)
        if len(repeats := pairs[1:][pairs[1:] == pairs[:-1]]):
            student, school = divmod(int(repeats[0]), schools)
            raise InputError(f"Student {student} lists school {school} twice. Keep one.")
        vars(self).update(
            choosers=choosers,
            chosen=chosen,
            capacities=as_capacities("capacities", capacities, schools),
            priorities=one_each("priorities", priorities, len(chosen)),
            students=students,
            starts=np.searchsorted(choosers, np.arange(students + 1)),
        )

    @cached_property
    def _classes(self) -> Ints:
        """The priorities as 0, 1, 2, ..., which every lottery shares."""
        return np.unique(self.priorities, return_inverse=True)[1]

    def __repr__(self) -> str:
        schools, choices = len(self.capacities), len(self.chosen)
        return f"Market({self.students} students, {schools} schools, {choices} choices)"


@dataclass(frozen=True, eq=False)
class Assignment:
    """Where each student goes.

    Attributes
    ----------
    choice_of, school_of : (N,) integer arrays
        The choice that each student gets, and its school; -1 for no place.
    lottery : (N,) integer array
        The numbers that broke ties. A lower one comes first.
    broke_ties
        False if every lottery gives this assignment by the same steps.
    """

    choice_of: Ints
    school_of: Ints
    lottery: Ints
    broke_ties: bool
