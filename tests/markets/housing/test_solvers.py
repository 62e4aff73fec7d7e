from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

from matchsim.errors import InputError
from matchsim.markets import network
from matchsim.markets.housing import (
    CustomMarket,
    Market,
    PiecewiseMarket,
    Result,
    certify,
    certify_equilibrium,
    minimum,
    solve,
)
from matchsim.markets.housing.analysis.pivots import STEPS, pivots
from matchsim.markets.housing.certificate import certify_minimum
from matchsim.markets.housing.solvers.affine import exact_lines, sellers_should_enter
from matchsim.markets.housing.solvers.alkan import Alkan, alkan_minimum
from matchsim.markets.housing.solvers.game import Game
from matchsim.markets.housing.solvers.game_tree import straight
from matchsim.markets.housing.solvers.newton import Newton
from matchsim.markets.housing.solvers.rational import repriced_game
from matchsim.markets.housing.solvers.starts import price_floor
from matchsim.modeling import Streams
from matchsim.models.housing import inputs
from matchsim.models.housing.parameters import HousingParameters
from tests.markets.housing.examples import (
    FAMILIES,
    brute_force,
    draw,
    kinked,
    money_utility,
    separable,
)


def extremes(market, **options):
    result = solve(market, **options)
    assert (verdict := certify(market, result)), verdict.message
    return np.array([result.minimum.prices, result.maximum.prices])


def steps(market):
    return {list(STEPS)[step] for step in pivots(market, minimum(market)).step}


def ladder(quality, wealth, phi, inverse):
    """With identical tastes, each buyer is indifferent to the next house up."""
    prices = [0.0]
    for cash, step in zip(wealth, np.diff(quality), strict=False):
        prices.append(cash - inverse(phi(cash - prices[-1]) - step))
    return prices


@pytest.mark.usefixtures("no_rescue")
class TestEachMethodAlone:
    @pytest.mark.parametrize("utility", FAMILIES)
    def test_game_equals_brute_force(self, utility):
        for seed in range(120):
            expected = brute_force(**draw(seed, 3), utility=utility)
            assert_allclose(extremes(separable(seed, utility, 3)), expected, atol=1e-9)

    @pytest.mark.parametrize("utility", FAMILIES)
    def test_game_equals_alkan(self, utility):
        for seed in range(8 if utility == "crra" else 80):
            market = separable(seed, utility, 7)
            assert_allclose(extremes(market), extremes(market, algorithm="alkan"), atol=1e-8)

    def test_game_equals_alkan_with_kinks(self):
        for seed in range(120):
            market = kinked(seed, 6)
            assert_allclose(extremes(market), extremes(market, algorithm="alkan"), atol=1e-9)

    def test_they_are_equal_to_the_last_digit_in_fractions(self):
        for seed in range(50):
            market = kinked(seed, 4, exact=True)
            found = extremes(market)
            assert all(isinstance(price, Fraction) for price in found.ravel())
            assert (found == extremes(market, algorithm="alkan")).all()

    @pytest.mark.parametrize("utility", FAMILIES)
    def test_larger_markets_are_certified(self, utility):
        for seed in range(100):
            extremes(separable(seed, utility, 60))

    @pytest.mark.parametrize("gamma", [1.001, 3, 5])
    def test_crra_is_certified_up_to_five(self, gamma):
        for seed in range(100):
            extremes(separable(seed, "crra", 24, gamma=gamma))

    @pytest.mark.parametrize("seed", range(6))
    def test_crra_with_ties_and_utilities_many_magnitudes_apart(self, seed):
        generator = np.random.default_rng(seed)
        values = 0.2 * generator.integers(0, 5, (45, 40)) * (generator.random((45, 40)) < 0.2)
        wealth = 2 * np.exp(2 * generator.integers(-2, 3, 45))
        extremes(Market(values, wealth, utility="crra", gamma=5))

    def test_chords_take_over_when_newton_gives_up(self, monkeypatch):
        markets = [separable(seed, "crra", 8) for seed in range(20)]
        expected = list(map(extremes, markets))
        monkeypatch.setattr("matchsim.markets.housing.solvers.newton._ROUNDS", 0)
        for market, prices in zip(markets, expected, strict=True):
            assert_allclose(extremes(market), prices, atol=1e-7)


@pytest.mark.parametrize("gamma", [5, 10])
def test_newtons_rounds_settle_where_tastes_differ_and_buyers_are_as_many_as_houses(gamma):
    for seed in range(6):
        generator = np.random.default_rng(seed)
        values, wealth = 0.8 * generator.random((100, 100)), generator.uniform(2, 5, 100)
        market = Market(values, wealth, utility="crra", gamma=gamma)
        newton = Newton(market)
        assert (least := newton.minimum()) and (greatest := newton.maximum(least))
        assert certify(market, Result(least, greatest))


