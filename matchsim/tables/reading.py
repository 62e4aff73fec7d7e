"""From a user's file to a checked table."""

import re
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from matchsim.errors import InputError
from matchsim.tables.layout import Layout
from matchsim.tables.table import Origin, Table


def read_table(
    source: Any,
    layout: Layout,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
) -> Table:
    """Read a plain CSV file or a DataFrame."""
    import pandas as pd

    if isinstance(source, pd.DataFrame):
        name, frame = "the DataFrame", source
    else:
        name = "standard input" if source == "-" else str(source)
        try:
            frame = pd.read_csv(sys.stdin if source == "-" else source, dtype=str, na_filter=False)
        except (OSError, ValueError) as error:
            raise InputError(f"{name}: {error}") from None
    origin = Origin(name, np.arange(len(frame)) + 2)
    numbers, ids = {}, {}
    for column in layout.columns:
        wanted = ((columns or {}).get(column.name), column.name, *column.synonyms)
        header = next((word for word in wanted if word in frame.columns), None)
        if header is None:
            if column.required:
                raise origin.error(None, None, f"there is no column '{column.name}'. Add it.")
            continue
        cells = ["" if pd.isna(cell) else str(cell).strip() for cell in frame[header]]
        if column.required and "" in cells:
            raise origin.error(cells.index(""), column.name, "the cell is blank. Fill it in.")
        if not any(cells):
            continue
        if column.kind == "id":
            names = sorted(
                set(cells) - {""}, key=lambda s: (re.sub(r"\d+", lambda m: m[0].zfill(20), s), s)
            )
            at = {text: k for k, text in enumerate(names)}
            ids[column.name] = (np.array([at.get(c, -1) for c in cells]), np.array(names, object))
            continue
        for row, cell in enumerate(cells):
            if cell and not np.isfinite(pd.to_numeric(cell, errors="coerce")):
                raise origin.error(row, column.name, f"'{cell}' is not a finite number. Mend it.")
        numbers[column.name] = np.array([float(cell or "nan") for cell in cells])
    return Table(origin, numbers, ids, [])
