import numpy as np
import pytest
from scipy import stats

from matchsim.markets.labor.economy import Rules
from matchsim.markets.labor.meetings import END, ROW, draw_offers, draw_successes

POOL = np.array([4, 2, 0, 1, 3, 5], dtype=np.int32)


def network(elf, weight):
    return Rules(0, False, elf, 0.0, weight, 0.0)


def bertrand(weight):
    return Rules(0, True, 0.0, 0.0, weight, 0.0)


def meet(rules, generator, unemployed, entrants):
    """Entrants that can pay everybody, so that each link is an offer."""
    count, *lists = draw_offers(generator, rules, POOL, unemployed, np.ones(entrants), np.zeros(6))
    links = np.concatenate([offers[:-1] for offers in lists])
    assert count == len(links)
    assert all(offers[-1] == END and np.all(np.diff(offers // ROW) >= 0) for offers in lists)
    return np.divmod(links, ROW)


def adjacency(entrants, links):
    counts = np.zeros((entrants, len(POOL)), int)
    np.add.at(counts, links, 1)
    return counts[:, POOL]


def test_successes_are_independent_trials():
    generator = np.random.default_rng(0)
    cells = (np.divmod(draw_successes(generator, 2, 2, 0.3)[:-1], ROW) for _ in range(20_000))
    patterns = [int((2 ** (2 * row + column)).sum()) for row, column in cells]
    chances = [0.3 ** code.bit_count() * 0.7 ** (4 - code.bit_count()) for code in range(16)]
    assert stats.chisquare(np.bincount(patterns), 20_000 * np.array(chances)).pvalue > 0.001


@pytest.mark.parametrize(("chance", "count"), [(0.0, 0), (5e-324, 0), (1e-300, 0), (1.0, 7)])
def test_extreme_chances(chance, count):
    assert draw_successes(np.random.default_rng(0), 1, 7, chance)[:-1].tolist() == list(
        range(count)
    )


@pytest.mark.parametrize(
    ("unemployed", "elf", "weight", "chances"),
    [
        (2, 1.5, 0.25, [0.5] * 2 + [0.125] * 4),
        (2, 6.0, 0.25, [1] * 2 + [0.5] * 4),
        (2, 1.0, 0.0, [0.5] * 2 + [0] * 4),
        (0, 3.0, 0.05, [0.5] * 6),
        (0, 3.0, 0.0, [0] * 6),
        (6, 3.0, 0.05, [0.5] * 6),
    ],
)
def test_each_pair_is_linked_with_its_chance(unemployed, elf, weight, chances):
    generator = np.random.default_rng(1)
    links = adjacency(40_000, meet(network(elf, weight), generator, unemployed, 40_000))
    assert links.max() <= 1
    assert links.mean(axis=0) == pytest.approx(chances, abs=0.01)
    independent = sum(chance * (1 - chance) for chance in chances)
    assert links.sum(axis=1).var() == pytest.approx(independent, rel=0.03)


def test_each_unemployed_worker_is_as_likely_to_come_first():
    generator = np.random.default_rng(2)
    first = [meet(network(99.0, 1.0), generator, 6, 1)[1][0] for _ in range(6000)]
    assert np.bincount(first) / 6000 == pytest.approx(1 / 6, abs=0.02)


def test_bertrand_pairs_are_one_to_one_and_follow_the_weights():
    generator = np.random.default_rng(3)
    draws = np.array([adjacency(3, meet(bertrand(0.25), generator, 2, 3)) for _ in range(8000)])
    assert draws.sum(axis=1).max() == draws.sum(axis=2).max() == 1
    met = 1 - (1 - np.array([1, 1, 0.25, 0.25, 0.25, 0.25]) / 3) ** 3
    assert draws.sum(axis=1).mean(axis=0) == pytest.approx(met, abs=0.02)


def test_bertrand_entrants_meet_nobody_when_nobody_searches():
    assert adjacency(3, meet(bertrand(0.0), np.random.default_rng(0), 0, 3)).sum() == 0


@pytest.mark.parametrize("rules", [network(3.0, 0.5), bertrand(0.5)])
def test_the_offers_are_the_links_that_beat_the_wage(rules):
    entrants, wages = np.arange(40.0) % 5, np.array([0.0, 1, 2, 3, 4, 0])
    firms, workers = meet(rules, np.random.default_rng(4), 2, 40)
    count, first, second = draw_offers(np.random.default_rng(4), rules, POOL, 2, entrants, wages)
    expected = (firms * ROW + workers)[entrants[firms] > wages[workers]]
    assert count == len(firms) > len(expected) > 0
    assert [*first[:-1], *second[:-1]] == expected.tolist()
