"""Columns of a user's data that are no market: a sample to draw from, or moments to fit."""

import os
from collections.abc import Sequence

import numpy as np

from matchsim.errors import InputError
from matchsim.markets.common.arrays import Floats
from matchsim.tables import Column, Layout, Table, read_table


def read_columns(file: str | os.PathLike[str], headers: Sequence[str]) -> tuple[Table, Floats]:
    """The table, and its numbers with a column for each header; NaN for a blank."""
    names = [f"column_{index}" for index in range(len(headers))]
    columns = tuple(Column(name, "number", "A number.", required=False) for name in names)
    verdict = Column("certified", "id", "As `solve --by` writes it.", False, ignore_case=True)
    table = read_table(
        file,
        Layout((*columns, verdict), is_market=False),
        columns=dict(zip(names, headers, strict=True)),
    )
    return table, np.column_stack([table.numbers(name) for name in names])


def read_column(file: str | os.PathLike[str], header: str) -> Floats:
    """The column's numbers, less its blanks."""
    table, numbers = read_columns(file, [header])
    if np.isnan(numbers).all():
        raise InputError(f"{table.source}: '{header}' holds no number. Name another column.")
    return numbers[~np.isnan(numbers)]
