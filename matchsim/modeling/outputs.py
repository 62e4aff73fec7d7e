"""What a model declares that it gives, and what its steps hand back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from matchsim.markets.common.arrays import Ints
from matchsim.markets.common.certificate import Certificate

Answer = TypeVar("Answer")
Kind = Literal["float", "int", "bool", "text"]


@dataclass(frozen=True)
class Metric:
    """One number that describes a run. ``label`` is short enough for an axis."""

    label: str
    kind: Literal["float", "int", "bool"] = "float"


@dataclass(frozen=True)
class TableSpec:
    """A table that a run can give. A study keeps an ``always`` table without being asked."""

    description: str
    columns: Mapping[str, Kind]
    always: bool = False


@dataclass(frozen=True)
class Ids:
    """A text column given as positions in ``names``; a negative position is null.

    Without ``names``, as in a random market, the position itself is the id.
    """

    positions: Ints
    names: np.ndarray | None = None


# One table: an array, a list or Ids per column. NaN, None and masked entries are null. A declared
# column that is left out is absent from a Solution, and null in a study.
Columns = Mapping[str, Any]


@dataclass(frozen=True)
class Solved(Generic[Answer]):
    """What ``Model.solve`` found. Without a certificate, the run is ``unchecked``."""

    answer: Answer
    certificate: Certificate | None = None


@dataclass(frozen=True)
class Measures:
    """What ``Model.measure`` found. A metric that is left out, None or NaN is null."""

    metrics: Mapping[str, Any]
    #: A function for each table that this run can give. It is called only if the table is wanted.
    tables: Mapping[str, Callable[[], Columns]] = field(default_factory=dict)
    #: Sentences for the reader. ``solve`` prints them; a study stores them as the run's message.
    findings: Sequence[str] = ()


@dataclass(frozen=True)
class Outcome:
    """One run, as ``evaluate`` gives it: with the wanted tables built."""

    certificate: Certificate | None
    metrics: Mapping[str, Any]
    tables: Mapping[str, Columns]
    findings: Sequence[str] = ()

    @property
    def status(self) -> Literal["certified", "uncertified", "unchecked"]:
        if self.certificate is None:
            return "unchecked"
        return "certified" if self.certificate.ok else "uncertified"

    @property
    def failures(self) -> tuple[str, ...]:
        return () if self.certificate is None else self.certificate.failures
