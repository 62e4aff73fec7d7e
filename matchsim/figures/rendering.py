"""Drawing the plots of a study, a fit or a market into files."""

import logging
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from matchsim.errors import MatchsimError
from matchsim.figures import style
from matchsim.figures.charts import Request
from matchsim.figures.data import look_of
from matchsim.figures.default import metric_plots
from matchsim.figures.fit import FIT_PLOTS
from matchsim.figures.gallery import Gallery
from matchsim.figures.incidence import incidence_plot
from matchsim.figures.plot import Plot, Source, UnsupportedError, applying
from matchsim.figures.report import write_fit_report, write_study_report
from matchsim.modeling.registry import REGISTRY
from matchsim.study.execution.workers import WorkerDiedError, granted_cores, local_workers
from matchsim.study.results.compare import written_comparison
from matchsim.study.results.loading import Results
from matchsim.system.files import replacing

if TYPE_CHECKING:
    from matchsim.estimation.result import Fit
    from matchsim.solution import Solution

# No date, so that the same results give the same bytes.
_METADATA: dict[str, dict[str, Any]] = {"png": {}, "pdf": {"CreationDate": None}}

log = logging.getLogger("matchsim")


def render_folders(
    sources: Mapping[Path, "Results | Fit"], request: Request, size: style.Size | None
) -> dict[Path, list[str]]:
    """Draw studies and fits, each on a core of its own, and give the names of their figures."""
    folders = list({folder.resolve(): folder for folder in sources}.values())
    for source in sources.values():
        if request.is_chosen and isinstance(source, Results):
            metric_plots(source, request)  # A worker's refusal would stop the others halfway.
    tasks = enumerate((folder, sources[folder], request, size) for folder in folders)
    try:
        drawn = dict(local_workers(min(granted_cores(), len(folders))).map(_render, tasks))
    except WorkerDiedError:
        cause = "a worker died, most likely for want of memory."
        raise MatchsimError(f"{cause} Give one folder at a time.") from None
    return {folder: drawn[at] for at, folder in enumerate(folders)}


def _render(
    folder: Path, source: "Results | Fit", request: Request, size: style.Size | None
) -> list[str]:
    if isinstance(source, Results):
        return render_study(source, request, size)
    return render_fit(source, folder, size)


def render_study(results: Results, request: Request, size: style.Size | None = None) -> list[str]:
    """Draw the model's figures, or only the chosen metrics, and write the report."""
    look = replace(look_of(results), size=size)
    defaults = metric_plots(results, request)
    model = results.manifest["config"]["model"]
    own = [] if request.is_chosen else applying(model_plots(model, "STUDY_PLOTS"), results)
    gallery = Gallery(results.path, results.manifest["edition"])
    drawn, skipped = _draw(own, results, gallery.folder, look)
    if skipped or not own:
        more, also_skipped = _draw(defaults, results, gallery.folder, look)
        drawn, skipped = drawn | more, skipped | also_skipped
    comparison = written_comparison(results)
    is_wanted = not request.is_chosen or "incidence" not in gallery.captions
    if comparison and comparison.incidence is not None and is_wanted:
        paired = replace(look, lost=frozenset(comparison.lost_cells))
        drawn |= _draw([incidence_plot(results, comparison)], results, gallery.folder, paired)[0]
    gallery.add(drawn, skipped)
    write_study_report(results, comparison, gallery)
    return list(drawn)


def render_fit(fit: "Fit", folder: Path, size: style.Size | None = None) -> list[str]:
    """Draw a fit's figures in its folder, and write its report."""
    gallery = Gallery(folder, None)
    gallery.add(*_draw(FIT_PLOTS, fit, gallery.folder, style.Look(size=size)))
    write_fit_report(fit, folder, gallery)
    return list(gallery.captions)


def render_market(solution: "Solution", folder: Path) -> None:
    warning = "UNCERTIFIED" if solution.status == "uncertified" else ""
    _draw(model_plots(solution.model, "MARKET_PLOTS"), solution, folder, style.PLAIN, warning)


def model_plots(model: str, kind: str) -> list[Plot[Any]]:
    name = f"matchsim.figures.models.{model}"
    if model not in REGISTRY or find_spec(name) is None:
        return []
    return list(getattr(import_module(name), kind, ()))


def _draw(
    plots: Iterable[Plot[Source]], source: Source, folder: Path, look: style.Look, warning: str = ""
) -> tuple[dict[str, str], dict[str, str]]:
    """The caption of each plot that was drawn, and the reason for each that was not."""
    drawn, skipped = {}, {}
    # Several studies may be drawn at once.
    place = f" in {folder}" if isinstance(source, Results) else ""
    for plot in plots:
        with style.styled(look), warnings.catch_warnings():
            # An id in a script that the font lacks is drawn as boxes; the tables have it right.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            warnings.filterwarnings("ignore", "constrained_layout not applied")
            try:
                figure = plot.draw(source)
            except UnsupportedError as reason:
                skipped[plot.name] = str(reason).rstrip(".")
                log.info(f"Skipped {plot.name}{place}: {skipped[plot.name]}.")
                continue
            if not figure.legends:
                style.legend_below(figure)
            if warning:
                figure.suptitle(warning, color=style.COLOURS[1], fontweight="bold")
            if look.size:
                figure.set_size_inches(look.size)
            style.lay_out(figure)
            if look.size and style.is_crowded(figure):
                log.warning(f"{plot.name} does not fit in that size. Give a larger --size.")
            for ending, metadata in _METADATA.items():
                with replacing(folder / f"{plot.name}.{ending}") as path:
                    figure.savefig(path, format=ending, metadata=metadata)
            drawn[plot.name] = " ".join([plot.caption, *style.caption_notes(figure)])
    return drawn, skipped
