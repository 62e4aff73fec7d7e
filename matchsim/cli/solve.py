"""``matchsim solve``."""

from typing import Any

import click

from matchsim.cli.answering import answer_file, with_options


@click.command("solve")
@with_options
def command(model: str, **options: Any) -> None:
    """Solve your own market, and print the answer.

    FILE is a table (CSV, TSV, xlsx, Parquet or Stata), or - for standard input.
    `matchsim models MODEL` lists the columns that it needs. MODEL may be your own, as FILE.py:NAME.
    """
    from matchsim.modeling.user.model import UserModel, find_model

    found = find_model(model)
    answer_file(found, {}, draws=not isinstance(found, UserModel), **options)
