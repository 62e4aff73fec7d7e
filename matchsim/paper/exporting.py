"""``runs`` and ``summary`` as Stata and Excel take them."""

import itertools
import re
import warnings
from collections.abc import Callable, Collection
from pathlib import Path

import numpy as np
import pandas as pd

from matchsim.errors import InputError
from matchsim.study.results.labels import Labels
from matchsim.study.results.loading import Results
from matchsim.system.files import replacing
from matchsim.tables import write_csv
from matchsim.text import printable

_NAME_LENGTH, _LABEL_LENGTH = 32, 80
_EXCEL_ROWS, _EXCEL_TEXT = 2**20 - 1, 32_767
_OWN_LABELS = {
    "run_id": "Run id",
    "n": "Runs with a value",
    "n_null": "Runs in which the metric is undefined",
    "n_excluded": "Uncertified, failed and missing runs",
    "sd": "Standard deviation over replications",
    "se": "Standard error of the mean",
    **{f"p{percent}": f"Percentile {percent} over replications" for percent in (5, 25, 50, 75, 95)},
}


def export(results: Results, ending: str) -> list[Path]:
    if ending == "xlsx" and max(len(results.runs), len(results.summary)) > _EXCEL_ROWS:
        cause = f"an Excel sheet holds {_EXCEL_ROWS:,} rows at most."
        raise InputError(f"{results.path}: {cause} Use --format csv or dta.")
    folder, labels = results.path / "export", Labels(results.manifest)
    folder.mkdir(exist_ok=True)
    written, described = [], []
    for name, frame in (("runs", results.runs), ("summary", results.summary)):
        plain, legend = _plain(frame, lambda column: _OWN_LABELS.get(column) or labels.of(column))
        written.append(folder / f"{name}.{ending}")
        described.append(legend.assign(table=name))
        with replacing(written[-1]) as path:
            _WRITERS[ending](plain, legend, path)
    if ending == "csv":
        written.append(folder / "labels.csv")
        with replacing(written[-1]) as path:
            write_csv(pd.concat(described)[["table", "column", "label"]], path)
    return written


def _plain(frame: pd.DataFrame, label: Callable[[str], str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Only text and finite numbers, under names that Stata takes; and each column's label."""
    columns: dict[str, pd.Series] = {}
    labels: list[str] = []

    def add(name: str, column: pd.Series, text: str, ending: str = "") -> None:
        columns[_stata_name(name, ending, columns.keys())] = column
        labels.append(text)

    for name, column in frame.items():
        if not pd.api.types.is_numeric_dtype(column):
            add(name, column.astype(object).where(column.notna(), "").map(str), label(name))
            continue
        numbers = column.astype(float)
        infinite = np.isinf(numbers)
        is_count = (
            column.dtype.kind in "ib" and (numbers.abs() < 2e9).all() and column.notna().all()
        )
        add(name, numbers.astype(np.int32) if is_count else numbers.mask(infinite), label(name))
        if infinite.any():
            signs = np.sign(numbers).where(infinite, 0).astype(np.int8)
            add(name, signs, f"1 or -1 where {name} is plus or minus infinity", "_inf")
    return pd.DataFrame(columns), pd.DataFrame({"column": list(columns), "label": labels})


def _stata_name(name: str, ending: str, taken: Collection[str]) -> str:
    stem = re.sub(r"\W", "_", name, flags=re.ASCII)
    if stem[:1].isdigit():
        stem = f"v_{stem}"
    endings = (f"{ending}_{count}" if count > 1 else ending for count in itertools.count(1))
    names = (stem[: _NAME_LENGTH - len(one)] + one for one in endings)
    return next(one for one in names if one not in taken)


def _write_stata(frame: pd.DataFrame, legend: pd.DataFrame, path: Path) -> None:
    labels = {name: text[:_LABEL_LENGTH] for name, text in legend.itertuples(index=False)}
    with warnings.catch_warnings():
        # pandas puts an underscore before a word that Stata reserves, such as "in".
        warnings.simplefilter("ignore", pd.errors.InvalidColumnName)
        frame.to_stata(
            path, write_index=False, version=118, variable_labels=labels, compression=None
        )


def _write_workbook(frame: pd.DataFrame, legend: pd.DataFrame, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    for title, table in (("data", frame), ("labels", legend)):
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"

        def cell(value: object, sheet: object = sheet) -> object:
            if not isinstance(value, str):
                return None if pd.isna(value) else value
            # Left to itself, openpyxl makes a formula of text that starts with "=".
            text = WriteOnlyCell(sheet, printable(value)[:_EXCEL_TEXT] or None)
            text.data_type = "s" if value else "n"
            return text

        for row in itertools.chain([table.columns], table.itertuples(index=False)):
            sheet.append(list(map(cell, row)))
    book.save(path)


_WRITERS: dict[str, Callable[[pd.DataFrame, pd.DataFrame, Path], None]] = {
    "dta": _write_stata,
    "csv": lambda frame, legend, path: write_csv(frame, path),
    "xlsx": _write_workbook,
}
