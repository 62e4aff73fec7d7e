"""``report.html``: one self-contained page about a study or a fit."""

import base64
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd
import yaml

from matchsim.figures.gallery import Gallery
from matchsim.study.results.baselines import cell_axes
from matchsim.study.results.compare import Comparison
from matchsim.study.results.labels import Labels, in_sentence, value_text
from matchsim.study.results.loading import Results, usable_words
from matchsim.study.results.remarks import table_remarks
from matchsim.study.results.summary import has_error
from matchsim.system.files import write_text
from matchsim.text import a_few, counted

if TYPE_CHECKING:
    from matchsim.estimation.result import Fit

_MOST_ROWS = 1000
# More would not fit on a printed page, so they go into another table.
_MOST_METRICS = 6


@dataclass(frozen=True)
class Section:
    """Each entry of a table is a text and, if it has one, its standard error."""

    title: str
    note: str
    tables: list[tuple[list[str], list[list[tuple[str, str]]]]]


def write_study_report(results: Results, comparison: Comparison | None, gallery: Gallery) -> None:
    manifest, page = results.manifest, _StudyPage(results)
    counts, summary = manifest["counts"], results.summary.set_index("cell")
    lost = set(summary.index[summary["n_excluded"] > 0])
    note = f"Means over the {usable_words(counts)} runs"
    sections = [page.by_metric("Summary", note, "summary.csv", summary, "mean", lost)]
    if comparison:
        rows = comparison.comparison.set_axis(comparison.comparison_cells)
        note = f"Each cell less its baseline ({page.labels.setting(comparison.baseline)})"
        lost = comparison.lost_cells
        sections += [page.by_metric("Comparison", note, "comparison.csv", rows, "difference", lost)]
        if comparison.incidence is not None:
            sections += [page.incidence(comparison)]
    _write(
        results.path,
        gallery,
        manifest["config"],
        sections,
        size=f"{counted(counts['cells'], 'cell')} of "
        f"{counted(manifest['config']['replications'], 'replication')}.",
        counts=counts,
        remarks=table_remarks(results),
        input_hashes=manifest["input_hashes"],
        versions=manifest["versions"],
    )


def write_fit_report(fit: "Fit", folder: Path, gallery: Gallery) -> None:
    def section(title: str, note: str, frame: pd.DataFrame, headers: Sequence[str]) -> Section:
        rows = [
            [(fit.labels.get(name, name), ""), *((_number(one, 4), "") for one in numbers)]
            for name, *numbers in frame.itertuples(index=False)
        ]
        return Section(title, note, [(list(headers), rows)])

    estimates = ("Parameter", "Estimate", "Standard error", "95% from", "to")
    moments = ("Moment", "Target", "Fitted", "S.d. of the gap")
    parameters = [fit.labels.get(name, name) for name in fit.sensitivity.index]
    sections = [
        section("Estimates", fit.j_test, fit.estimates, estimates),
        section("Moments", "", fit.moments, moments),
        section(
            "Sensitivity",
            "The change in each estimate for a unit change in a target.",
            fit.sensitivity.T.reset_index(),
            ["Target", *parameters],
        ),
    ]
    size = "A fit by simulated moments. The config is at the estimates."
    _write(folder, gallery, fit.config, sections, size=size, fit=fit)


def _write(
    folder: Path, gallery: Gallery, config: dict[str, Any], sections: list[Section], **more: Any
) -> None:
    # A report is for sharing, so it leaves out where the user's files are.
    config = {key: value for key, value in config.items() if key != "input_folder"}
    config["model"] = Path(config["model"]).name
    if metrics := config.get("metrics"):
        config["metrics"] = {name: Path(code).name for name, code in metrics.items()}
    pictures = {name: (gallery.folder / f"{name}.png").read_bytes() for name in gallery.captions}
    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    template = Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        title=folder.resolve().name,
        config=config,
        yaml=yaml.safe_dump(config, sort_keys=False, default_flow_style=None, allow_unicode=True),
        gallery=gallery,
        pictures={name: base64.b64encode(png).decode() for name, png in pictures.items()},
        sections=sections,
        **more,
    )
    write_text(folder / "report.html", page)


