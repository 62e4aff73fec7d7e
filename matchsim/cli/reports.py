"""What the study commands print."""

import re
from collections import defaultdict
from pathlib import Path

import click
import numpy as np

from matchsim.cli.printing import echo_table, show_duration
from matchsim.modeling.columns import to_frame
from matchsim.study.config.grid import Study
from matchsim.study.execution.dry_run import estimate
from matchsim.study.execution.runner import Plan
from matchsim.study.store.inventory import STATUSES, Inventory
from matchsim.study.store.rows import FAILED, UNCERTIFIED
from matchsim.system.files import read_parquet
from matchsim.system.memory import show_bytes
from matchsim.text import a_few, counted, printable

_MOST_CELLS = 12
_MOST_CAUSES = 5


def tally(inventory: Inventory, positions: np.ndarray) -> str:
    found = np.bincount(inventory.status[positions], minlength=len(STATUSES))
    parts = [f"{count:,} {status}" for status, count in zip(STATUSES, found, strict=True) if count]
    return f"{counted(len(positions), 'run')}: {', '.join(parts) or 'none'}"


def echo_troubles(study: Study, inventory: Inventory, positions: np.ndarray, err: bool) -> bool:
    """A line for each cause of failed or uncertified runs. Says whether there are any."""
    troubled = np.intersect1d(inventory.positions(FAILED, UNCERTIFIED), positions)
    causes: dict[tuple[str, str], list[tuple[int, str]]] = defaultdict(list)
    for at, rows in inventory.read(troubled, ["status", "message"]):
        for position, row in zip(at.tolist(), rows.to_pylist(), strict=True):
            message = row["message"] or ""
            causes[row["status"], re.sub(r"[-+]?\d[\d.,e+-]*", "", message)].append(
                (position, message)
            )
    for (status, _), runs in sorted(causes.items(), key=lambda item: -len(item[1]))[:_MOST_CAUSES]:
        position, message = min(runs)
        heading = f"{counted(len(runs), 'run')} {status}, first at {study.describe_run(position)}"
        click.echo(printable(f"{heading}: {message}"), err=err)
    if len(causes) > _MOST_CAUSES:
        click.echo("Other causes are in the column 'message' of runs.parquet.", err=err)
    return bool(causes)


def echo_results(study: Study, inventory: Inventory, folder: Path) -> None:
    """The headline metrics of some cells, and where the files are."""
    shown = a_few(range(len(study.cells)), _MOST_CELLS)
    headline = list(study.model.headline)
    summary = to_frame(read_parquet(folder / "summary.parquet"))
    summary = summary[summary["cell"].isin(shown) & summary["metric"].isin(headline)]
    axes = summary.iloc[:, : summary.columns.get_loc("metric")].drop_duplicates("cell")
    means = summary.pivot(index="cell", columns="metric", values="mean")[headline]
    table = axes.set_index("cell").join(means.dropna(axis="columns", how="all"))
    cells = counted(len(study.cells), "cell")
    click.echo(f"\n{study.model.name}: {cells}, {tally(inventory, np.arange(study.size))}")
    if not table.empty:
        some = f", in {len(shown)} of the cells" if len(shown) < len(study.cells) else ""
        click.echo(f"\nMeans over the certified runs{some}:")
        echo_table(list(table.columns), table.itertuples(index=False), digits=4)
    files = ["runs.parquet", "summary.parquet", "summary.csv"]
    files += [f"tables/{name}.parquet" for name in study.tables]
    click.echo(f"\nIn {folder}: {', '.join(files)}")


def echo_dry_run(plan: Plan) -> None:
    study, cost = plan.study, estimate(plan)
    time = f"about {show_duration(cost.seconds)} on {counted(cost.workers, 'worker')}"
    click.echo(f"{study.config.source} ({study.model.name}), into {plan.folder.root}")
    rows = [
        ("cells", f"{len(study.cells):,}"),
        ("runs", f"{len(plan.own):,}" + (" in this shard" if plan.options.shard else "")),
        ("already stored", f"{len(plan.own) - len(plan.pending):,}"),
        ("to compute", f"{len(plan.pending):,}"),
        ("time", f"{time}, from {counted(cost.trials, 'trial run')}" if cost.trials else "none"),
        ("memory", f"about {show_bytes(cost.bytes)}"),
    ]
    echo_table((), rows)
