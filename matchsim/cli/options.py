"""Arguments and options that several commands take."""

import logging
import re
from pathlib import Path
from typing import Any

import click

from matchsim.system.files import user_path


class _UserPath(click.Path):
    """No shell expands the tilde in ``--out=~/results``."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(user_path(value), param, ctx)


PATH = _UserPath(path_type=Path)


def _shard(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text.strip())
    if not match or int(match[1]) >= int(match[2]):
        raise click.BadParameter(f"'{text}' is not I/N with I from 0 to N - 1, as in 0/4.")
    return int(match[1]), int(match[2])


def _quiet(ctx: click.Context, param: click.Parameter, quiet: bool) -> bool:
    if quiet:
        logging.getLogger("matchsim").setLevel(logging.WARNING)
    return quiet


folder = click.argument("folder", metavar="DIR", type=PATH)
out = click.option(
    "--out", type=PATH, metavar="DIR", help="The results folder [results/<the config's stem>]."
)
settings = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="Set a parameter, seed or replications. Repeatable.",
)
jobs = click.option(
    "--jobs", "-j", type=click.IntRange(min=1), metavar="N", help="Workers [the cores granted]."
)
quiet = click.option(
    "--quiet", "-q", is_flag=True, callback=_quiet, help="No progress, notes or headline results."
)
dry_run = click.option(
    "--dry-run", is_flag=True, help="Count the runs and estimate their cost; write nothing."
)
fresh = click.option("--fresh", is_flag=True, help="Set stored runs aside and compute them again.")
shard = click.option(
    "--shard", callback=_shard, metavar="I/N", help="Compute only shard I of N (I from 0)."
)
dask = click.option("--dask", metavar="ADDRESS", help="Use the workers of this Dask scheduler.")
