"""How much more memory this process may take."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from matchsim.errors import InputError

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
# The names of the limit, the usage, and the cached files in that usage, which can be reclaimed.
_VERSION_1 = (
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    "total_inactive_file",
    "total_active_file",
)
_VERSION_2 = ("memory.max", "memory.current", "inactive_file", "active_file")


def memory_at_hand() -> int:
    """The bytes still free to us: the least that the machine, ``ulimit`` and cgroups leave."""
    bounds = [psutil.virtual_memory().available, *_left_by_ulimit(), *_left_by_cgroups()]
    return max(0, int(min(bounds)))


def require_memory(what: str, needed: float, at_hand: float, mend: str) -> None:
    if needed > at_hand:
        raise InputError(
            f"{what} needs about {show_bytes(needed)} of memory, and "
            f"{show_bytes(at_hand)} is at hand. {mend}"
        )


def show_bytes(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{max(size / 1e6, 1):.0f} MB"


def _left_by_ulimit() -> Iterator[int]:
    try:
        import resource
    except ImportError:  # Windows
        return
    used = psutil.Process().memory_info()
    for kind, in_use in (
        (resource.RLIMIT_AS, used.vms),
        (resource.RLIMIT_DATA, getattr(used, "data", used.rss)),
    ):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - in_use


def _left_by_cgroups() -> Iterator[int]:
    """Containers cap the top group and Slurm one in the middle, so ask every ancestor."""
    try:
        memberships = _MEMBERSHIP.read_text().splitlines()
    except (OSError, ValueError):
        return
    for membership in memberships:
        controllers, _, group = membership.partition(":")[2].partition(":")
        if not controllers:
            top, names = _CGROUPS, _VERSION_2
        elif "memory" in controllers.split(","):
            top, names = _CGROUPS / "memory", _VERSION_1
        else:
            continue
        own = Path(group.lstrip("/"))
        for ancestor in (own, *own.parents):
            with suppress(OSError, ValueError):  # No such group, or a limit of "max".
                yield _left_in_group(top / ancestor, *names)


def _left_in_group(folder: Path, limit: str, usage: str, *cached: str) -> int:
    left = int((folder / limit).read_text()) - int((folder / usage).read_text())
    with suppress(OSError, ValueError):
        counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        left += sum(int(counts.get(name, 0)) for name in cached)
    return left
