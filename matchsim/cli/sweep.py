"""``matchsim sweep``."""

from pathlib import Path
from typing import Any

import click

from matchsim.cli import options
from matchsim.errors import InputError


@click.command("sweep")
@click.argument("configs", nargs=-1, type=options.PATH, metavar="[CONFIG]...")
@click.option("--model", help="Run a study of this model, with no config file.")
@click.option(
    "--grid", multiple=True, metavar="KEY=VALUES", help="An axis: 0.5,1,2 or START:STOP:STEP."
)
@options.settings
@click.option("--replications", metavar="N", help="Runs in each cell.")
@click.option("--seed", metavar="N", help="The seed of every random stream.")
@click.option(
    "--out",
    type=options.PATH,
    metavar="DIR",
    help="Where the configs' folders go [results], or the folder for --model [results/MODEL].",
)
@options.jobs
@options.dry_run
@options.fresh
@options.quiet
@options.shard
@options.dask
def command(
    configs: tuple[Path, ...],
    model: str | None,
    grid: tuple[str, ...],
    settings: tuple[str, ...],
    replications: str | None,
    seed: str | None,
    out: Path | None,
    **how: Any,
) -> None:
    """Run several studies, or one with no config file.

    \b
      matchsim sweep                    every configs/*.yaml
      matchsim sweep a.yaml b.yaml
      matchsim sweep --model buyer_seller --grid theta=0.5,1,2 --grid elb=1:10:1
    """
    from matchsim.cli.studies import run_studies
    from matchsim.study.config.overrides import with_axes, with_settings
    from matchsim.study.config.parsing import Config, load_config, parse_config
    from matchsim.study.execution.runner import folder_without_file
    from matchsim.study.store.record import COMMAND_LINE

    if model and configs:
        raise click.UsageError("Give config files or --model, not both.")
    flags = {"replications": replications, "seed": seed}
    settings += tuple(f"{key}={value}" for key, value in flags.items() if value is not None)

    def changed(config: Config) -> Config:
        return with_settings(with_axes(config, grid), settings)

    if model:
        config = changed(parse_config({"model": model}, f"{COMMAND_LINE} {model}", Path()))
        studies = {out or folder_without_file(config): config}
    else:
        named, home = _by_stem(configs), out or Path("results")
        studies = {home / stem: changed(load_config(path)) for stem, path in named.items()}
    run_studies(studies, **how)


def _by_stem(configs: tuple[Path, ...]) -> dict[str, Path]:
    named: dict[str, Path] = {}
    for path in configs or sorted(Path("configs").glob("*.yaml")):
        if named.setdefault(path.stem, path) != path:
            cause = f"{named[path.stem]} and {path} would share one results folder."
            raise InputError(f"{cause} Rename one.")
    if not named:
        raise InputError("configs/ holds no .yaml file. Name the configs, or run `matchsim init`.")
    return named
