"""A paper's claims, and what we find for each."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from matchsim import Results

#: Gives the results of a shipped config by its stem, such as "buyer_seller".
Studies = Callable[[str], Results]


@dataclass(frozen=True)
class Claim:
    """A quantitative claim or a numbered example. ``agrees`` is computed, never typed."""

    where: str
    what: str
    paper: str
    ours: str
    #: None if the paper leaves open a choice that decides the verdict.
    agrees: bool | None
    #: How the verdict was reached, or why we differ.
    remark: str = ""

    @property
    def verdict(self) -> str:
        """The page's last column, in Markdown: the finding, then the remark."""
        if self.agrees is None:
            return f"**Undetermined**. {self.remark}".strip()
        return f"{'Agrees' if self.agrees else '**Differs**'}. {self.remark}".strip()


@dataclass(frozen=True)
class Erratum:
    """An error in a paper. ``example`` is its smallest instance, with computed numbers."""

    where: str
    what: str
    #: Empty for a slip of the pen, which needs none.
    example: str = ""


@dataclass(frozen=True)
class Paper:
    """``heading`` cites the authors and the title."""

    heading: str
    claims: Callable[[Studies], Iterable[Claim]]
    errata: Callable[[], Iterable[Erratum]]


def with_error(mean: float, se: float, digits: int = 2, unit: str = "") -> str:
    """As in "97.12% (s.e. 0.06)"."""
    return f"{mean:,.{digits}f}{unit} (s.e. {se:.{digits}f})"
