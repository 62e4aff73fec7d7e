"""The distributions that a config can name."""

import hashlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic_core import core_schema

from matchsim.errors import suggest
from matchsim.markets.common.arrays import Floats
from matchsim.modeling.samples import READING_KEYS, read_column

FIELDS = {
    "constant": ("value",),
    "uniform": ("low", "high"),
    "normal": ("mean", "sd"),
    "lognormal": ("mu", "sigma"),
    "exponential": ("scale",),
    "weibull": ("shape", "scale", "loc"),
    "pareto": ("shape", "scale"),
    "empirical": ("file", "column"),
}
_HALF_STEP = 2.0**-54

#: Gives the numbers in a file's column.
ColumnReader = Callable[..., Floats]


@dataclass(frozen=True)
class Distribution:
    """A named distribution. ``numbers`` follow the order of ``FIELDS[dist]``.

    An empirical one has none: it has the fields that name its ``source``, its ``sample`` in
    ascending order, and that sample's ``digest``.
    """

    dist: str
    numbers: tuple[float, ...]
    source: tuple[tuple[str, Any], ...] = ()
    digest: str = ""
    sample: Floats = field(default_factory=lambda: np.empty(0), compare=False, repr=False)

    @classmethod
    def of(cls, dist: str, **fields: float) -> "Distribution":
        return cls.parse({"dist": dist, **fields})

    @classmethod
    def parse(cls, given: Any, read: ColumnReader = read_column) -> "Distribution":
        """Read a number (a constant) or a mapping with ``dist``; raise ValueError otherwise."""
        if isinstance(given, Distribution):
            return given
        if _is_number(given):
            given = {"dist": "constant", "value": given}
        if not isinstance(given, Mapping) or "dist" not in given:
            raise ValueError("write a number, or a mapping like {dist: uniform, low: 0, high: 1}.")
        dist = str(given["dist"]).lower()
        if dist not in FIELDS:
            raise ValueError(f"'{dist}' is not a distribution. {suggest(dist, FIELDS)}")
        fields = {"loc": 0.0} if dist == "weibull" else {}
        fields |= {key: value for key, value in given.items() if key != "dist"}
        _check_fields(dist, fields)
        if dist == "empirical":
            file, column = (str(fields[name]) for name in FIELDS[dist])
            options = {name: fields[name] for name in READING_KEYS if name in fields}
            sample = np.sort(read(file, column, **options)) + 0.0
            digest = hashlib.sha256(sample.astype("<f8").tobytes()).hexdigest()
            return cls(
                dist, (), (("file", file), ("column", column), *options.items()), digest, sample
            )
        return cls(dist, tuple(float(fields[name]) + 0.0 for name in FIELDS[dist]))

    @property
    def fields(self) -> dict[str, Any]:
        return dict(self.source or zip(FIELDS[self.dist], self.numbers, strict=True))

    def as_config(self) -> dict[str, Any]:
        return {"dist": self.dist, **self.fields}

    def identity(self) -> dict[str, Any]:
        """What a run id takes: of a file its numbers, and not its name."""
        return {"dist": self.dist, "sha256": self.digest} if self.source else self.as_config()

    def draw(self, generator: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        """Draw by inversion, so that cells with different distributions share their ranks."""
        if self.dist == "constant":
            return np.full(size, self.numbers[0])
        ranks = generator.random(size)
        # Rank 0 would give a normal draw of minus infinity.
        return self.quantile(ranks if self.dist == "uniform" else np.maximum(ranks, _HALF_STEP))

    def quantile(self, ranks: ArrayLike) -> Floats:
        """The inverse of the distribution function, at ranks in [0, 1]."""
        rank = np.asarray(ranks, dtype=np.float64)
        if self.dist == "empirical":
            count = len(self.sample)
            return self.sample[np.clip(np.ceil(rank * count).astype(np.int64) - 1, 0, count - 1)]
        first, *rest = self.numbers
        if self.dist == "constant":
            return np.full(rank.shape, first)
        if self.dist == "uniform":
            return first + (rest[0] - first) * rank
        with np.errstate(divide="ignore", over="ignore"):
            if self.dist in ("normal", "lognormal"):
                from scipy.special import ndtri

                normal = first + rest[0] * ndtri(rank) if rest[0] else np.full(rank.shape, first)
                return normal if self.dist == "normal" else np.exp(normal)
            exponential = -np.log1p(-rank)
            if self.dist == "exponential":
                return first * exponential
            if self.dist == "weibull":
                return rest[1] + rest[0] * exponential ** (1 / first)
            return rest[0] * np.exp(exponential / first)

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest possible draw, which may be infinite."""
        low, high = self.quantile([0.0, 1.0])
        return float(low), float(high)

    def __str__(self) -> str:
        if self.dist == "constant":
            return f"{self.numbers[0]:g}"
        fields = ", ".join(
            f"{name}: {value:{'' if self.source else 'g'}}" for name, value in self.fields.items()
        )
        return f"{{dist: {self.dist}, {fields}}}"

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.with_info_plain_validator_function(
            lambda given, info: cls.parse(given, info.context or read_column)
        )


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _check_fields(dist: str, fields: Mapping[str, Any]) -> None:
    known = FIELDS[dist] + (READING_KEYS if dist == "empirical" else ())
    for name, value in fields.items():
        if name not in known:
            raise ValueError(f"{dist} has no field '{name}'. {suggest(name, known)}")
        if dist == "empirical":
            if value is None or isinstance(value, list | Mapping):
                raise ValueError(f"'{name}' must be one word or path. Put it in quotes.")
        elif not _is_number(value) or not abs(value) <= 1e300:
            raise ValueError(f"'{name}' must be a finite number, not {value!r}.")
        elif name in ("scale", "shape") and value <= 0:
            raise ValueError(f"'{name}' must be above 0, not {value}.")
        elif name in ("sd", "sigma") and value < 0:
            raise ValueError(f"'{name}' must be 0 or more, not {value}.")
    missing = [name for name in FIELDS[dist] if name not in fields]
    if missing:
        raise ValueError(f"{dist} needs {' and '.join(missing)} too.")
    if fields.get("low", -math.inf) > fields.get("high", math.inf):
        raise ValueError(f"low ({fields['low']}) is above high ({fields['high']}). Swap them.")
