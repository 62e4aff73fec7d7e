"""Pieces of messages and displays that every layer uses."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

T = TypeVar("T")
#: Starts the text of a cell that holds neither text nor a number; what it does hold follows.
UNREADABLE = "\ufffe"


def counted(count: int, one: str, several: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else several or plural(one)}"


def printable(text: str) -> str:
    """A user's text with its control characters spelt out, so that it cannot move the cursor."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def quoted(text: str) -> str:
    """A user's text, shortened and safe to print on one line."""
    text = text.strip().removeprefix(UNREADABLE)
    short = text if len(text) <= 40 else text[:37] + "..."
    return f"'{printable(short)}'"


def listed(texts: Sequence[str], most: int = 8) -> str:
    shown = ", ".join(quoted(text) for text in texts[:most])
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most:,} more"


def first_line(error: BaseException) -> str:
    """What a library says of a damaged file, which may quote any of its bytes."""
    said = (str(error).strip() or type(error).__name__).splitlines()[0]
    return printable(said[:120]).rstrip(".")


def a_few(values: Sequence[T], most: int) -> list[T]:
    """At most ``most`` of the values, evenly spread, with the first and the last."""
    count = min(most, len(values))
    step = (len(values) - 1) / max(count - 1, 1)
    return [values[round(index * step)] for index in range(count)]


def plural(noun: str) -> str:
    if re.search(r"\b(wo)?man$", noun):
        return noun[:-2] + "en"
    if re.search(r"[^aeiou]y$", noun):
        return noun[:-1] + "ies"
    irregular = {"person": "people", "child": "children", "wife": "wives"}
    return irregular.get(noun) or noun + ("es" if re.search(r"(s|x|ch|sh)$", noun) else "s")


@dataclass(frozen=True)
class Words:
    """The user's own word for each side, such as "firm" for "buyer". ``Words()`` keeps ours."""

    theirs: Mapping[str, str] = field(default_factory=dict)

    def one(self, side: str) -> str:
        return self.theirs.get(side, side)

    def many(self, side: str) -> str:
        return plural(self.one(side))

    def counted(self, count: int, side: str) -> str:
        return counted(count, self.one(side))

    def reword(self, text: str) -> str:
        """Our own sentence or label in the user's words. Put ids into it only afterwards."""
        swaps = {plural(side): self.many(side) for side in self.theirs} | dict(self.theirs)
        if not swaps:
            return text

        def swap(match: re.Match[str]) -> str:
            article, word = match[1] or "", swaps[match[2].lower()]
            if article:
                article = article[0] + ("n " if re.match("[aeio]", word) else " ")
            return article + (word.capitalize() if match[2][0].isupper() else word)

        pattern = rf"\b(an? )?({'|'.join(map(re.escape, swaps))})\b"
        return re.sub(pattern, swap, text, flags=re.IGNORECASE)
