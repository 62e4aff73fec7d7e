from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from matchsim.markets.network.random_links import Clustered, Preferential, Uniform


def pairs(network, seed):
    first_link, link_seller = network.draw(*np.random.default_rng(seed).spawn(2))
    return np.repeat(np.arange(network.buyers), np.diff(first_link)) * network.sellers + link_seller


def linked(network, draws):
    table = np.zeros((draws, network.buyers * network.sellers), bool)
    for seed in range(draws):
        table[seed, pairs(network, seed)] = True
    return table


@pytest.mark.parametrize(
    "network",
    [Uniform(40, 30, 12), Preferential(40, 30, 12, 1.0), Clustered(40, 30, 6, 4, 0.2)],
    ids=repr,
)
def test_links_are_independent_at_the_expected_number(network):
    draws = 2000
    table = linked(network, draws)
    counts, chances = table.sum(axis=1), table.mean(axis=0)
    assert abs(counts.mean() - 40 * network.elb) < 4 * counts.std() / np.sqrt(draws)
    assert counts.var() == pytest.approx((chances * (1 - chances)).sum(), rel=0.12)


def test_uniform_pairs_are_equally_likely():
    assert np.abs(linked(Uniform(4, 5, 2), 3000).mean(axis=0) - 0.4).max() < 0.035


def test_preferential_arrivals_follow_the_power_law():
    chances = linked(Preferential(2000, 8, 2, 1.0), 20).reshape(-1, 8).mean(axis=0)
    rates = -np.log1p(-chances)
    assert rates / rates[0] == pytest.approx(1 / np.arange(1, 9), rel=0.07)


@pytest.mark.parametrize(("mixing", "outside"), [(0, 0), (0.2, 0.18), (1, 0.9)])
def test_mixing_sets_the_share_of_links_between_groups(mixing, outside):
    buyer, seller = np.divmod(pairs(Clustered(10_000, 10_000, 5, 10, mixing), 1), 10_000)
    assert np.mean(buyer % 10 != seller % 10) == pytest.approx(outside, rel=0.04)


@pytest.mark.parametrize(
    "network",
    [
        Uniform(300, 200, 1),
        Uniform(50_000, 50_000, 1),
        Preferential(300, 200, 1, 0.5),
        Clustered(300, 200, 1, 7, 0.1),
    ],
    ids=repr,
)
def test_more_links_only_adds_links(network):
    drawn = [pairs(replace(network, elb=elb), 1) for elb in (0, 0.5, 1, 1.05, 3)]
    for fewer, more in pairwise(drawn):
        assert (np.diff(more) > 0).all()
        assert len(more) > len(fewer) and np.isin(fewer, more).all()


@pytest.mark.parametrize(
    ("network", "links"),
    [
        (Uniform(3, 4, 4), 12),
        (Uniform(0, 4, 2), 0),
        (Preferential(3, 4, 4, 3), 12),
        (Clustered(6, 6, 2, 3, 0), 12),
    ],
    ids=repr,
)
def test_full_and_empty_networks(network, links):
    assert len(pairs(network, 1)) == links
