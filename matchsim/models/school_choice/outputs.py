"""The metrics and tables of ``school_choice``."""

from functools import partial
from typing import NamedTuple

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.school_choice import Assignment
from matchsim.modeling import Columns, Ids, Measures, Metric, TableSpec
from matchsim.models.common.payoffs import payoffs_spec, side_payoffs
from matchsim.models.school_choice.inputs import SIGNS, District

METRICS = {
    "placed": Metric("Students placed", "int"),
    "first_choice_share": Metric("Share with their first choice"),
    "top_three_share": Metric("Share with one of their top three"),
    "rank_mean": Metric("Mean rank of the placed"),
    "unplaced_share": Metric("Share unplaced"),
}
TABLES = {
    "students": TableSpec(
        "Each student's school, and its rank on their list",
        {"student": "text", "school": "text", "rank": "int"},
    ),
    "schools": TableSpec(
        "Each school's seats and, if it is full, the priority or score of the last student in",
        {"school": "text", "capacity": "int", "filled": "int", "cutoff": "float"},
    ),
    "chances": TableSpec(
        "With lotteries: the share of them in which a student gets each listed school",
        {"student": "text", "school": "text", "probability": "float"},
    ),
    "payoffs": payoffs_spec(
        "Each student's outcome, counted in ranks above having no place, for `compare --by`",
        priority="float",
        score="float",
    ),
}
_ORDERS = {
    "priority": "A lower priority came first.",
    "score": "A higher score came first.",
    None: "There is no priority or score, so the lottery alone orders the students.",
}
_TIES = "A lottery broke ties, so another seed may place students differently."


class Placements(NamedTuple):
    assignment: Assignment
    #: For each choice: the share of the lotteries that gave it.
    chances: Floats


def measure(district: District, placements: Placements, lotteries: int) -> Measures:
    found, count = placements.assignment, district.market.students
    ranks = np.append(district.ranks, 0)[found.choice_of]
    won = ranks[ranks > 0]
    metrics = {
        "placed": len(won),
        "first_choice_share": np.count_nonzero(won == 1) / count,
        "top_three_share": np.count_nonzero(won <= 3) / count,
        "rank_mean": won.mean() if len(won) else None,
        "unplaced_share": (count - len(won)) / count,
    }
    tables = {
        "students": partial(_students, district, found, ranks),
        "schools": partial(_schools, district, found),
        "payoffs": partial(_payoffs, district, ranks),
    }
    if lotteries:
        tables["chances"] = partial(_chances, district, placements.chances)
    findings = []
    if district.students is not None:
        findings.append(_ORDERS[district.ordered_by])
        if district.lottery is not None:
            findings.append("A lower number in your lottery won a tie.")
            given = district.lottery[np.diff(district.market.starts) > 0]
            if found.broke_ties and len(np.unique(given)) < len(given):
                findings.append("Some of those numbers are equal, and the seed put them in order.")
        elif found.broke_ties:
            findings.append(_TIES if lotteries else f"{_TIES} Set lotteries=1000 for the chances.")
    return Measures(metrics, {**tables}, list(map(district.words.reword, findings)))


def _students(district: District, found: Assignment, ranks: Ints) -> Columns:
    return {
        "student": Ids(np.arange(len(ranks)), district.students),
        "school": Ids(found.school_of, district.schools),
        "rank": np.ma.masked_equal(ranks, 0),
    }


def _schools(district: District, found: Assignment) -> Columns:
    market, held = district.market, found.choice_of[found.choice_of >= 0]
    filled = np.bincount(market.chosen[held], minlength=len(market.capacities))
    cutoffs = np.full(len(filled), np.nan)
    if district.ordered_by:
        np.fmax.at(cutoffs, market.chosen[held], market.priorities[held])
        cutoffs *= np.where(filled < market.capacities, np.nan, SIGNS[district.ordered_by])
    return {
        "school": Ids(np.arange(len(filled)), district.schools),
        "capacity": market.capacities,
        "filled": filled,
        "cutoff": cutoffs,
    }


def _chances(district: District, chances: Floats) -> Columns:
    return {
        "student": Ids(district.market.choosers, district.students),
        "school": Ids(district.market.chosen, district.schools),
        "probability": chances,
    }


def _payoffs(district: District, ranks: Ints) -> Columns:
    """The last rank that a list could have is worth 1, however long this one is."""
    market = district.market
    last = max(len(market.capacities), district.ranks.max(initial=0))
    worth = np.where(ranks > 0, last + 1.0 - ranks, 0.0)
    traits = {}
    if district.ordered_by:
        listing = np.diff(market.starts) > 0
        at_first_choice = np.append(market.priorities, np.nan)[market.starts[:-1]]
        trait = SIGNS[district.ordered_by] * at_first_choice
        traits[district.ordered_by] = np.where(listing, trait, np.nan)
    return side_payoffs("student", district.students, worth, worth, **traits)
