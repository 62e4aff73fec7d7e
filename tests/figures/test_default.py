"""Default plots and the report, for a model with no figures of its own."""

import io
import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import matchsim
from matchsim.figures.charts import Request
from matchsim.figures.data import look_of
from matchsim.figures.default import metric_plots, plot
from matchsim.figures.style import BAND, lay_out, literal, new_figure, styled
from tests.driving import invoke
from tests.toy import Toy

pytestmark = pytest.mark.usefixtures("toy")


def study(out, **config):
    return matchsim.run({"model": "toy", "replications": 4, **config}, out, jobs=1)


def drawn(results, metric="total", x=None, by=None):
    with styled(look_of(results)):
        return metric_plots(results, Request([metric], x, by))[0].draw(results).axes


def test_lines_are_the_summarys_means_in_bands_of_their_errors(out):
    results = study(out, grid={"size": [1, 2], "shift": [3, 1, 2]})
    [axes] = drawn(results)
    assert [line.get_label() for line in axes.lines] == ["Size = 1", "Size = 2"]
    expected = results.summary.query("metric == 'total' and size == 2").sort_values("shift")
    assert axes.lines[1].get_xydata().tolist() == expected[["shift", "mean"]].to_numpy().tolist()
    top = axes.collections[1].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx((expected["mean"] + BAND * expected["se"]).max())


def test_a_third_axis_gets_panels_and_is_never_pooled(out):
    results = study(out, grid={"size": [1, 2], "shift": [1, 2, 3], "values.high": [1, 2]})
    panels = drawn(results, x="size", by="shift")
    assert [axes.get_title() for axes in panels] == ["Values, high = 1", "Values, high = 2"]
    points = np.concatenate([line.get_ydata() for axes in panels for line in axes.lines])
    assert sorted(points) == sorted(results.summary.query("metric == 'total'")["mean"])


def test_a_metric_along_x(out):
    [axes] = drawn(study(out, grid={"size": [1, 5]}), x="count")
    assert (list(axes.lines[0].get_xdata()), axes.get_xlabel()) == ([1, 5], "Draws")


def test_words_along_x_and_uncertified_runs_left_out(out):
    with pytest.warns(matchsim.UncertifiedWarning):
        results = study(out, grid={"trouble": ["none", "uncertified"]})
    [axes] = drawn(results)
    assert [label.get_text() for label in axes.get_xticklabels()] == ["none", "uncertified"]
    assert axes.lines[0].get_ydata()[1] == pytest.approx(results.runs["total"][[4, 6, 7]].mean())
    invoke("figures", out)
    assert "replication 1: It is spoiled." in (out / "report.html").read_text("utf-8")


def test_one_cell_gives_a_histogram_and_one_run_a_reason(out):
    [axes] = drawn(study(out))
    assert sum(bar.get_height() for bar in axes.patches) == 4
    study(out, replications=1)
    assert f"Skipped total in {out / 'figures'}: it needs an axis" in invoke("figures", out).stderr


def test_figures_solve_nothing_and_follow_the_tables(out, monkeypatch):
    study(out, grid={"shift": [1, 2]})
    with monkeypatch.context() as patch:
        patch.delattr(Toy, "solve")
        invoke("figures", out)
        invoke("figures", out, "--metric", "largest")
    assert (out / "report.html").read_text("utf-8").count("data:image/png") == 2
    assert b"/Image" not in (out / "figures" / "total_by_shift.pdf").read_bytes().replace(
        b"/ImageB /ImageC /ImageI", b""
    )
    (out / "figures" / "mine.png").touch()
    study(out, grid={"size": [1, 2]})
    invoke("figures", out)
    assert sorted(path.stem for path in (out / "figures").glob("*.png")) == [
        "mine",
        "total_by_size",
    ]


