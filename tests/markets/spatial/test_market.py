import math

import numpy as np
import pytest

from matchsim.errors import InputError
from matchsim.markets import spatial
from matchsim.markets.spatial import Decay, Market


@pytest.mark.parametrize(
    ("decay", "at_three", "reach"),
    [
        (Decay("exponential", scale=2), math.exp(-1.5), math.inf),
        (Decay("exponential", cost=0.05), math.exp(-0.6) - 0.05, 5 * math.log(20)),
        (Decay("linear", scale=4), 0.25, 4),
        (Decay("hyperbolic", scale=1, cost=0.1), 0.15, 9),
        (Decay("power_cost", scale=6, exponent=3), 0.875, 6),
        (Decay("gaussian", scale=3), math.exp(-0.5), math.inf),
        (Decay([5, 4, 3]), 0, 2),
        (Decay([9, 7, 5, 3, 1], cost=2), 1, 3.5),
        (Decay(cost=1), 0, -1),
    ],
    ids=str,
)
def test_values_and_reach(decay, at_three, reach):
    assert decay(3) == pytest.approx(at_three)
    assert decay.reach == pytest.approx(reach)


def test_straight_lines_join_listed_values():
    assert Decay([4, 2, 1])([0.5, 1.25, 2, 2.01]).tolist() == [3, 1.75, 1, 0]


@pytest.mark.parametrize(
    ("decay", "distance"),
    [
        (Decay("linear", scale=4), 4),
        (Decay("linear", scale=10, cost=0.3), 7),
        (Decay("hyperbolic", scale=0.3, cost=0.3), 0.7),
        (Decay([0.3, -0.7]), 0.3),
        (Decay(cost=1), 0),
    ],
    ids=str,
)
def test_a_pair_that_creates_nothing_does_not_match(decay, distance):
    result = spatial.solve(Market([0], [distance], decay))
    assert len(result.ntu) == len(result.tu) == 0


def test_decimal_locations_tie_as_they_do_on_paper():
    market = Market([0.2], [0.1, 0.3], Decay())
    found = spatial.stable_assignments(market)
    assert [(each.buyer[0], each.distance[0]) for each in found] == [(0, 0.1), (1, 0.1)]
    assert found[0].total_surplus == pytest.approx(math.exp(-0.02))
    assert len(spatial.inside_out(Market([1.2], [2.2], Decay([2, 1])))) == 1


@pytest.mark.parametrize(
    ("decay", "on_integers", "off_integers"),
    [
        (Decay(scale=1), "strongly", "strictly"),
        (Decay(scale=1 / math.log(2)), "strictly", "strictly"),
        (Decay(scale=1 / math.log(1.5), cost=0.33), "strictly", "strictly"),
        (Decay(scale=1 / math.log(1.5), cost=0.34), "strongly", "strictly"),
        (Decay("hyperbolic", scale=0.01), "strictly", "strictly"),
        (Decay("linear", scale=1.9), "strongly", "weakly"),
        (Decay("linear", scale=2), "weakly", "weakly"),
        (Decay("linear", scale=1e12), "weakly", "weakly"),
        (Decay("power_cost", exponent=0.5), "strictly", "strictly"),
        (Decay("power_cost"), "not", "not"),
        (Decay("power_cost", scale=1e12), "not", "not"),
        (Decay("gaussian", scale=0.84), "strongly", "not"),
        (Decay("gaussian", scale=0.85), "strictly", "not"),
        (Decay("gaussian"), "not", "not"),
        (Decay([27, 9, 3, 1]), "strongly", "not"),
        (Decay([27, 9, 3, 1, 0]), "strongly", "weakly"),
        (Decay([0.3, 0.2, 0.1, 0]), "weakly", "weakly"),
        (Decay([1, 0.6, 0.36]), "not", "not"),
    ],
    ids=str,
)
def test_convexity(decay, on_integers, off_integers):
    for buyer, expected in ((1, on_integers), (1.5, off_integers)):
        shape = Market([0], [buyer], decay).shape
        assert shape.weakly_convex == (expected != "not")
        assert shape.convex == (expected in ("strictly", "strongly"))
        assert shape.strongly_convex is (expected == "strongly" if buyer == 1 else None)


def test_theorems_follow_from_the_shape_the_lattice_and_the_direction():
    steep = Decay([27, 9, 3, 1])
    assert Market([0], [1], steep, one_way=True).shape.theorems == (1, 2, 3, 4, 5, 6)
    assert Market([0], [1], steep).shape.theorems == (1, 2, 3, 4)
    assert Market([0], [0.5], Decay("linear"), one_way=True).shape.theorems == (1, 3, 6)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Market([0, np.nan], [1], Decay()), r"sellers\[1\] is nan"),
        (lambda: Market([0], [np.inf], Decay()), r"buyers\[0\] is inf"),
        (lambda: Market([[0]], [1], Decay()), "1 dimension"),
        (lambda: Market(["left"], [1], Decay()), "numbers"),
        (lambda: Market([0], [1], "linear"), "must be a Decay"),
        (lambda: Market([0], [1], Decay(), one_way="no"), "True or False"),
        (lambda: Decay("linaer"), "Did you mean 'linear'"),
        (lambda: Decay(scale=0), "scale"),
        (lambda: Decay(cost=-1), "cost"),
        (lambda: Decay(exponent=np.nan), "exponent"),
        (lambda: Decay([]), "list of numbers"),
        (lambda: Decay(np.array(3.0)), "list of numbers"),
        (lambda: Decay([1, np.nan]), "list of numbers"),
        (lambda: Decay([3, 2, 2]), r"u\(1\) is 2 and u\(2\) is 2"),
        (lambda: Decay()("far"), "distances"),
    ],
)
def test_bad_input_is_refused(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


def test_a_market_keeps_its_own_copy_of_the_locations():
    sellers = np.array([0.0])
    market = Market(sellers, [1], Decay())
    sellers[0] = 5
    assert spatial.inside_out(market).distance == [1]
    with pytest.raises(ValueError, match="read-only"):
        market.sellers[0] = 5
    with pytest.raises(AttributeError, match="decay cannot be changed"):
        market.decay = Decay("linear")