@pytest.mark.parametrize("raised", [0, 1e-7])
def test_crra_buyers_who_share_their_limit_bids_pay_them_at_the_maximum(raised, monkeypatch):
    generator = np.random.default_rng(0)
    quality, wealth = generator.uniform(0.1, 0.75, 40), generator.uniform(2, 5, 40)
    values = np.tile(quality, (40, 1))
    values[0] += raised
    market = Market(values, wealth, utility="crra", value_units="money")
    if not raised:
        monkeypatch.delattr(Newton, "maximum")
    result = solve(market)
    assert certify(market, result)
    assert_allclose(result.maximum.prices, quality, atol=2 * raised + 1e-14, rtol=0)


def test_basic_price_finds_an_equilibrium_that_the_descent_then_lowers():
    lowered = 0
    for seed in range(40):
        market = kinked(seed, exact=True)
        first = Alkan(market).basic_price()
        assert certify_equilibrium(market, first)
        lowered += not certify_minimum(market, first)
        assert (alkan_minimum(market).prices == repriced_game(market).prices).all()
    assert lowered


@pytest.mark.parametrize("seed", [0, 21])
def test_alkan_goes_on_to_the_next_chords_where_rounding_leaves_a_buyer_no_house(seed):
    generator = np.random.default_rng(seed)
    values, wealth = 0.8 * generator.random((9, 6)), generator.uniform(2, 5, 9)
    market = Market(values, wealth, utility="crra", gamma=3)
    assert certify(market, solve(market, algorithm="alkan"))


def test_linear_utility_equals_the_network_solver():
    for seed in range(150):
        given = draw(seed, 30, 1)
        values, reserves = given["values"], given["reserves"]
        buyers, houses = np.nonzero(values > -np.inf)
        links = network.Market.from_links(
            buyers,
            houses,
            reserves=reserves,
            link_values=values[buyers, houses],
            buyers=len(values),
        )
        expected = network.solve(links)
        found = extremes(Market(values, utility="linear", reserves=reserves))
        assert_allclose(found, [expected.min_prices, expected.max_prices], atol=1e-10)


@pytest.mark.parametrize("buyers", [40, 50, 60])
def test_sellers_enter_when_quality_is_common_and_nothing_else_changes(buyers):
    generator = np.random.default_rng(buyers)
    taste = generator.random((buyers, 50))
    market = Market(generator.random(50) + 0.05 * taste, utility="linear", reserves=0.2)
    assert sellers_should_enter(market)
    assert not sellers_should_enter(Market(taste, utility="linear"))
    assert_allclose(extremes(market), extremes(market, algorithm="game"), atol=1e-12)


@pytest.mark.parametrize("utility", FAMILIES)
def test_identical_tastes_sort_by_wealth_in_a_large_market(utility):
    generator = np.random.default_rng(0)
    quality, wealth = np.sort(0.8 * generator.random(200)), np.sort(generator.uniform(2, 5, 200))
    expected = ladder(quality, wealth, *money_utility(utility))
    market = Market(np.tile(quality, (200, 1)), generator.permutation(wealth), utility=utility)
    assert_allclose(extremes(market)[0], expected, atol=1e-10)


def test_only_wealth_effects_in_slopes_switch():
    seen = {
        utility: set().union(*(steps(separable(seed, utility, 25)) for seed in range(80)))
        for utility in FAMILIES
    }
    assert seen["linear"] == seen["exponential"] == {"buy", "leave", "grow"}
    assert seen["log"] == seen["crra"] == {"buy", "leave", "grow", "reparent", "rotate"}
    assert "kink" in set().union(*(steps(kinked(seed)) for seed in range(10)))


@pytest.mark.parametrize("utility", FAMILIES)
def test_no_buyer_gains_by_misreporting(utility):
    for seed in range(60):
        given, generator = draw(seed, 5, 1), np.random.default_rng(seed)
        truth = Market(**given, utility=utility)
        honest = truth.utilities(minimum(truth))
        for liar in range(len(honest)):
            values = given["values"].copy()
            values[liar] = np.minimum(values[liar] + generator.normal(0, 0.2, len(values.T)), 0.8)
            outcome = minimum(Market(**given | {"values": values}, utility=utility))
            assert truth.utilities(outcome)[liar] <= honest[liar] + 1e-9


