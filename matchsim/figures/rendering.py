"""Drawing a study's or a market's plots into files."""

import logging
import warnings
from collections.abc import Iterable, Sequence
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from matchsim.figures.default import metric_plot
from matchsim.figures.plot import Plot, Source, UnsupportedError
from matchsim.figures.report import Gallery, write_report
from matchsim.figures.style import styled
from matchsim.modeling.keys import normal_key
from matchsim.modeling.registry import REGISTRY
from matchsim.solution import Solution
from matchsim.study.results.loading import Results
from matchsim.system.files import replacing

# No date, so that the same results give the same bytes.
_METADATA: dict[str, dict[str, Any]] = {"png": {}, "pdf": {"CreationDate": None}}

log = logging.getLogger("matchsim")


def render_study(
    results: Results, *, metrics: Sequence[str] = (), x: str | None = None, by: str | None = None
) -> list[Plot[Results]]:
    """Draw the model's figures, or only the chosen metrics, and write the report."""
    x, by = (normal_key(name) if name else None for name in (x, by))
    chosen = bool(metrics or x or by)
    names = [normal_key(name) for name in metrics] or results.manifest["headline"]
    defaults = [metric_plot(results, name, x, by) for name in names]
    own = [] if chosen else model_plots(results.manifest["config"]["model"], "STUDY_PLOTS")
    gallery = Gallery.open(results)
    drawn, skipped = _draw(own, results, gallery.folder)
    if skipped or not own:
        more, also_skipped = _draw(defaults, results, gallery.folder)
        drawn, skipped = drawn + more, skipped | also_skipped
    gallery.add({plot.name: plot.caption for plot in drawn}, skipped)
    write_report(results, gallery)
    return drawn


def render_market(solution: Solution, folder: Path) -> list[Plot[Solution]]:
    plots = model_plots(solution.model, "MARKET_PLOTS")
    return _draw(plots, solution, folder, certified=solution.certified)[0]


def model_plots(model: str, kind: str) -> list[Plot[Any]]:
    name = f"matchsim.figures.models.{model}"
    if model not in REGISTRY or find_spec(name) is None:
        return []
    return list(getattr(import_module(name), kind, ()))


def _draw(
    plots: Iterable[Plot[Source]], source: Source, folder: Path, certified: bool = True
) -> tuple[list[Plot[Source]], dict[str, str]]:
    """The plots that were drawn, and the reason for each that was not."""
    drawn, skipped = [], {}
    for plot in plots:
        with styled(), warnings.catch_warnings():
            # An id in a script that the font lacks is drawn as boxes; the tables have it right.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            try:
                figure = plot.draw(source)
            except UnsupportedError as reason:
                skipped[plot.name] = str(reason).rstrip(".")
                log.info(f"Skipped {plot.name}: {skipped[plot.name]}.")
                continue
            if not certified:
                figure.suptitle("UNCERTIFIED", color="#D55E00", fontweight="bold")
            for ending, metadata in _METADATA.items():
                with replacing(folder / f"{plot.name}.{ending}") as path:
                    figure.savefig(path, format=ending, metadata=metadata)
        drawn.append(plot)
    return drawn, skipped
