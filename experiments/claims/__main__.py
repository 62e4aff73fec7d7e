"""Write docs/replication.md from the results of the shipped configs.

``python -m experiments.claims TOPIC`` prints one module's part instead.
"""

from collections.abc import Iterator
from functools import cache
from importlib import import_module
from pathlib import Path

import click

import matchsim
from experiments.benchmarks.harness import markdown_table
from experiments.claims.claim import Paper, Studies

TOPICS = ("network", "labor", "housing", "rationing", "spatial")
ROOT = Path(__file__).parents[2]
_OPENING = """\
# Replication

`make claims` computes this page from the shipped configs and the papers' own examples. Nothing is
tuned to a paper's number: where we differ, the verdict says so. "s.e." is the standard error over
replications; a value without one is exact."""


@click.command()
@click.argument("topics", nargs=-1, type=click.Choice(TOPICS))
@click.option("--results", type=click.Path(path_type=Path), default=ROOT / "results")
def main(topics: tuple[str, ...], results: Path) -> None:
    studies = cache(lambda stem: matchsim.load(results / stem))
    blocks = [
        block
        for topic in topics or TOPICS
        for paper in import_module(f"experiments.claims.{topic}").PAPERS
        for block in _section(paper, studies)
    ]
    if topics:
        click.echo("\n\n".join(blocks))
        return
    page = ROOT / "docs" / "replication.md"
    page.write_text("\n\n".join([_OPENING, *blocks]) + "\n", encoding="utf-8")
    click.echo(f"Wrote {page.relative_to(ROOT)}.")


def _section(paper: Paper, studies: Studies) -> Iterator[str]:
    yield f"## {paper.heading}"
    rows = []
    for claim in paper.claims(studies):
        rows.append((claim.where, claim.what, claim.paper, claim.ours, claim.verdict))
    yield markdown_table(("Where", "Claim", "Paper", "Ours", "Verdict"), rows)
    if errata := list(paper.errata()):
        yield "### Errata"
        yield "\n".join(f"- **{one.where}.** {one.what} {one.example}".strip() for one in errata)


if __name__ == "__main__":
    main()
