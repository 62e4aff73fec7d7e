"""The contract: ``draw`` or ``load``, then ``solve`` with its certificate, then ``measure``."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from matchsim.modeling.outputs import Measures, Metric, Solved, TableSpec
from matchsim.modeling.parameters import Parameters
from matchsim.modeling.streams import Streams
from matchsim.tables import Layout, Table

P = TypeVar("P", bound=Parameters)


@dataclass(frozen=True)
class Run(Generic[P]):
    """Everything but the market that one run may depend on."""

    params: P
    streams: Streams
    #: What ``Model.prepare`` found for the cell.
    prepared: Any = None


class Model(ABC, Generic[P]):
    """A kind of market. Declare what it has; it inherits the rest.

    A market and an answer are any objects that the model's own steps understand. Where a hook
    takes ``loaded``, that is the market that ``load`` gave, or None if the market is random.
    """

    name: ClassVar[str]
    summary: ClassVar[str] = ""
    parameters: type[P]
    metrics: ClassVar[Mapping[str, Metric]]
    #: The few metrics that a study prints and plots unasked. By default, the first five.
    headline: ClassVar[tuple[str, ...]] = ()
    #: The main table first.
    tables: ClassVar[Mapping[str, TableSpec]] = {}

    def draw(self, run: Run[P]) -> Any:
        """A random market, with all randomness from ``run.streams("purpose")``."""
        raise NotImplementedError

    def layout(self, params: P) -> Layout | None:
        """The columns of an input file under these parameters; None if the model takes none."""
        return None

    def load(self, table: Table, params: P) -> Any:
        """The user's table as a market, or an ``InputError``. Runs share it: never change it."""
        raise NotImplementedError

    @abstractmethod
    def solve(self, market: Any, run: Run[P]) -> Solved[Any]:
        """The equilibrium under the run's policy, if any, and its certificate."""

    @abstractmethod
    def measure(self, market: Any, solved: Solved[Any], run: Run[P]) -> Measures:
        """Metrics and tables. ``market`` is the true one, as drawn or loaded, under any policy."""

    def check(self, params: P) -> None:
        """Raise ``ValueError`` if no random market can be drawn from these parameters."""
        return

    def needs_preparing(self, params: P) -> bool:
        return False

    def prepare(self, params: P, streams: Streams) -> Any:
        """Work that a cell's runs share, as plain JSON values, for ``Run.prepared``."""
        raise NotImplementedError

    def results_version(self, params: P, table: Table | None) -> int:
        """Part of a cell's run ids. Raise it for the cells whose numbers a change can alter."""
        return 1

    def headline_for(self, params: P, loaded: Any) -> tuple[str, ...]:
        """The headline of one cell, if it depends on the cell."""
        return self.headline or tuple(self.metrics)[:5]

    def available_tables(self, params: P, loaded: Any) -> set[str]:
        """The tables that runs of this cell can give."""
        return set(self.tables)

    def memory(self, params: P, loaded: Any) -> float:
        """A generous estimate of one run's peak memory, in bytes. It must be quick."""
        return 5e7

    def table_memory(self, params: P, name: str) -> float:
        """The further bytes that keeping a table takes, if it dwarfs the market itself."""
        return 0.0

    @property
    def simulates(self) -> bool:
        """Whether the model can run without an input file."""
        return type(self).draw is not Model.draw
