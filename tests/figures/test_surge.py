import pandas as pd
import pytest
from numpy.testing import assert_allclose

import matchsim
from matchsim.figures.models import surge
from matchsim.figures.plot import UnsupportedError
from tests.shared import CONFIGS

EXAMPLE = CONFIGS / "markets" / "surge.csv"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return matchsim.run(CONFIGS / "surge.yaml", tmp_path_factory.mktemp("surge") / "out", jobs=1)


def marked(line):
    return line.get_xydata()[line.get_markevery()[0]]


def test_figure_1_marks_the_best_and_the_zero_loss_price(results):
    curve, zero_loss = surge.loss_curve(results).axes[0].lines
    assert_allclose(marked(curve), [15.20273267, 50.50104934])
    assert_allclose(zero_loss.get_xdata(), 59.30685282)


def test_every_curve_is_marked_at_its_bottom(results):
    lines = surge.loss_curves(results).axes[0].lines
    assert len(lines) == 6
    for line in lines:
        assert marked(line)[1] == line.get_ydata().min()


def test_the_price_against_volatility(results):
    (line,) = surge.price_by_volatility(results).axes[0].lines
    assert_allclose(line.get_xydata(), results.runs[["volatility", "best_price"]][1:])


@pytest.mark.parametrize(("params", "drawn"), [({}, ["loss_curve"]), ({"input": str(EXAMPLE)}, [])])
def test_a_single_cell_draws_or_skips(tmp_path, params, drawn):
    config = {"model": "surge", "replications": 2, "params": params}
    results = matchsim.run(config, tmp_path / "out", jobs=1)
    for plot in surge.STUDY_PLOTS:
        if plot.name in drawn:
            assert pd.Series(plot.draw(results).axes[0].lines[0].get_xdata()).is_unique
        else:
            with pytest.raises(UnsupportedError):
                plot.draw(results)


def test_a_market_shows_its_prices_or_its_curve():
    solution = matchsim.solve("surge", EXAMPLE)
    image = surge.prices(solution).axes[0].images[0].get_array()
    assert_allclose(image.ravel(), solution.tables["pairs"]["price"])
    one = matchsim.solve("surge", pd.read_csv(EXAMPLE)[:1], volatility=0.2)
    assert marked(surge.prices(one).axes[0].lines[0])[0] == one.metrics["best_price"]
