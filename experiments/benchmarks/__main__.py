"""Run the benchmarks: ``python -m experiments.benchmarks [TOPIC...] [--record]``."""

import re
from importlib import import_module
from pathlib import Path

import click
from threadpoolctl import threadpool_limits

TOPICS = ("network", "labor", "housing", "rationing", "spatial", "runner", "tables")
PAGE = Path(__file__).parents[2] / "docs" / "performance.md"


@click.command()
@click.argument("topics", nargs=-1, type=click.Choice(TOPICS))
@click.option("--record", is_flag=True, help="Rewrite the figures in docs/performance.md.")
def main(topics: tuple[str, ...], record: bool) -> None:
    for topic in topics or TOPICS:
        module = import_module(f"experiments.benchmarks.{topic}")
        blocks = []
        with threadpool_limits(1):
            for figures in module.measure():
                blocks.append(figures.markdown())
                click.echo(blocks[-1] + "\n")
        if record:
            _record(topic, "\n\n".join(blocks))


def _record(topic: str, text: str) -> None:
    start, end = f"<!-- {topic} -->", f"<!-- end of {topic} -->"
    page = PAGE.read_text(encoding="utf-8")
    page = re.sub(f"{start}.*{end}", lambda _: f"{start}\n{text}\n{end}", page, flags=re.DOTALL)
    PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
