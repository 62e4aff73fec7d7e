"""What a model declares, what a run hands it, and what it hands back."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Literal, TypeVar

import numpy as np

from matchsim.markets.arrays import Ints
from matchsim.markets.certificate import Certificate
from matchsim.models.parameters import Parameters
from matchsim.models.streams import Streams
from matchsim.tables import Layout, Table

P = TypeVar("P", bound=Parameters)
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
class Run(Generic[P]):
    """Everything that one run may depend on."""

    params: P
    streams: Streams
    #: The tables to build. Any other would be thrown away.
    tables: frozenset[str]
    #: What ``Model.load`` made of the input file; None for a random market.
    data: Any = None
    #: What ``Model.prepare`` found for the cell.
    prepared: Any = None


@dataclass(frozen=True)
class Outcome:
    """One run's answer. A metric that is left out, None or NaN is null."""

    certificate: Certificate
    metrics: Mapping[str, Any]
    tables: Mapping[str, Columns]
    #: Sentences for the reader. ``solve`` prints them; a study stores them as the run's message.
    findings: Sequence[str] = ()


class Model(ABC, Generic[P]):
    """A ``model:`` name. The module holds one instance, called ``MODEL``."""

    name: ClassVar[str]
    summary: ClassVar[str]
    #: Part of every run id. Raise it with any change that alters the model's numbers.
    results_version: ClassVar[int] = 1
    parameters: type[P]
    metrics: ClassVar[Mapping[str, Metric]]
    #: The few metrics that a study prints and plots unasked.
    headline: ClassVar[tuple[str, ...]]
    #: The main table first.
    tables: ClassVar[Mapping[str, TableSpec]]
    #: Whether the model can run without an input file.
    simulates: ClassVar[bool] = True

    def layout(self, params: P) -> Layout | None:
        """The columns of an input file under these parameters; None if the model takes none."""
        return None

    def load(self, table: Table, params: P) -> Any:
        """Turn the user's table into ``Run.data``, or raise ``InputError``. Runs share it."""
        raise NotImplementedError

    def check(self, params: P) -> None:
        """Raise ``ValueError`` if no random market can be drawn from these parameters."""
        return

    def needs_preparing(self, params: P) -> bool:
        return False

    def prepare(self, params: P, streams: Streams) -> Any:
        """Work that a cell's runs share, as plain JSON values, for ``Run.prepared``."""
        raise NotImplementedError

    def available_tables(self, params: P, data: Any) -> set[str]:
        """The tables that runs of this cell can give."""
        return set(self.tables)

    @abstractmethod
    def memory(self, params: P, data: Any) -> float:
        """A generous estimate of one run's peak memory, in bytes. It must be quick."""

    def table_memory(self, params: P, name: str) -> float:
        """The further bytes that keeping a table takes, if it dwarfs the market itself."""
        return 0.0

    @abstractmethod
    def run(self, run: Run[P]) -> Outcome:
        """Draw or take the market, solve, certify and measure."""
