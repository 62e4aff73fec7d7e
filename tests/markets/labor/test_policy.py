from dataclasses import replace

import numpy as np
import pytest

from matchsim.markets.labor import Economy, simulate
from matchsim.markets.labor.policy import Policy, _opening_in_money, certify_policy
from tests.markets.labor.test_period import wages_by_marginal_product

TAXED = Policy(lambda ranks: 2 + 10 * ranks**2, tax=0.25, benefit=1, min_wage_level=2.7)


def history_under(policy, seed=0):
    economy = Economy(workers=30, entrants=9, elf=3, search_weight=0.5, min_wage=policy.cutoff)
    return simulate(economy, periods=3, burn_in=5, seed=seed)


def test_the_cutoff_is_the_firm_that_can_just_pay():
    assert TAXED.cutoff == pytest.approx(40, abs=1e-12)
    assert replace(TAXED, min_wage_level=0).cutoff == 0
    assert replace(TAXED, benefit=99).cutoff == pytest.approx(100)


@pytest.mark.parametrize("policy", [TAXED, replace(TAXED, min_wage_level=0, tax=-0.5)])
def test_wages_in_money_follow_from_marginal_products_after_tax(policy):
    for seed in range(10):
        history = history_under(policy, seed)
        assert certify_policy(policy, history)
        market, result = _opening_in_money(policy, history, policy.least_wage)
        works = history.panel()[0] >= 0
        assert result.wages[works] == pytest.approx(wages_by_marginal_product(market)[works])


@pytest.mark.parametrize("change", [{"tax": 0.2}, {"benefit": 3}, {"min_wage_level": 2.6}])
def test_a_history_under_another_policy_is_refused(change):
    assert (
        "can pay the least"
        in certify_policy(replace(TAXED, **change), history_under(TAXED)).message
    )


def test_wages_that_are_not_the_lowest_stable_ones_in_money_are_refused(monkeypatch):
    history = history_under(TAXED)
    stints = history.stints.copy()
    stints["wage"] = (stints["wage"] + stints["productivity"]) / 2
    assert "in money" in certify_policy(TAXED, replace(history, stints=stints)).message
    stints["wage"][-1] = np.nextafter(stints["productivity"][-1], np.inf)
    assert "more than its firm" in certify_policy(TAXED, replace(history, stints=stints)).message
    monkeypatch.setattr(Policy, "wage", lambda self, ranks: self.productivity(ranks) * 0.751)
    assert "in money" in certify_policy(TAXED, history).message
