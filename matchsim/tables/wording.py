"""Small pieces of the reader's notes and messages."""

from collections.abc import Sequence

from matchsim.text import printable

#: Starts the text of a cell that holds neither text nor a number; what it does hold follows.
UNREADABLE = "\ufffe"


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