@pytest.mark.parametrize("spread", [40, 500])
def test_exponential_utility_with_wealth_far_apart(spread):
    for seed in range(60, 110):
        given = draw(seed, 10, 1)
        wealth = 2 + (given["wealth"] - 2) / 3 * spread
        extremes(Market(**given | {"wealth": wealth}, utility="exponential"))


def test_a_huge_value_does_not_swamp_small_ones():
    values = [[3, 2, -np.inf], [2, -np.inf, -np.inf], [-np.inf, -np.inf, 1e17]]
    assert extremes(Market(values, utility="linear")).tolist() == [[1, 0, 0], [2, 1, 1e17]]


@pytest.mark.parametrize("buyers", [210, 250])
def test_buyers_who_share_their_limit_bids_take_no_steps_of_rounding(buyers):
    generator = np.random.default_rng(buyers)
    quality, wealth = generator.uniform(0.1, 0.75, 210), generator.uniform(2, 5, buyers)
    market = Market(np.tile(quality, (buyers, 1)), wealth, value_units="money")
    assert_allclose(extremes(market)[int(buyers == 210) :] - quality, 0, atol=1e-10)
    assert len(pivots(market, minimum(market)).step) < 1.2 * 210 * 211 / 2


@pytest.mark.parametrize(("buyers", "raised"), [(205, 0), (210, 0), (210, 1e-7), (230, 0)])
def test_the_maximum_at_shared_limit_bids_is_games_own(buyers, raised):
    generator = np.random.default_rng(buyers)
    values = np.tile(generator.uniform(0.1, 0.75, 210), (buyers, 1))
    values[0] += raised
    market = Market(values, generator.uniform(2, 5, buyers), value_units="money")
    by_game, market.may_tie = solve(market), True
    result = solve(market)
    assert certify(market, result)
    assert_allclose(result.maximum.prices, by_game.maximum.prices, atol=1e-10)


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("utility", ["log", "crra", "piecewise_linear"])
def test_a_crowds_floor_and_order_of_entry_change_no_price(utility, tied, monkeypatch):
    taste = 0.5 if tied else {"dist": "uniform", "low": 0, "high": 1}
    params = HousingParameters(houses=20, buyers=250, utility=utility, taste=taste)
    market = inputs.draw(params, Streams(0, 0)).market
    assert (price_floor(market) > market.reserves).all()
    keenest_first = extremes(market)
    monkeypatch.setattr("matchsim.markets.housing.solvers.starts.MANY", 250)
    assert_allclose(keenest_first, extremes(market), atol=1e-10)


def test_a_house_whose_rate_underflows_joins_the_tree_once():
    height = np.array([[1, -np.inf], [-np.inf, 5], [0.5e-200, 1e-200]])
    slope = np.array([[1, 1], [1, 1], [1e200, 1e-200]])
    game = Game(straight(height, slope, np.zeros(2), np.zeros(3)))
    assert (game.steps, game.minimum.house_of.tolist()) == (5, [0, 1, -1])


def test_a_near_tie_ends():
    market = Market([[0.3, 0.300000000001], [0.3, 0.3], [0.3, 0.3]], utility="linear")
    assert_allclose(extremes(market), 0.3, atol=1e-11)


@pytest.mark.parametrize("gamma", [10, 20, 50, 100, 150])
@pytest.mark.parametrize("count", [6, 40])
def test_extreme_risk_aversion_gives_the_ladder(gamma, count):
    generator = np.random.default_rng(gamma)
    quality, wealth = np.sort(generator.random(count)), np.sort(generator.uniform(2, 5, count))
    market = Market(np.tile(quality, (count, 1)), wealth, utility="crra", gamma=gamma)
    expected = ladder(quality, wealth, *money_utility("crra", gamma))
    assert_allclose(extremes(market)[0], expected, atol=1e-7)


@pytest.mark.parametrize("value_units", ["utility", "money"])
@pytest.mark.parametrize(("gamma", "tied"), [(20, True), (50, True), (50, False), (100, False)])
def test_extreme_risk_aversion_is_certified(gamma, tied, value_units):
    for seed in range(tied, 10, 2):
        extremes(separable(seed, "crra", 45, 31, gamma=gamma, value_units=value_units))


def test_log_utility_has_the_librarys_lines():
    values = np.append(np.geomspace(1e-200, 299, 400), [0, -np.inf, *-np.geomspace(1e-9, 1e9, 50)])
    lines = exact_lines(Market([values], 2))
    error = np.abs(lines.height[0] / 2 - np.expm1(values))
    assert (error <= 2e-15 * np.abs(np.expm1(values)) * np.maximum(values, 1)).all()
    assert not lines.slope[0, values < -50].any()


