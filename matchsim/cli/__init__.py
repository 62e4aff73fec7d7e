"""The ``matchsim`` command. Each module imports what is slow only when its command runs."""

import click

from matchsim._version import __version__
from matchsim.cli import (
    collect,
    compare,
    estimate,
    export,
    figures,
    fit,
    init,
    models,
    run,
    solve,
    status,
    submit,
    sweep,
    table,
    verify,
)
from matchsim.cli.group import Group
from matchsim.system.allocator import tune_allocators

__all__: list[str] = []

_COMMANDS = (
    *(init, models, run, sweep, solve, fit, estimate, compare, table, figures, export),
    *(status, verify, submit, collect),
)


@click.group(
    cls=Group,
    commands=[module.command for module in _COMMANDS],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="matchsim")
def main() -> None:
    """Simulate and solve two-sided matching markets, with a certificate for every answer.

    \b
    To begin:
      matchsim init
      matchsim solve buyer_seller configs/markets/buyer_seller.csv
      matchsim run configs/buyer_seller.yaml
    """
    tune_allocators()
