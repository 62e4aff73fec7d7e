"""Who bears a tax, and what it destroys, as buyers gain links."""

import pandas as pd
from matplotlib.figure import Figure

from matchsim.figures import style
from matchsim.figures.data import all_cells, cells_by, certified_runs, varying
from matchsim.figures.plot import Plots, UnsupportedError
from matchsim.study.results.loading import Results
from matchsim.text import a_few

_MOST_RATES = 4
_LINKS = ("elb", "els", "extra_elb")
STUDY_PLOTS = Plots[Results]()


def _varied_tax(results: Results) -> str | None:
    return next((name for name in varying(all_cells(results)) if name in ("tax", "unit_tax")), None)


@STUDY_PLOTS.add(
    "A tax as frictions fall. The burden is the surplus that buyers and sellers lose together, at "
    "either end of the stable prices. The deadweight loss is the part that is not revenue, and is "
    "the same at both. Each taxed market is paired with itself untaxed.",
    when=lambda results: _varied_tax(results) is not None,
)
def tax_burden(results: Results) -> Figure:
    tax = _varied_tax(results) or "tax"
    links = next((name for name in varying(all_cells(results)) if name in _LINKS), "elb")
    cells = cells_by(results, [tax, links], vary=[tax, links])
    if not (cells[tax] == 0).any():
        raise UnsupportedError(f"it needs cells with {tax} = 0")
    runs = certified_runs(results, cells).set_index([links, "replication"])
    untaxed = runs[runs[tax] == 0]
    figure, panels = style.new_figure(1, 3, height=3.1, sharex=True)
    for index, rate in enumerate(a_few(sorted(set(cells[tax]) - {0}), _MOST_RATES)):
        before, after = untaxed.align(runs[runs[tax] == rate], join="inner", axis=0)
        pairs = []
        for end in ("min", "max"):
            buyers, sellers = (
                before[name] - after[name]
                for name in (f"buyer_surplus_at_{end}", f"seller_surplus_at_{end}")
            )
            pairs.append((buyers, buyers + sellers))
        pairs.append((before["surplus"] - after["surplus"], before["surplus"]))
        for axes, (part, whole) in zip(panels, pairs, strict=True):
            share, se = _percentage(part, whole, links)
            style.line_with_band(axes, share.index, share, se, index, style.setting([tax], [rate]))
    panels[1].sharey(panels[0])
    panels[0].set(title="At minimum prices", ylabel="Buyers' share of the burden, %")
    panels[1].set(title="At maximum prices")
    panels[0].autoscale_view()
    panels[2].set(title="Deadweight loss", ylabel="Share of the untaxed surplus, %")
    panels[2].set_ylim(bottom=min(panels[2].dataLim.ymin, 0))
    for axes in panels:
        axes.set_xlabel(style.label(links))
        axes.locator_params(axis="x", nbins=5, steps=[1, 2, 4, 5, 10])
    return figure


def _percentage(part: pd.Series, whole: pd.Series, by: str) -> tuple[pd.Series, pd.Series]:
    """A ratio of means over paired replications, with its standard error by the delta method."""
    scale = whole.groupby(by).mean()
    scale = scale.where(scale != 0)
    ratio = part.groupby(by).mean() / scale
    errors = (part - whole.mul(ratio, level=by)).groupby(by).sem()
    return 100 * ratio, 100 * errors / scale.abs()
