import math
from dataclasses import replace

import numpy as np
import pytest

from matchsim.errors import InputError
from matchsim.markets.labor import Economy, find_entrants, simulate
from matchsim.markets.labor.calibration import _search

CURVES = {
    "proportional": lambda count: count / 97,
    "explosive": lambda count: count / (500 - count) if count < 500 else math.inf,
    "step": lambda count: count / 1000 + 5 * (count > 333),
}


@pytest.mark.parametrize("stride", [0.003, math.inf])
@pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
def test_the_search_agrees_with_trying_every_count(curve, stride):
    for target in np.geomspace(1e-4, 2000, 30):
        least = min(abs(curve(count) - target) for count in range(1, 801))
        for guess in (0.2, 77, 5000):
            miss = abs(curve(_search(curve, target, guess, 800, stride)) - target)
            assert miss <= max(least, 0.003 * target)


@pytest.mark.parametrize(
    ("theta", "change"),
    [(0.2, {}), (1.5, {"elf": 1}), (0.7, {"competition": "bertrand"}), (1, {"min_wage": 50})],
)
def test_fresh_simulations_have_the_tightness_asked_for(theta, change):
    economy = replace(Economy(workers=1000, entrants=0, separation_rate=0.2), **change)
    options = {"periods": 60, "burn_in": 30}
    entrants, tightness = find_entrants(economy, theta, **options)
    economy = replace(economy, entrants=entrants)
    fresh = [simulate(economy, seed=seed, **options).tightness for seed in range(1, 21)]
    assert np.mean(fresh) == pytest.approx(tightness, rel=0.01)
    assert tightness == pytest.approx(theta, rel=0.01)


@pytest.mark.parametrize("change", [{"elf": 0}, {"separation_rate": 1}, {"min_wage": 100}])
def test_when_everyone_searches_the_entrants_are_theta_times_the_workers(change):
    economy = replace(Economy(workers=40, entrants=0), **change)
    assert find_entrants(economy, 1.5, periods=5, burn_in=5) == (60, 1.5)


def test_no_separations_no_steady_tightness():
    with pytest.raises(InputError, match="no separations"):
        find_entrants(Economy(workers=40, entrants=0, separation_rate=0), 1)
