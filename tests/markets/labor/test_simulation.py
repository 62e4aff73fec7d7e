from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from matchsim.errors import InputError
from matchsim.markets.labor import Economy, Walrasian, simulate
from matchsim.markets.labor.meetings import draw_successes
from matchsim.markets.labor.simulation import Simulation
from tests.markets.labor.test_period import wages_by_marginal_product

SMALL = Economy(workers=25, entrants=6, elf=2, separation_rate=0.1, search_weight=0.4)
ECONOMIES = {
    "network": SMALL,
    "bertrand": replace(SMALL, competition="bertrand"),
    "minimum wage": replace(SMALL, min_wage=35),
    "complete": replace(SMALL, elf=1e6),
    "all jobs end": replace(SMALL, separation_rate=1),
}


def by_worker(history, name):
    return np.append(history.stints[name], np.nan)[history.panel()]


@pytest.mark.parametrize("economy", ECONOMIES.values(), ids=ECONOMIES)
def test_every_recorded_period_solves_the_whole_market(economy):
    history = simulate(economy, periods=60, burn_in=7, seed=3)
    assert history.certificate
    recorded = zip(by_worker(history, "productivity"), by_worker(history, "wage"), strict=True)

    twin = Simulation(economy, 3)
    twin.burn_in(7)
    for (productivities, wages), flow in zip(recorded, history.flows, strict=True):
        before = twin.workforce.jobs.copy()
        market, separation_draws = twin.next_market(), deepcopy(twin.generators[2])
        had_job, has_job = ~np.isnan(before["productivity"]), ~np.isnan(productivities)
        assert wages[has_job] == pytest.approx(wages_by_marginal_product(market)[has_job], abs=1e-9)
        stayed = productivities == before["productivity"]
        assert set(productivities[has_job & ~stayed]) <= set(market.entrants.values)
        lost = np.zeros(economy.workers, bool)
        shocked = draw_successes(separation_draws, 1, len(lost), float(economy.separation_rate))
        lost[shocked[:-1]] = True
        assert flow.tolist() == (
            np.sum(~had_job),
            market.entrants.links,
            np.sum(has_job & ~had_job),
            np.sum(had_job & ~stayed),
            np.sum(stayed & (wages > before["wage"])),
            np.sum(has_job & lost),
        )
        twin.burn_in(1)
        np.testing.assert_array_equal(
            twin.workforce.jobs["productivity"], np.where(lost, np.nan, productivities)
        )


@pytest.mark.parametrize("length", [1, 2, 8])
def test_careers_agree_with_the_panel(length):
    history = simulate(SMALL, periods=80, burn_in=5, seed=1)
    wages, hired = by_worker(history, "wage"), by_worker(history, "hired")
    spells = np.array(
        [
            wages[start : start + length, worker]
            for start in range(80 - length + 1)
            for worker in range(SMALL.workers)
            if hired[start + length - 1, worker] == start
        ]
    )
    profile, growth = history.careers(length)
    assert profile == pytest.approx(spells.mean(axis=0))
    assert sorted(growth) == sorted(spells[:, -1] - spells[:, 0])
    assert np.all(np.diff(spells) >= 0)
    assert history.sum_by_period(history.stints["wage"]) == pytest.approx(np.nansum(wages, axis=1))
    assert history.employed.tolist() == np.isfinite(wages).sum(axis=1).tolist()


def test_the_size_of_batches_changes_nothing(monkeypatch):
    whole = simulate(SMALL, periods=50, burn_in=9)
    monkeypatch.setattr("matchsim.markets.labor.simulation._BATCH", 150)
    pieces = simulate(SMALL, periods=50, burn_in=9)
    assert np.array_equal(whole.stints, pieces.stints)
    assert np.array_equal(whole.flows, pieces.flows)


def test_a_period_that_is_not_stable_is_reported():
    simulation = Simulation(replace(ECONOMIES["complete"], entrants=2), 0)
    simulation.burn_in(20)
    assert simulation.certificate
    jobs = simulation.workforce.jobs
    employed = ~np.isnan(jobs["productivity"])
    # Two entrants cannot rescue all these workers from firms that pay more than they produce.
    jobs["productivity"][employed], jobs["wage"][employed] = 0.001, 0.002
    simulation.burn_in(5)
    assert "in period 20 of the burn-in" in simulation.certificate.message


@pytest.mark.parametrize("entrants", [60, 100, 300])
def test_unemployment_falls_to_the_walrasian_formula(entrants):
    gaps = []
    for elf in (1, 3, 20):
        history = simulate(
            Economy(workers=2000, entrants=entrants, elf=elf), periods=300, burn_in=100
        )
        theta, delta = history.tightness, 0.06
        papers = max(delta * (1 - theta) / ((1 - delta) * theta + delta), 0)
        assert 1 - Walrasian.at_tightness(theta, delta).employment_rate == pytest.approx(papers)
        gaps.append(abs(history.unemployment_rate - papers))
    assert gaps[0] > gaps[1] > gaps[2]
    assert gaps[2] < 0.006


def test_the_two_walrasian_benchmarks_describe_one_steady_state():
    for entry in (0.01, 0.06, 0.3):
        benchmark = Walrasian.at_entry(entry, 0.06)
        twin = Walrasian.at_tightness(entry / (1 - 0.94 * benchmark.employment_rate), 0.06)
        assert (twin.employment_rate, twin.wage) == pytest.approx(
            (benchmark.employment_rate, benchmark.wage), abs=1e-9
        )
    assert Walrasian.at_tightness(4, 0.06).wage == 75


def test_auto_burn_in_stops_when_the_papers_rule_first_holds():
    economy = Economy(workers=1000, entrants=70, elf=2)
    history = simulate(economy, periods=30, burn_in="auto", seed=5)
    searching = simulate(economy, periods=500, burn_in=0, seed=5).flows["searching"]
    steady = (
        end
        for end in range(20, 470)
        if abs(searching[end - 10 : end].sum() - searching[end - 20 : end - 10].sum()) < 10
    )
    assert history.settled
    assert history.burn_in == next(steady)
    assert history.flows["searching"].tolist() == searching[history.burn_in :][:30].tolist()


def test_the_unemployed_have_equal_chances_however_long_they_have_waited():
    history = simulate(Economy(workers=400, entrants=15, elf=8), periods=1500, burn_in=100)
    jobless = history.panel() < 0
    waited_long = jobless[:-3] & jobless[1:-2] & jobless[2:-1]
    fresh = ~jobless[1:-2] & jobless[2:-1]
    assert jobless[3:][waited_long].mean() == pytest.approx(jobless[3:][fresh].mean(), abs=0.012)


@pytest.mark.parametrize(
    "change",
    [
        {"workers": 0},
        {"workers": 2.5},
        {"entrants": -1},
        {"elf": np.nan},
        {"separation_rate": 1.5},
        {"search_weight": -1},
        {"min_wage": 101},
        {"competition": "cournot"},
    ],
)
def test_bad_economies_are_refused(change):
    with pytest.raises(InputError, match=next(iter(change))):
        replace(SMALL, **change)


@pytest.mark.parametrize("option", [{"periods": 0}, {"burn_in": "soon"}, {"seed": -1}])
def test_bad_options_are_refused(option):
    with pytest.raises(InputError, match=next(iter(option))):
        simulate(SMALL, **option)
