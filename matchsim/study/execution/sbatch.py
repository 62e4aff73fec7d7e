"""The options of ``sbatch``: as the user gives them, on a command line and in a script."""

import os
import re
import shlex
from collections.abc import Sequence
from typing import TypeAlias

from matchsim.errors import InputError

Option: TypeAlias = tuple[str, str | None]

_TIME = re.compile(r"(?:(\d+)-)?(\d+)(?::(\d+))?(?::(\d+))?")
_OPTION = re.compile(r"(--[a-z][a-z-]*)(?:[= ](.+))?|(-[A-Za-z]) ?(.+)?")


def resource_options(extra: Sequence[str], **named: str | int | None) -> list[Option]:
    """What each task asks of Slurm. ``extra`` holds any other options, as the user typed them."""
    options: list[Option] = [
        (f"--{name.replace('_', '-')}", str(named[name])) for name in sorted(named) if named[name]
    ]
    for text in extra:
        match = _OPTION.fullmatch(text if text.startswith("-") else f"--{text}")
        if not match:
            raise InputError(f"--sbatch {text!r}: write one option, as in --sbatch=--qos=long.")
        options.append((match[1] or match[3], match[2] or match[4]))
    return options


def shortest_minutes(options: Sequence[Option]) -> float:
    """The least time that Slurm may give a task, however the limit was asked for."""
    limit, least = os.environ.get("SBATCH_TIMELIMIT"), None
    for name, value in options:
        if name in ("--time", "-t"):
            limit = value
        elif name.startswith("--time-"):  # --time-min, which sbatch lets one abbreviate
            least = value
    return min(_minutes(limit), _minutes(least))


def _minutes(limit: str | None) -> float:
    if not limit or limit.lower() in ("unlimited", "infinite", "-1"):
        return float("inf")
    match = _TIME.fullmatch(limit)
    if not match:
        raise InputError(
            f"--time {limit}: write minutes, HH:MM:SS or DAYS-HH:MM:SS, as in 2:00:00."
        )
    days, first, second, third = (int(part or 0) for part in match.groups())
    if match[1] or match[4]:
        return (days * 24 + first) * 60 + second + third / 60 or float("inf")
    return first + second / 60 or float("inf")


def command(options: Sequence[Option]) -> str:
    """All but the script. It repeats the directives, or ``SBATCH_ACCOUNT`` and its like win."""
    words = (
        name if value is None else f"{name}{'=' if name.startswith('--') else ''}{value}"
        for name, value in options
    )
    return " \\\n    ".join(["sbatch --parsable", *map(shlex.quote, words)])


def directives(options: Sequence[Option]) -> str:
    lines = []
    for name, value in options:
        if value is None:
            lines.append(f"#SBATCH {name}")
            continue
        if re.search(r"[\x00-\x1f]", value):
            raise InputError(
                f"{name} {value!r}: a script cannot hold a line break there. Remove it."
            )
        # sbatch reads these lines itself: it knows double quotes and backslashes, and no $.
        if not re.fullmatch(r"[\w%+,./:=@-]+", value):
            value = '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'
        lines.append(f"#SBATCH {name}{'=' if name.startswith('--') else ' '}{value}")
    return "\n".join(lines)
