"""Writing a table as CSV."""

import re
from os import PathLike
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_SIGNED_NUMBER = re.compile(r"[+-][0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")


def write_csv(frame: "pd.DataFrame", path: str | PathLike[str]) -> None:
    """Write ``frame``, without its index, for Excel, R, pandas and Stata.

    Floats have the fewest digits that read back exactly, and a null is blank. Text that a
    spreadsheet would run as a formula gets an apostrophe in front. The file is UTF-8, and starts
    with a byte-order mark only if it is not ASCII, since Excel would then garble it without one.
    """
    import pandas as pd

    header = [_defused(str(label)) for label in frame.columns]
    is_ascii = all(label.isascii() for label in header)
    has_returns = any("\r" in label for label in header)
    columns = {}
    for k, (_, column) in enumerate(frame.items()):
        columns[k] = column.reset_index(drop=True)
        if column.dtype.kind not in "iuf":
            cells = [_defused(cell) for cell in column.tolist()]
            text = "".join(cell for cell in cells if isinstance(cell, str))
            is_ascii, has_returns = is_ascii and text.isascii(), has_returns or "\r" in text
            columns[k] = pd.Series(cells, dtype=object)
    pd.DataFrame(columns).to_csv(
        path,
        header=header,
        index=False,
        encoding="utf-8" if is_ascii else "utf-8-sig",
        errors="backslashreplace",
        # The csv module quotes a carriage return only if lines end with one.
        lineterminator="\r\n" if has_returns else "\n",
        compression=None,
    )


def _defused(cell: Any) -> Any:
    if isinstance(cell, str) and _FORMULA.match(cell) and not _SIGNED_NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell
