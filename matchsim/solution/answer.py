"""What ``solve`` and ``estimate`` return."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any, Literal

import pandas as pd
import pyarrow as pa

from matchsim.text import Words, counted

_MOST_ROWS = 10


@dataclass(frozen=True, repr=False, eq=False)
class Solution:
    """The answer for one market, or with ``by`` for several.

    Attributes
    ----------
    status
        "unchecked" if the model has no certificate. If "uncertified", ``message`` says why.
    metrics
        Every metric of the model; None where it is undefined. Empty with ``by``.
    tables
        The model's tables, the main one first. With ``by``, each has that column in front, and
        ``markets`` comes first, with the metrics.
    parameters
        The parameters in use, defaults included.
    findings
        What the model has to say about this market, in sentences.
    notes
        What the reader guessed or skipped in the file.
    words
        What the file calls each side.
    headline
        The few metrics that matter most.
    """

    model: str
    status: Literal["certified", "uncertified", "unchecked"]
    message: str
    metrics: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    parameters: dict[str, Any]
    findings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    words: Words = field(default_factory=Words)
    headline: tuple[str, ...] = ()
    by: str | None = None

    @property
    def certified(self) -> bool:
        return self.status == "certified"

    @property
    def verdict(self) -> str:
        """The status as a reader sees it."""
        shown = {"uncertified": "UNCERTIFIED", "unchecked": "unchecked (no certificate)"}
        return shown.get(self.status, self.status)

    def to_dict(self) -> dict[str, Any]:
        """The answer as values that strict JSON can hold: infinities become None."""
        return {
            "model": self.model,
            "certified": self.certified,
            "status": self.status,
            "metrics": _finite(self.metrics),
            "tables": {
                name: [_finite(row) for row in pa.Table.from_pandas(frame).to_pylist()]
                for name, frame in self.tables.items()
            },
            "message": self.message,
            "findings": list(self.findings),
        }

    def __repr__(self) -> str:
        headline = ", ".join(f"{name} {value:.10g}" for name, value in self._headline().items())
        lines = [self._title(), headline, f"tables: {self._sizes()}" if self.tables else ""]
        return "\n  ".join(filter(None, lines))

    def _repr_html_(self) -> str:
        parts = [f"<p><strong>{escape(self._title())}</strong></p>"]
        if headline := self._headline():
            parts.append(pd.DataFrame([headline]).to_html(index=False, border=0))
        for name, frame in list(self.tables.items())[:1]:
            main = frame[[self.by, "certified", *self.headline]] if self.by else frame
            shown = main.astype(object).where(main.notna(), "")
            parts.append(f"<p>{escape(name)}</p>")
            parts.append(shown.to_html(index=False, border=0, max_rows=_MOST_ROWS))
        sentences = [*self.findings[:_MOST_ROWS], f"In .tables: {self._sizes() or 'none'}."]
        parts += [f"<p>{escape(sentence)}</p>" for sentence in sentences]
        # Two dollar signs in a user's ids would otherwise be set as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _title(self) -> str:
        return f"Solution of {self.model}, {self.verdict}{self.message and f': {self.message}'}"

    def _headline(self) -> dict[str, Any]:
        values = ((name, self.metrics.get(name)) for name in self.headline)
        return {name: value for name, value in values if value is not None}

    def _sizes(self) -> str:
        return ", ".join(f"{n} ({counted(len(frame), 'row')})" for n, frame in self.tables.items())


def _finite(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in values.items()
    }
