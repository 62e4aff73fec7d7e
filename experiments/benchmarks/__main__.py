"""Run the benchmarks: ``python -m experiments.benchmarks [TOPIC...]``."""

from importlib import import_module
from pathlib import Path

import click
from threadpoolctl import threadpool_limits

TOPICS = sorted(
    path.stem
    for path in Path(__file__).parent.glob("[a-z]*.py")
    if "\ndef measure(" in path.read_text(encoding="utf-8")
)


@click.command()
@click.argument("topics", nargs=-1, type=click.Choice(TOPICS))
def main(topics: tuple[str, ...]) -> None:
    for topic in topics or TOPICS:
        module = import_module(f"experiments.benchmarks.{topic}")
        with threadpool_limits(1):
            for figures in module.measure():
                click.echo(figures.markdown() + "\n")


if __name__ == "__main__":
    main()
