"""``matchsim estimate``."""

from typing import Any

import click

from matchsim.cli.answering import answer_file, comma_separated, with_options


@click.command("estimate")
@click.option(
    "--terms", multiple=True, metavar="HEADER,...", help="Columns that explain the surplus."
)
@with_options
def command(model: str, terms: tuple[str, ...], **options: Any) -> None:
    """Recover a market from its outcome: the inverse of solve.

    FILE is a table of who matched whom; `matchsim models MODEL` lists its columns. Where --out
    writes market.csv, `matchsim solve` reads it back.
    """
    from matchsim.modeling.registry import get_estimator

    more = {"terms": comma_separated(terms)} if terms else {}
    answer_file(get_estimator(model), more, draws=False, **options)