class _StudyPage:
    def __init__(self, results: Results) -> None:
        self.labels, self._axes = Labels(results.manifest), cell_axes(results).astype(object)
        self._headline = results.manifest["headline"]

    def by_metric(
        self, title: str, note: str, file: str, rows: pd.DataFrame, value: str, lost: set[int]
    ) -> Section:
        """``rows`` has a row for each metric, indexed by cell."""
        cells = a_few(rows.index.unique(), _MOST_ROWS)
        shown = rows[rows.index.isin(cells) & rows["metric"].isin(self._headline)]
        keys = zip(shown.index, shown["metric"], strict=True)
        entries = dict(zip(keys, map(_estimate, shown[value], shown["se"]), strict=True))
        defined = set(shown.loc[shown[value].notna(), "metric"])
        metrics = [name for name in self._headline if name in defined]
        tables = []
        for start in range(0, len(metrics), _MOST_METRICS):
            some = metrics[start : start + _MOST_METRICS]
            body = [
                [*self._place(cell), *(_marked(entries[cell, one], cell in lost) for one in some)]
                for cell in cells
            ]
            tables.append(([self.labels.of(name) for name in [*self._axes, *some]], body))
        return Section(title, _note(note, file, rows, cells, lost), tables)

    def incidence(self, comparison: Comparison) -> Section:
        rows = comparison.groups_by_cell
        every, lost = rows.index.unique(), comparison.lost_cells
        cells = a_few(every, max(_MOST_ROWS * len(every) // len(rows), 1))
        body = [
            [
                *self._place(row.Index),
                *((text, "") for text in (row.side, value_text(row.group), row.end)),
                _marked(_estimate(row.difference, row.se), row.Index in lost),
                *((f"{share:.1%}", "") for share in (row.share_gaining, row.share_losing)),
            ]
            for row in rows[rows.index.isin(cells)].itertuples()
        ]
        own = ["Side", "Group", "Price end", "Change in payoff", "Share gaining", "Share losing"]
        by = in_sentence(self.labels.of(str(comparison.by)))
        grouped = f", in groups by {by} from the lowest" if rows["group"].max() > 1 else ""
        note = f"An agent's mean change from the baseline{grouped}"
        tables = [([*map(self.labels.of, self._axes), *own], body)]
        return Section(
            "Who gains and who loses", _note(note, "incidence.csv", rows, cells, lost), tables
        )

    def _place(self, cell: int) -> list[tuple[str, str]]:
        return [
            (self.labels.given_value(name, value) or _number(value, 6), "")
            for name, value in self._axes.loc[cell].items()
        ]


def _note(what: str, file: str, rows: pd.DataFrame, cells: Collection[int], lost: set[int]) -> str:
    errors = ", with standard errors in brackets" if (rows["se"] > 0).any() else ""
    some = f" {len(cells):,} of the cells are shown." if len(cells) < rows.index.nunique() else ""
    marked = " * marks where runs were lost: the rest are a selected sample."
    return (
        f"{what}{errors}.{some}{marked if lost.intersection(cells) else ''} All rows are in {file}."
    )


def _estimate(value: float, se: float) -> tuple[str, str]:
    return _number(value, 4), _number(se, 2) if has_error(value, se) else ""


def _marked(entry: tuple[str, str], is_lost: bool) -> tuple[str, str]:
    return entry[0] + "*" * is_lost, entry[1]


def _number(value: Any, digits: int) -> str:
    if pd.isna(value):
        return "–"
    if not isinstance(value, float):
        return value_text(value)
    whole = math.isfinite(value) and 10**digits <= abs(value) < 1e12
    return f"{value:,.0f}" if whole else f"{value + 0.0:,.{digits}g}"
