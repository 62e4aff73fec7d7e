"""Pieces of messages and displays that every layer uses."""

from collections.abc import Sequence
from typing import TypeVar

T = TypeVar("T")


def counted(count: int, one: str, several: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def printable(text: str) -> str:
    """A user's text with its control characters spelt out, so that it cannot move the cursor."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def a_few(values: Sequence[T], most: int) -> list[T]:
    """At most ``most`` of the values, evenly spread, with the first and the last."""
    count = min(most, len(values))
    step = (len(values) - 1) / max(count - 1, 1)
    return [values[round(index * step)] for index in range(count)]
