"""Reading a user's links, beside pandas."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import matchsim
from experiments.benchmarks.harness import Figures, Target, cpu_seconds, peak_megabytes, ratio
from matchsim.tables import Column, Layout, Table, read_table

LINKS = 1_000_000
MARKETS = 1_000
LAYOUT = Layout(
    (
        Column("buyer", "id", "The buyer"),
        Column("seller", "id", "The seller"),
        Column("value", "number", "What the buyer would pay"),
        Column("reserve", "number", "The seller's reserve", required=False),
    ),
    key=("buyer", "seller"),
)
# The options with which pandas writes, and reads, each kind of text file.
TEXT_FORMS: dict[str, dict[str, object]] = {
    "CSV": {},
    "CSV with quoted ids": {"quoting": 2},
    "Semicolons and decimal commas": {"sep": ";", "decimal": ","},
}


def _links(count: int) -> pd.DataFrame:
    """Five links for each buyer, as many sellers as buyers, in random order."""
    random = np.random.default_rng(0)
    agents = count // 5
    buyer, seller = np.divmod(random.choice(agents**2, count, replace=False), agents)
    return pd.DataFrame(
        {
            "buyer": [f"b{k}" for k in buyer],
            "seller": [f"s{k}" for k in seller],
            "value": random.uniform(0, 1000, agents).round(2)[buyer],
            "reserve": random.uniform(0, 100, agents).round(2)[seller],
        }
    )


def _same_job(read: Callable[[], pd.DataFrame]) -> None:
    """What a user of pandas must do before a solver can take the links."""
    frame = read()
    buyer, _ = pd.factorize(frame["buyer"], sort=True)
    seller, sellers = pd.factorize(frame["seller"], sort=True)
    assert pd.Index(buyer * len(sellers) + seller).is_unique
    assert np.isfinite(frame[["value", "reserve"]].to_numpy()).all()


def _check(table: Table, frame: pd.DataFrame) -> None:
    for column in ("buyer", "seller"):
        positions, names = table.ids(column)
        assert names[positions].tolist() == frame[column].tolist()
    for column in ("value", "reserve"):
        assert np.allclose(table.numbers(column), frame[column], rtol=1e-15, atol=0)


def _megabytes(path: Path, small: Path) -> float:
    """Peak memory above that of reading a tiny file, which loads the same libraries."""
    code = f"from matchsim.tables import Column, Layout, read_table\nread_table({{!r}}, {LAYOUT!r})"
    return peak_megabytes(code.format(str(path))) - peak_megabytes(code.format(str(small)))


def _many_markets(folder: Path) -> Figures:
    random = np.random.default_rng(0)
    week, pair = np.divmod(np.flatnonzero(random.random(MARKETS * 100) < 0.3), 100)
    frame = pd.DataFrame(
        {
            "week": week,
            "buyer": [f"b{k}" for k in week * 10 + pair // 10],
            "seller": [f"s{k}" for k in week * 10 + pair % 10],
            "value": random.uniform(0, 1000, len(week)).round(2),
        }
    )
    path = folder / "weeks.csv"
    frame.to_csv(path, index=False)

    def command(*options: str) -> float:
        arguments = ["solve", "buyer_seller", str(path), *options]
        before = os.times()
        subprocess.run(
            [sys.executable, "-m", "matchsim", *arguments], check=True, capture_output=True
        )
        return sum(os.times()[2:4]) - sum(before[2:4])

    apart = partial(matchsim.solve, "buyer_seller", frame, by="week")
    pooled = partial(matchsim.solve, "buyer_seller", frame.drop(columns="week"))
    assert np.isclose(apart().tables["markets"]["surplus"].sum(), pooled().metrics["surplus"])
    times = {
        "The command": (command("--by", "week"), command()),
        "A call in a warm process": (cpu_seconds(apart, budget=2), cpu_seconds(pooled, budget=1)),
    }
    return Figures(
        "A thousand small markets",
        f"CPU seconds to solve {len(frame):,} links of `buyer_seller` as {MARKETS:,} markets of "
        "ten agents a side, with `--by`, and as one market.",
        ("Work", "Separate markets", "One market", "Ratio"),
        [(work, f"{by:.2f}", f"{one:.2f}", ratio(by / one)) for work, (by, one) in times.items()],
        [
            Target.at_most(f"{work}: separate over one", 3, by / one)
            for work, (by, one) in times.items()
        ],
    )


def measure() -> Iterator[Figures]:
    frame = _links(LINKS)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        readers = {}
        for form, options in TEXT_FORMS.items():
            frame.to_csv(folder / form, index=False, **options)
            readers[form] = partial(pd.read_csv, folder / form, **options)
        # Ids of up to eight bytes take a quicker way.
        ids = {"buyer": "bidder_no_" + frame["buyer"], "seller": "company_" + frame["seller"]}
        frame.assign(**ids).to_csv(folder / "CSV with long ids", index=False)
        readers["CSV with long ids"] = partial(pd.read_csv, folder / "CSV with long ids")
        frame.to_parquet(folder / "Parquet")
        readers["Parquet"] = partial(pd.read_parquet, folder / "Parquet")

        rows, times = [], {}
        for form, read in readers.items():
            _check(read_table(folder / form, LAYOUT), read())
            works = partial(read_table, folder / form, LAYOUT), partial(_same_job, read), read
            times[form] = [cpu_seconds(work, budget=5) for work in works]
            ours, *theirs = times[form]
            seconds = (f"{time:.2f}" for time in times[form])
            rows.append((form, *seconds, *(ratio(ours / time) for time in theirs)))
        ours = times["CSV"][0]
        yield Figures(
            "Reading a million links",
            "CPU seconds for a million rows of buyer, seller, value and reserve, with 200,000 ids "
            "a side in random order. matchsim works out the separator and the decimal mark, checks "
            "every cell, numbers the ids in natural order and looks for repeated pairs. pandas "
            f"{pd.__version__} is told both marks. For the same job it parses, numbers the ids "
            "with `factorize`, and checks for repeats and for numbers that are not finite. The "
            "ratios are our time over pandas', so lower is better.",
            (
                "File",
                "matchsim",
                "pandas, same job",
                "pandas, parsing alone",
                "Over the same job",
                "Over parsing alone",
            ),
            rows,
            [
                Target.at_most(f"{form}: our time over pandas' for the same job", 2, own / theirs)
                for form, (own, theirs, _) in times.items()
            ],
        )

        tenth, tiny = folder / "tenth", folder / "tiny"
        _links(LINKS // 10).to_csv(tenth, index=False)
        _links(100).to_csv(tiny, index=False)
        cost = cpu_seconds(partial(read_table, tenth, LAYOUT), budget=1), ours
        megabytes = _megabytes(tenth, tiny), _megabytes(folder / "CSV", tiny)
        yield Figures(
            "Reading ten times the rows",
            "The same CSV file at two sizes. Memory is the peak of a new process, less that of one "
            "that reads 100 rows.",
            ("Rows", "CPU seconds", "Memory (MB)"),
            [
                (f"{count:,}", f"{cost[k]:.3f}", f"{megabytes[k]:.0f}")
                for k, count in enumerate((LINKS // 10, LINKS))
            ],
            [
                Target.at_most("Time for ten times the rows", 15, cost[1] / cost[0]),
                Target.at_most("Memory for ten times the rows", 15, megabytes[1] / megabytes[0]),
            ],
        )
        yield _many_markets(folder)
