"""The base of every model's typed parameters."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


# A whole number, which a config may write as 1e4 or 10000.0.
Count = Annotated[int, BeforeValidator(_whole)]


def buyers_at(theta: float, sellers: int) -> int:
    """θ × sellers to the nearest whole number, with halves going up."""
    # Rounded twice, so that a product such as 0.35 × 10 counts as the half that it is.
    return int(round(theta * sellers, 6) + 0.5)


class Parameters(BaseModel):
    """One cell's parameters.

    Declare each as ``name: type = Field(default, description=...)``, with ``alias`` where the
    public name is a Python keyword. The type decides the column: ``float``, ``Count``, ``bool``,
    ``Distribution`` (flattened) or text for anything else. A default never changes, because run
    ids leave defaults out. A validator raises ``ValueError`` with the cause and the mend.
    """

    model_config = ConfigDict(
        frozen=True, strict=True, extra="forbid", allow_inf_nan=False, defer_build=True
    )

    #: Groups of which a user gives at most one. The others are then None.
    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = ()
    #: Names that describe a random market: refused, and null, beside an input file.
    random_only: ClassVar[frozenset[str]] = frozenset()
    #: Those of ``random_only`` that may be given beside a file, to draw a column that it lacks.
    fills_file: ClassVar[frozenset[str]] = frozenset()
    #: Names that users are likely to try, each with the message that refuses it.
    refused: ClassVar[Mapping[str, str]] = {}

    def unused(self) -> set[str]:
        """The public names that cannot affect this cell: null in tables, left out of run ids."""
        return set()

    @model_validator(mode="before")
    @classmethod
    def _keep_one_alternative(cls, given: dict[str, Any]) -> dict[str, Any]:
        for group in cls.alternatives:
            chosen = [name for name in group if given.get(name) is not None]
            if len(chosen) > 1:
                raise ValueError(f"{' and '.join(chosen)} are alternatives. Give only one.")
            given = {name: value for name, value in given.items() if name not in group} | (
                {name: given.get(name) for name in group} if chosen else {}
            )
        return given
