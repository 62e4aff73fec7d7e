"""``matchsim init``."""

import shlex
from pathlib import Path

import click

from matchsim.cli import options
from matchsim.text import counted


@click.command("init")
@click.argument("folder", metavar="[DIR]", type=options.PATH, default=".")
def command(folder: Path) -> None:
    """Copy ready configs and example markets into DIR/configs.

    Nothing is overwritten.
    """
    package = Path(__file__).parents[1]
    # A wheel carries the configs inside the package; a clone has them beside it.
    shipped = (
        package / "_configs" if (package / "_configs").is_dir() else package.parent / "configs"
    )
    configs = folder / "configs"
    copied = 0
    for source in sorted(path for path in shipped.rglob("*") if path.is_file()):
        target = configs / source.relative_to(shipped)
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with target.open("xb") as file:
                copied += bool(file.write(source.read_bytes()))
        except FileExistsError:
            click.echo(f"{target} is there already, and is kept.", err=True)
    click.echo(f"Copied {counted(copied, 'file')} into {configs}.")
    click.echo(f"Next: matchsim run {shlex.quote(str(configs / 'buyer_seller.yaml'))}")
