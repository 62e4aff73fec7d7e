"""The errors and warnings that matchsim raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

__all__ = ["InputError", "MatchsimError", "UncertifiedWarning"]


class MatchsimError(Exception):
    """The base of every error that matchsim raises on purpose."""


class InputError(MatchsimError, ValueError):
    """Bad input. The message names the place, the cause and the mend."""


class UncertifiedWarning(UserWarning):
    """An answer is returned although its certificate did not pass."""


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Put the place, such as a file and line, in front of an error about the input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error.__cause__


def suggest(word: str, known: Iterable[str]) -> str:
    """The mend for an unknown word: the nearest known one, or else all of them."""
    choices = list(known)
    nearest = get_close_matches(word, choices, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(choices)}." if choices else "Remove it."
