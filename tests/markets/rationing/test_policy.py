import pytest

from matchsim.markets.rationing import Market, solve
from matchsim.markets.rationing.certificates.policy import certify_policy
from matchsim.markets.rationing.policy import Policy, under_policy
from tests.markets.rationing.cases import ALPHA, GAMMA, awkward_arrays


@pytest.mark.parametrize("shocks", ["logit", "probit", "none"])
def test_awkward_markets_meet_the_policys_definition(shocks):
    policy = Policy(0.4, 3, 1.5)
    for seed in range(15):
        market = Market(*awkward_arrays(seed, most=3, whole=True), shocks=shocks)
        assert certify_policy(market, policy, solve(under_policy(market, policy)))


@pytest.mark.parametrize("shocks", ["logit", "probit", "none"])
@pytest.mark.parametrize("other", [Policy(-0.1, 2, 3), Policy(0.1, 3, 2), Policy(0.101, 2, 3)])
def test_the_equilibrium_of_another_policy_is_refused(shocks, other):
    market = Market(ALPHA, GAMMA, [30, 20], [10, 20, 15], shocks=shocks)
    assert not certify_policy(market, Policy(0.1, 2, 3), solve(under_policy(market, other)))


def test_scaled_masses_balance_as_typed():
    market = under_policy(Market([[1]], [[1]], [50], [55]), Policy(rider_scale=1.1))
    assert market.riders == market.drivers
