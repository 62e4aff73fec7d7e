"""Columns of a user's data that are no market: a sample to draw from, or moments to fit."""

import logging
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from matchsim.errors import InputError
from matchsim.markets.common.arrays import Floats
from matchsim.tables import Column, Layout, Table, read_table

#: The reader's options that may stand beside ``file``.
READING_KEYS = ("decimal", "sheet")

log = logging.getLogger("matchsim")


def read_columns(
    file: str | os.PathLike[str], headers: Sequence[str], **options: Any
) -> tuple[Table, Floats]:
    """The table, and its numbers with a column for each header; NaN for a blank."""
    columns = {"certified": Column("certified", "id", "", required=False, ignore_case=True)}
    columns |= {name: Column(name, "number", "A number.", required=False) for name in headers}
    layout = Layout(tuple(columns.values()), is_market=False)
    try:
        table = read_table(file, layout, columns={name: name for name in headers}, **options)
    except InputError as error:
        # The reader's mend names an option for a market's file.
        named = [key for key in READING_KEYS if f"--{key}" in str(error)]
        mends = (f" For this file, put '{key}' beside 'file'." for key in named)
        raise InputError(f"{error}{''.join(mends)}") from None
    for note in table.notes:
        log.warning(note)
    return table, np.column_stack([table.numbers(name) for name in headers])


def read_column(file: str | os.PathLike[str], header: str, **options: Any) -> Floats:
    """The column's numbers, less its blanks."""
    table, numbers = read_columns(file, [header], **options)
    if np.isnan(numbers).all():
        raise InputError(f"{table.source}: '{header}' holds no number. Name another column.")
    return numbers[~np.isnan(numbers)]
