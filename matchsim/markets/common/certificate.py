"""The verdict that every market's ``certify`` returns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Certificate:
    """Whether a result meets the definition of equilibrium. True when it does.

    Attributes
    ----------
    failures
        One sentence for each condition that does not hold, with the remedy if there is one.
    """

    failures: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return not self.failures

    @property
    def message(self) -> str:
        return " ".join(self.failures)

    def __bool__(self) -> bool:
        return self.ok

    def __and__(self, other: "Certificate") -> "Certificate":
        return Certificate(self.failures + other.failures)
