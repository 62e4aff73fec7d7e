"""The ``matchsim`` command. Each module imports what is slow only when its command runs."""

from importlib import import_module

import click

from matchsim._version import __version__
from matchsim.cli.group import Group
from matchsim.system.allocator import tune_allocators

__all__: list[str] = []

# Each has a module of its name. They stand in the order of --help.
_COMMANDS = (
    *("init", "models", "run", "sweep", "solve", "fit", "estimate"),
    *("compare", "table", "figures", "export", "status", "verify", "submit", "collect"),
)


@click.group(
    cls=Group,
    commands=[import_module(f"matchsim.cli.{name}").command for name in _COMMANDS],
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