def test_users_text_stays_text(out):
    study(out, description="<script>alert(1)</script> & {{ 7 * 7 }}", grid={"shift": [1, 2]})
    invoke("figures", out)
    page = (out / "report.html").read_text("utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)&lt;/script&gt; &amp; {{ 7 * 7 }}" in page
    assert "http" not in page.replace("http-equiv", "").split("<img")[0]
    figure, [axes] = new_figure()
    axes.plot([0, 1], label=literal(r"_$\nonsense{$"))
    assert len(axes.legend().get_texts()) == 1
    figure.draw_without_rendering()


@pytest.mark.parametrize(
    ("option", "mend"),
    [
        ("--metric=totl", "'total'"),
        ("--by=shif", "'shift'"),
        ("--size=600x400", "in inches"),
        ("--overlay", "two or more"),
        ("--reference=3", "--metric"),
    ],
)
def test_a_bad_option(out, option, mend):
    study(out, grid={"shift": [1, 2]})
    assert mend in invoke("figures", out, option, status=2).stderr


def test_long_values_keep_lines_and_labels_of_their_own(out, tmp_path):
    paths = [str(tmp_path / f"region_{name}.txt") for name in "ab"]
    [axes] = drawn(study(out, grid={"diary": paths, "shift": [0, 1]}))
    assert [line.get_label() for line in axes.lines] == [
        f"Diary = …/region_{name}.txt" for name in "ab"
    ]
    assert axes.lines[0].get_color() != axes.lines[1].get_color()


def captions(out):
    return json.loads((out / "figures" / "index.json").read_text("utf-8"))["captions"]


@pytest.mark.parametrize("x", ["shift", "calibrated"])
def test_a_caption_claims_sampling_error_only_where_there_is_some(out, x):
    study(out, grid={x: [1, 2] if x == "shift" else [False, True]})
    invoke("figures", out, "--metric", "total", "--metric", "count")
    assert ["Sampling error" in one for one in captions(out).values()] == [True, False]
    study(out, grid={x: [1, 2] if x == "shift" else [False, True]}, replications=1)
    invoke("figures", out)
    assert "error" not in captions(out)[f"total_by_{x}"]
    assert "standard error" not in (out / "report.html").read_text("utf-8")


def test_a_cell_that_lost_runs_gets_a_ring(out):
    grid = [{"shift": [0, 2], "trouble": "none"}, {"shift": 1, "trouble": "uncertified"}]
    with pytest.warns(matchsim.UncertifiedWarning):
        results = study(out, grid=grid)
    [rings] = [one for one in drawn(results)[0].collections if one.get_label() == "Lost some runs"]
    lost = results.summary.query("metric == 'total' and n_excluded > 0")
    assert rings.get_offsets().tolist() == lost[["shift", "mean"]].to_numpy().tolist()


def test_a_configs_labels_name_parameters_metrics_and_values(out):
    labels = {"shift": "Bonus ($)", "total": "Pay", "size": {1.0: "Alone"}, "true": "Tuned"}
    grid = {"size": [1, 2], "calibrated": True, "shift": [1, 2, 3]}
    results = study(out, grid=grid, labels=labels)
    [axes] = drawn(results)
    assert (axes.get_xlabel(), axes.get_ylabel()) == (r"Bonus (\$)", "Pay")
    assert [line.get_label() for line in axes.lines] == ["Alone", "Size = 2"]
    invoke("figures", out)
    page = (out / "report.html").read_text("utf-8")
    assert all(text in page for text in ("<th>Bonus ($)</th>", "<th>Pay</th>", "<td>Tuned</td>"))


def test_an_overlay_of_a_given_size(out):
    study(out, grid={"shift": [1, 2]})
    invoke("figures", out, "--metric=total", "--metric=largest", "--overlay", "--size=4x2.5")
    assert imread(out / "figures" / "total_and_largest_by_shift.png").shape[:2] == (500, 800)


def test_plot_draws_on_the_users_axes_and_pools_nothing(out):
    results = study(out, grid={"size": [1, 2], "shift": [1, 2, 3], "values.high": [1, 2]})
    axes = Figure().subplots()
    assert plot(out, "total", x="shift", by="size", ax=axes) is axes
    assert len(axes.lines) == 4
    where = {"size": 2, "values.high": 1}
    axes = plot(results, ["total", "largest"], ax=Figure().subplots(), where=where, reference=4)
    assert [line.get_label() for line in axes.lines] == [
        "Sum of the draws",
        "Largest draw",
        "Data (4)",
    ]
    expected = results.summary.query("size == 2 and `values.high` == 1 and metric == 'largest'")
    assert list(axes.lines[1].get_ydata()) == list(expected["mean"])
    assert list(axes.lines[2].get_ydata()) == [4, 4]
    with pytest.raises(matchsim.InputError, match="It takes 1, 2"):
        plot(results, "total", where={"size": 7})


def test_a_size_that_cannot_hold_the_panels_is_reported(out):
    study(out, grid={"size": [1, 2], "shift": list(range(6)), "values.high": [1, 2]})
    words = ("figures", out, "--metric=total", "--x=size", "--by=values.high")
    assert "larger --size" in invoke(*words, "--size=2x2").stderr
    assert "larger --size" not in invoke(*words, "--size=7x5").stderr


def test_a_distribution_is_named_once_in_a_label(out):
    laws = [{"dist": "uniform", "low": low, "high": low + 1} for low in (0, 1)]
    [axes] = drawn(study(out, grid={"values": laws, "shift": [1, 2, 3]}))
    assert axes.lines[0].get_label() == "Values, low = 0, high = 1"


@pytest.mark.parametrize("ending", ["png", "pdf"])
def test_one_layout_keeps_long_labels_inside_either_file(ending):
    boxes = []
    with styled():
        figure, panels = new_figure(1, 2)
        panels[0].set_yticks([0, 1], ["il" * 15, "W" * 20])
        panels[1].set_title("A title that is a good deal longer than the panel that it stands over")
        lay_out(figure)
        figure.canvas.mpl_connect(
            "draw_event", lambda event: boxes.append(figure.get_tightbbox(event.renderer))
        )
        figure.savefig(io.BytesIO(), format=ending)
    [box] = boxes
    margins = np.array([*box.p0, *(figure.get_size_inches() - box.p1)])
    assert 72 * margins == pytest.approx(3, abs=2.5)


def test_several_folders_are_drawn_as_each_is_alone(tmp_path, monkeypatch):
    monkeypatch.setattr("matchsim.figures.rendering.granted_cores", lambda: 2)
    first, second = tmp_path / "first", tmp_path / "second"
    study(first, grid={"shift": [1, 2]})
    study(second, grid={"size": [1, 2]})
    lines = invoke("figures", first, second, second / ".." / "second").stdout.splitlines()
    assert [line.split(": ")[1] for line in lines[::2]] == [
        "1 figure (total_by_shift)",
        "1 figure (total_by_size)",
    ]
    together = (first / "report.html").read_bytes()
    invoke("figures", first)
    assert (first / "report.html").read_bytes() == together


def test_what_one_folder_lacks_is_refused_before_any_is_drawn(tmp_path, monkeypatch):
    monkeypatch.setattr("matchsim.figures.rendering.granted_cores", lambda: 1)
    first, second = tmp_path / "first", tmp_path / "second"
    study(first, params={"values": {"dist": "normal", "mean": 0}}, grid={"values.sd": [1, 2]})
    study(second, grid={"size": [1, 2]})
    assert "second" in invoke("figures", first, second, "--x", "values.sd", status=2).stderr
    assert not (first / "figures").exists()
