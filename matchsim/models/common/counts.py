"""Counts of matches and of people, and how many of a type a tally leaves single."""

import numpy as np

from matchsim.markets.common.arrays import Bools, Floats
from matchsim.modeling import Table
from matchsim.models.common.refusals import refuse_row, refuse_type


def _out_of_range(counts: Floats, least: float) -> tuple[Bools, str]:
    """The counts to refuse, and why."""
    bad = (counts != 0) & ~((counts >= least) & (counts <= 1e40))
    return bad, f"a count is 0, or from {least:g} to 1e40."


def read_matches(table: Table, least: float) -> Floats:
    matches = table.numbers("matches")
    refuse_row(table, "matches", *_out_of_range(matches, least))
    return matches


def read_counts(table: Table, column: str, side: str, least: float) -> Floats:
    counts = table.per_agent(column, side)
    refuse_type(table, column, side, *_out_of_range(counts, least))
    return counts


def read_singles(
    table: Table, side: str, many: str, matched: Floats, least: float
) -> tuple[Floats, str]:
    """From the totals ``many``, or from ``single_<many>``; and the column that gave them."""
    single = f"single_{many}"
    if single not in table and many not in table:
        mend = f"Add {single}, or the totals as {many}, as a column or by --with."
        raise table.error(None, None, f"the {many} who stay single are not counted. {mend}")
    if many not in table:
        return read_counts(table, single, side, least), single
    totals = read_counts(table, many, side, least)
    left = np.where(np.abs(totals - matched) <= 1e-13 * totals, 0, totals - matched)
    message = f"there are more matches than {many}. Count the matched among the {many} too."
    refuse_type(table, many, side, left < 0, message)
    if single not in table:
        return left, many
    singles = read_counts(table, single, side, least)
    message = f"{single} and the matches do not add up to {many}. Keep one of the columns."
    refuse_type(table, many, side, np.abs(singles - left) > 1e-6 * totals, message)
    return singles, single
