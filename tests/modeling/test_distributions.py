import numpy as np
import pytest
from scipy import stats

from matchsim import InputError
from matchsim.modeling import Distribution
from matchsim.modeling.statistics import describe_sorted
from matchsim.modeling.streams import Streams
from matchsim.study.config.grid import expand
from matchsim.study.config.parsing import load_config
from tests.driving import run_ids, write_config

LAWS = [
    (Distribution.of("uniform", low=2, high=5), stats.uniform(2, 3)),
    (Distribution.of("normal", mean=1, sd=2), stats.norm(1, 2)),
    (Distribution.of("lognormal", mu=1, sigma=0.5), stats.lognorm(0.5, scale=np.e)),
    (Distribution.of("exponential", scale=3), stats.expon(scale=3)),
    (Distribution.of("weibull", shape=0.7, scale=2, loc=5), stats.weibull_min(0.7, 5, 2)),
    (Distribution.of("pareto", shape=3, scale=2), stats.pareto(3, scale=2)),
]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    LAWS,
    ids=lambda law: getattr(law, "dist", "") if isinstance(law, Distribution) else "",
)
def test_draws_are_scipys_quantiles_of_shared_ranks(ours, theirs):
    streams = Streams(3, 0)
    assert ours.draw(streams("a"), 50) == pytest.approx(theirs.ppf(streams("a").random(50)))
    assert ours.support == pytest.approx(theirs.support())


def test_streams_are_pinned():
    assert Streams(1, 2)("values").random(2).tolist() == [0.23836190282682979, 0.8531853854992254]


def test_streams_differ_by_seed_replication_and_purpose():
    keys = [(7, 0, "a"), (7, 1, "a"), (7, 0, "b"), (7 + 2**32, 0, "a"), (0, 7, "a")]
    assert (
        len({Streams(seed, replication)(purpose).random() for seed, replication, purpose in keys})
        == 5
    )


@pytest.mark.parametrize("size", [1, 2, 20, 200, 333])
def test_described_values_agree_with_numpy(size):
    chance = np.random.default_rng(size)
    distinct, counts = np.sort(chance.normal(size=size)), chance.integers(0, 4, size) + (size < 3)
    values = np.repeat(distinct, counts)
    percentiles = np.percentile(values, [0.5, 5, 25, 50, 75, 95, 99.5], method="inverted_cdf")
    expected = pytest.approx([values.mean(), values.std(), *percentiles])
    assert list(describe_sorted("x", values).values()) == expected
    assert list(describe_sorted("x", distinct, counts).values()) == expected


@pytest.mark.parametrize("unit", [1e-300, 1e-200, 1e-91, 1e-89, 1e99])
def test_the_spread_follows_the_unit(unit):
    described = describe_sorted("x", unit * np.array([1.0, 1.0, 1.0, 1.0, 6.0]))
    assert [described["x_mean"] / unit, described["x_sd"] / unit] == pytest.approx([2, 2])


def test_an_empirical_distribution_draws_a_files_numbers_by_inversion(tmp_path):
    (tmp_path / "bids.csv").write_text("Bids in May\n\nquantity;Bid\n1;7\n2;\n3;2,5\n4;7\n5;1\n")
    bids = Distribution.parse({"dist": "empirical", "file": tmp_path / "bids.csv", "column": "bid"})
    assert list(bids.quantile([0, 0.25, 0.26, 0.5, 0.51, 1])) == [1, 1, 2.5, 2.5, 7, 7]
    ranks = np.random.default_rng(1).random(50)
    assert (bids.draw(np.random.default_rng(1), 50) == bids.quantile(ranks)).all()


def test_an_empirical_files_content_names_the_runs(tmp_path, toy):
    def ids(name, text, **options):
        (tmp_path / name).write_text(text)
        values = {"dist": "empirical", "file": name, "column": "bid", **options}
        path = write_config(tmp_path, {"model": "toy", "params": {"values": values}})
        study = expand(load_config(path))
        assert run_ids(expand(load_config(study.config.as_dict()))) == run_ids(study)
        return run_ids(study)

    assert ids("a.csv", "bid\n1\n2\n") == ids("b.csv", "bid\n2\n1\n") != ids("a.csv", "bid\n1\n3\n")
    assert ids("a.csv", "bid\n1,500\n", decimal=",") == ids("b.csv", "bid\n1.5\n")
    with pytest.raises(InputError, match="put 'decimal' beside 'file'"):
        ids("a.csv", "bid\n1,500\n")
    with pytest.raises(InputError, match=r"a\.csv.*line 3"):
        ids("a.csv", "bid\n1\nlots\n")
