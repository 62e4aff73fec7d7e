"""Writing a table as CSV."""

from os import PathLike
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def write_csv(frame: "pd.DataFrame", path: str | PathLike[str]) -> None:
    """Write ``frame`` without its index."""
    safe = frame.copy(deep=False)
    for name in frame.columns:
        if frame[name].dtype.kind not in "biuf":
            safe[name] = frame[name].astype(object).map(_defused)
    safe.to_csv(path, index=False, lineterminator="\n")


def _defused(cell: Any) -> Any:
    return "'" + cell if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell
