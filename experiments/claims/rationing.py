"""The claims and errata of Galichon and Hsieh's paper on rationing by waiting."""

import math
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit, ndtr

from experiments.claims.claim import Claim, Erratum, Paper, Studies
from matchsim.markets.common.arrays import Floats
from matchsim.markets.rationing import Market, certify, choose, solve, solve_with_transfers, surge

_MARKETS = 50
_EXACT = 1e-8
_FIGURE_1 = (60.0, 30.0, 150.0, 100.0)


def _random_markets() -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
    generator = np.random.default_rng(1)
    for _ in range(_MARKETS):
        alpha, gamma = generator.standard_normal((2, 3, 4))
        yield alpha, gamma, generator.uniform(0.5, 1.5, 3), generator.uniform(0.5, 1.5, 4)


def _holds(where: str, what: str, cases: list[bool]) -> Claim:
    ours = f"holds in {sum(cases)} of {len(cases)} random markets"
    return Claim(where, what, "always", ours, all(cases))


def _example_1() -> Claim:
    market = Market([[1.0]], [[1.0]], [2], [1], shocks="none")
    result, with_transfers = solve(market), solve_with_transfers(market).welfare
    found = (result.rider_payoffs[0], result.driver_payoffs[0], with_transfers)
    return Claim(
        "Example 1",
        "Two passengers and one taxi: a passenger's payoff, the taxi's, and the surplus with "
        "transfers",
        "0, 1 and 2",
        "{:g}, {:g} and {:g}".format(*found),
        found == (0, 1, 2) and certify(market, result).ok,
    )


def _example_2() -> Claim:
    cases = []
    for alpha, gamma, riders, drivers in _random_markets():
        result = solve(Market(alpha, gamma, riders, drivers))
        formula = result.single_riders @ (1 + np.exp(alpha).sum(axis=1)) - riders.sum()
        formula += result.single_drivers @ (1 + np.exp(gamma).sum(axis=0)) - drivers.sum()
        cases.append(abs(math.log(formula) - result.log_exponential_loss) < _EXACT)
    return _holds("Example 2", "The logit formula for the exponential loss", cases)


def _example_3() -> Claim:
    alpha, gamma, riders, drivers = 2.0, 1.0, 150.0, 100.0
    matches = min(riders * expit(alpha), drivers * expit(gamma))
    loss = _loss_given_matches(alpha, gamma, riders, drivers, matches)
    result = solve(Market([[alpha]], [[gamma]], [riders], [drivers]))
    ours = result.matches[0, 0], math.exp(result.log_exponential_loss)
    return Claim(
        "Example 3",
        "Matches and exponential loss with one type a side, at α = 2, γ = 1, n = 150, m = 100",
        f"{matches:.6f} and {loss:.4f}",
        "{:.6f} and {:.4f}".format(*ours),
        bool(np.allclose(ours, (matches, loss), rtol=_EXACT)),
    )


def _comparative_statics() -> Iterator[Claim]:
    waits_fall, spare_rises = [], []
    for alpha, gamma, _, drivers in _random_markets():
        tight = drivers / 6
        loose = tight + np.abs(gamma[0]) / 10
        before, after = (choose(alpha[0], caps, shocks="probit") for caps in (tight, loose))
        waits_fall.append(bool((after.waits <= before.waits + _EXACT).all()))
        spare_rises.append(bool((loose - after.demand >= tight - before.demand - _EXACT).all()))
    yield _holds("Theorem 1", "More capacity lengthens no wait (probit)", waits_fall)
    yield _holds("Theorem 2", "More capacity leaves no less of any unused (probit)", spare_rises)


def _equilibrium_theorems() -> Iterator[Claim]:
    unique, lossless = [], []
    for arrays in _random_markets():
        alpha, gamma, riders, drivers = arrays
        market = Market(*arrays)
        answers = [
            solve(market, algorithm="deferred_acceptance", proposer=side).matches
            for side in ("riders", "drivers")
        ]
        unique.append(bool(np.allclose(answers, solve(market).matches, atol=_EXACT)))

        prices = surge.solve(surge.Market(*arrays)).prices
        priced = solve(Market(alpha - prices, gamma + prices, riders, drivers))
        efficient = np.allclose(priced.matches, solve_with_transfers(market).matches, atol=_EXACT)
        lossless.append(bool(efficient) and priced.linear_loss < _EXACT)
    what = "Algorithm 1 reaches the one equilibrium, whichever side proposes"
    yield _holds("Theorems 3 and 4", what, unique)
    what = "Some prices remove every wait, and then the matching is that with transfers"
    yield _holds("Theorem 5, Proposition 5", what, lossless)


def _is_aggregate_stable(market: Market, matches: Floats, u: Floats, v: Floats) -> bool:
    """The paper's Definition 2."""
    singles = np.append(market.riders - matches.sum(axis=1), market.drivers - matches.sum(axis=0))
    slack, payoffs = np.maximum(u[:, None] - market.alpha, v - market.gamma), np.append(u, v)
    at_least_zero = min(singles.min(), slack.min(), payoffs.min()) >= 0
    return bool(at_least_zero and not slack[matches > 0].any() and not payoffs[singles > 0].any())


def _matchings(size: int) -> Iterator[Floats]:
    for partners in product(range(size + 1), repeat=size):
        matches = np.eye(size + 1)[list(partners), :size]
        if matches.sum(axis=0).max() <= 1:
            yield matches


def _theorem_6() -> Iterator[Claim]:
    forward, converse = [], []
    for alpha, gamma, _, _ in _random_markets():
        market = Market(alpha[:, :3] + 1, gamma[:, :3] + 1, shocks="none")
        forward.append(True)
        converse.append(True)
        for matches in _matchings(3):
            own = (matches * market.alpha).sum(axis=1), (matches * market.gamma).sum(axis=0)
            blocked = (market.alpha > own[0][:, None]) & (market.gamma > own[1])
            classical = not blocked.any() and np.min(own) >= 0
            if classical:
                forward[-1] &= _is_aggregate_stable(market, matches, *own)
            for u, v in _payoffs_to_try(market, matches):
                if _is_aggregate_stable(market, matches, u, v):
                    converse[-1] &= bool(classical and (np.array([u, v]) <= own).all())
    what = "With one person of each type, every classical stable matching is stable with no waits"
    yield _holds("Theorem 6", what, forward)
    what = "Every stable outcome with waits is classically stable, and pays no more than the match"
    yield _holds("Theorem 6, converse", what, converse)


def _payoffs_to_try(market: Market, matches: Floats) -> Iterator[tuple[Floats, Floats]]:
    """In each couple, one partner's payoff is below, at or above the utility of the match."""
    own = (matches * market.alpha).sum(axis=1), (matches * market.gamma).sum(axis=0)
    for waits in product((0.0, 0.3, -0.3), repeat=len(matches)):
        on_riders, on_drivers = np.maximum(waits, 0), np.maximum(np.negative(waits) @ matches, 0)
        for sign in (1, -1):
            yield own[0] * (1 - sign * on_riders), own[1] * (1 - sign * on_drivers)


def _distance_from_stable(market: Market, u: Floats, v: Floats) -> float:
    """The least error in utility with which some whole matching makes these payoffs stable."""
    slack = np.maximum(u[:, None] - market.alpha, v - market.gamma)
    return min(
        max(
            -slack.min(),
            np.abs(slack[matches > 0]).max(initial=0),
            np.append(u[~matches.any(axis=1)], v[~matches.any(axis=0)]).max(initial=0),
        )
        for matches in _matchings(len(u))
    )


def _theorem_7() -> Claim:
    sigmas, worst, certified = (0.1, 0.01, 0.001), [], True
    for sigma in sigmas:
        distances = []
        for alpha, gamma, _, _ in _random_markets():
            market = Market(alpha[:, :3] + 1, gamma[:, :3] + 1, sigma=sigma)
            result = solve(market)
            certified &= certify(market, result).ok
            payoffs = result.rider_payoffs, result.driver_payoffs
            distances.append(_distance_from_stable(market, *payoffs))
        worst.append(max(distances))
    return Claim(
        "Theorem 7",
        "As σ falls, the payoffs near those of a stable outcome with waits: the worst error in "
        f"Definition 2 over {_MARKETS} markets of three people a side, at σ = 0.1, 0.01 and 0.001",
        "tends to 0",
        ", ".join(f"{distance:.2g}" for distance in worst),
        certified and all(later < earlier / 5 for earlier, later in pairwise(worst)),
        "Judged by a fivefold fall at each step, with the best of all whole matchings. The "
        "matches themselves may tend to a fraction, as the proof allows, and the limit may have "
        "waits, so it need not be Gale and Shapley's outcome.",
    )


def _loss_given_matches(
    alpha: float, gamma: float, riders: float, drivers: float, matches: float
) -> float:
    wanted = riders * math.exp(alpha) + drivers * math.exp(gamma)
    return wanted - (2 + math.exp(alpha) + math.exp(gamma)) * matches


def _put(spot: float, strike: float, volatility: float, as_printed: bool) -> float:
    shift = volatility**2 / 2 * (1 if as_printed else -1)
    distance = math.log(spot / strike)
    return strike * ndtr(-(distance + shift) / volatility) - spot * ndtr(
        -(distance - shift) / volatility
    )


def _printed_best_price(
    alpha: float, gamma: float, riders: float, drivers: float, volatility: float
) -> float:
    def log_loss(price: float) -> float:
        wish, welcome = alpha - price, gamma + price
        put = _put(riders * expit(wish), drivers * expit(welcome), volatility, as_printed=True)
        return math.log(_loss_given_matches(wish, welcome, riders, drivers, put))

    middle = (alpha - gamma) / 2
    bounds = (middle - 3, middle + 3)
    return float(minimize_scalar(log_loss, bounds=bounds, options={"xatol": 1e-9}).x)


def _figure_1(studies: Studies) -> Claim:
    runs = studies("surge").runs
    ours = runs.loc[runs["volatility"] == 10, "best_price"].iloc[0]
    printed = _printed_best_price(*_FIGURE_1, 10)
    return Claim(
        "Figure 1",
        "The price at the bottom of the expected loss",
        f"{printed:.4f}, by its formula",
        f"{ours:.8f}",
        bool(abs(printed - ours) < 1e-4),
        "The printed formula has two errors (below). On the figure's log axis they hardly show.",
    )


def examples() -> Iterator[Claim]:
    """The claims that need no study."""
    yield from (_example_1(), _example_2(), _example_3())
    yield from _comparative_statics()
    yield from _equilibrium_theorems()
    yield from _theorem_6()
    yield _theorem_7()


def _claims(studies: Studies) -> Iterator[Claim]:
    yield from examples()
    yield _figure_1(studies)


def _errata() -> Iterator[Erratum]:
    small = (2.0, 1.0, 150.0, 100.0)
    market = surge.Market(*small, volatility=0.3)
    best, printed = surge.solve(market), _printed_best_price(*small, 0.3)
    extra = math.exp(surge.log_expected_loss(market, [printed])[0] - best.log_expected_loss)
    yield Erratum(
        "Section 5.4",
        "The expected minimum of demand and supply is supply less the put, not the put.",
        f"At α₀ = 2, γ₀ = 1, n̄ = 150, m = 100 and σ = 0.3 the best price is "
        f"{best.prices[0, 0]:.4f}. The printed formula gives {printed:.4f}, which costs "
        f"{extra:.2f} times as much.",
    )
    yield Erratum(
        "Section 5.4",
        "The put has its two σ²/2 terms the wrong way round.",
        f"At S = K = σ = 1 it is printed as {_put(1, 1, 1, as_printed=True):.4f}, and is worth "
        f"{_put(1, 1, 1, as_printed=False):.4f}.",
    )
    linear = surge.Market(*small, volatility=0.3, loss="linear")
    local = surge.solve(linear)
    yield Erratum(
        "Section 5.4",
        "For some losses no price minimises the expected loss: the linear loss vanishes as the "
        "price shuts the market.",
        f"In the same market its local minimum is {math.exp(local.log_expected_loss):.2f}, at a "
        f"price of {local.prices[0, 0]:.4f}, but at a price of 10 it is "
        f"{math.exp(surge.log_expected_loss(linear, [10])[0]):.2f}.",
    )
    yield Erratum(
        "Section 2", "The surge problem minimises over the wait τ where the price p̄ is meant."
    )
    yield Erratum("Algorithm 1", "The prose has taxis proposing, and the formulas passengers.")
    yield Erratum("Claim 2", "The proof has the available offers rising. They fall.")
    yield Erratum("Section 6.2 (v) and Theorem 6", "The drivers' payoff has α in place of γ.")


PAPERS = (
    Paper(
        'Galichon and Hsieh, "A Theory of Decentralized Matching Markets without Transfers, with '
        'an Application to Surge Pricing"',
        _claims,
        _errata,
    ),
)
