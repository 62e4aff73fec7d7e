"""``matchsim fit``."""

import json
import logging
from pathlib import Path

import click

from matchsim.cli import options
from matchsim.cli.group import NOT_ALL_WELL
from matchsim.cli.printing import echo_table
from matchsim.text import printable

log = logging.getLogger("matchsim")


@click.command("fit")
@click.argument("config", type=options.PATH)
@options.out
@options.jobs
@options.settings
@options.fresh
@options.quiet
@click.option("--json", "as_json", is_flag=True, help="Print the whole answer as one JSON object.")
def command(
    config: Path,
    out: Path | None,
    jobs: int | None,
    settings: tuple[str, ...],
    fresh: bool,
    quiet: bool,
    as_json: bool,
) -> None:
    """Estimate parameters by simulated moments, or resume doing so.

    CONFIG is a YAML file whose `fit` section gives the free parameters and the data's moments.
    The exit status is 1 if an estimate has no standard error.
    """
    from matchsim.estimation.fitting import carry_out
    from matchsim.estimation.specification import load_specification
    from matchsim.figures.rendering import render_fit

    out = out or Path("results", config.stem)
    fit = carry_out(load_specification(config, settings), out, jobs, fresh, progress=not quiet)
    if as_json:
        click.echo(json.dumps(fit.to_dict(), allow_nan=False))
    else:
        for frame in (fit.estimates, fit.moments):
            echo_table(list(frame.columns), frame.itertuples(index=False), digits=5)
            click.echo()
        click.echo(f"{fit.j_test}\n{printable(fit.message)}")
    render_fit(fit, out)
    log.info(f"In {out}: these tables, sensitivity.csv, fitted.yaml, figures/ and report.html")
    if fit.estimates["se"].isna().any():
        raise click.exceptions.Exit(NOT_ALL_WELL)