@pytest.mark.parametrize("utility", FAMILIES)
def test_a_value_in_money_is_the_most_that_the_buyer_pays(utility):
    market = Market(
        [[300e3], [250e3]], [9e5, 4e5], utility=utility, alpha=1e-5, value_units="money"
    )
    assert_allclose(extremes(market), [[250e3], [300e3]], rtol=1e-10)


def test_a_buyer_who_cannot_gain_stays_out():
    assert minimum(Market([[5.0]], utility="linear", reserves=5)).house_of.tolist() == [-1]


def test_the_maximum_from_the_minimum_equals_the_cold_dual():
    for seed in range(100):
        market = kinked(seed, 15)
        dual = market.dual()
        cold = dual.utilities(Game(dual.lines()).minimum)
        assert_allclose(Game(market.lines()).maximum().prices, cold, atol=1e-9)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_function_of_the_users_own(vectorized):
    for seed in range(16):
        given = draw(seed, 6)
        values, wealth = given["values"], given["wealth"]
        market = CustomMarket(
            lambda a, j, price, v=values, w=wealth: v[a, j] + np.log(w[a] - price),
            values.shape,
            reserves=given["reserves"],
            outside=given["outside"] + np.log(wealth),
            wealth=wealth,
            vectorized=vectorized,
        )
        assert_allclose(extremes(market), extremes(Market(**given)), atol=1e-7)


def test_a_function_with_kinks_needs_no_wealth():
    for seed in range(12):
        knots = kinked(seed)
        market = CustomMarket(knots.surplus, knots.shape, reserves=knots.reserves, vectorized=True)
        assert_allclose(extremes(market), extremes(knots), atol=1e-6)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Market([[5], [5]], 1, utility="linear"), "Buyer 0 and house 0: the budget binds"),
        (lambda: Market([[0, 1]], 1, utility="exponential"), "house 1: the budget binds"),
        (lambda: Market([[3]], 1, utility="crra", gamma=0.5), "the budget binds"),
        (lambda: Market([[1]], 1, value_units="money"), "the budget binds"),
        (lambda: Market([[3e5]], 9e5), "set value_units to money"),
        (lambda: Market([[0.5]], 800, utility="exponential"), "Lower alpha"),
        (lambda: Market([[0.5]], 1e9, utility="crra", gamma=50), "Lower gamma"),
        (lambda: Market([[1, np.nan]], 1), "house 1: the value is nan"),
        (lambda: Market([[1]]), "needs every buyer's wealth"),
        (lambda: Market([1], 1), "buyers by houses"),
        (lambda: Market([[1]], [1, 2]), "wealth has shape"),
        (lambda: Market([[1]], 1, reserves=np.inf), "reserves is inf"),
        (lambda: Market([[1]], 1, utility="lg"), "Did you mean 'log'"),
        (lambda: solve(Market([[1]], 1), algorithm="alken"), "Did you mean 'alkan'"),
        (lambda: solve(Market(np.ones((1, 500)), 1), algorithm="alkan"), "at most 120 a side"),
        (lambda: PiecewiseMarket([0], [0], [0], [1]), "only one knot"),
        (lambda: PiecewiseMarket([0, 0], [0, 0], [1, 1], [2, 1]), "given twice"),
        (lambda: PiecewiseMarket([0, 0], [0, 0], [0, 1], [1, 1]), "must fall strictly"),
        (lambda: PiecewiseMarket([0, 0], [0, -1], [0, 1], [2, 1]), "count from 0"),
        (lambda: PiecewiseMarket([0, 0], [0, 0], [0, 1], [2, 1], seller_utilities=0), "must rise"),
        (lambda: CustomMarket(lambda a, j, p: 5 - p, (1, 1), wealth=1), "the budget binds"),
        (lambda: CustomMarket(lambda a, j, p: 1 - 2 * (p > 3), (1, 1)), "utility jumps"),
        (lambda: CustomMarket(lambda a, j, p: 1 + 1 / (1 + p), (1, 1)), "would pay even"),
        (lambda: CustomMarket(lambda a, j, p: 1 + p - p * p, (1, 1)), "utility rises"),
        (lambda: CustomMarket(lambda a, j, p: 9 + np.log(2 - p), (1, 1)), "give wealth"),
    ],
)
def test_bad_markets_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_budget_is_waived_on_request_or_beyond_the_reserve():
    free = Market([[5], [4]], 1, utility="linear", budget_limit=False)
    assert extremes(free).tolist() == [[4], [5]]
    out_of_reach = Market([[9, 1]], 3, utility="linear", reserves=[4, 0])
    assert extremes(out_of_reach).tolist() == [[4, 0], [4, 1]]
