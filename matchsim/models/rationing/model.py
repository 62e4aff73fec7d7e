"""The steps of the ``rationing`` model."""

import numpy as np

from matchsim.markets.rationing import certify, solve
from matchsim.markets.rationing.certificates.policy import certify_policy
from matchsim.markets.rationing.policy import Policy, under_policy
from matchsim.markets.rationing.ties import TieOrder, tie_decided
from matchsim.modeling import Layout, Model, Run, Solved, Table
from matchsim.models.rationing import inputs, outputs
from matchsim.models.rationing.inputs import RandomMarket, UsersMarket
from matchsim.models.rationing.parameters import RationingParameters


class Rationing(Model[RationingParameters]):
    name = "rationing"
    summary = "Matching without transfers, where waiting clears the market; Gale-Shapley too."
    parameters = RationingParameters
    metrics = outputs.METRICS
    headline = ("matches", "linear_loss", "rider_wait_mean", "driver_wait_mean", "efficiency")
    tables = outputs.TABLES
    check = staticmethod(inputs.check_drawable)
    load = staticmethod(inputs.read_market)
    measure = staticmethod(outputs.measure)

    def draw(self, run: Run[RationingParameters]) -> RandomMarket:
        return inputs.draw_market(run.params, run.streams)

    def layout(self, params: RationingParameters) -> Layout:
        return inputs.LAYOUT

    def solve(
        self, market: RandomMarket | UsersMarket, run: Run[RationingParameters]
    ) -> Solved[outputs.Answer]:
        params, policy = run.params, run.params.policy
        true = market.build(params)
        faced = under_policy(true, policy)
        order = None
        if params.can_tie(isinstance(market, UsersMarket)):
            order = _tie_order(faced.alpha.shape, run)
        result = solve(faced, algorithm=params.algorithm, proposer=params.proposer, tie_order=order)
        certificate = certify(faced, result)
        if certificate and policy != Policy():
            certificate = certify_policy(true, policy, result)
        decided = order is not None and tie_decided(faced, result, params.proposer, order)
        return Solved(outputs.Answer(faced, result, decided), certificate)

    def results_version(self, params: RationingParameters, table: Table | None) -> int:
        return 2 if params.can_tie(table is not None) else 1

    def memory(self, params: RationingParameters, loaded: UsersMarket | None) -> float:
        riders, drivers = (
            loaded.pairs.shape if loaded else (params.rider_types, params.driver_types)
        )
        pairs = float(riders) * drivers
        if params.shocks == "none":
            # The benchmark with transfers lists up to a few hundred pairs for each type.
            return 140 * pairs + (riders + drivers) * (3000 + 150 * min(riders, drivers, 300))
        if params.shocks == "logit":
            # A balanced market needs a few matrices over all types, if it is small enough.
            return 400 * pairs + 200 * (riders + drivers) + 80 * min(riders + drivers, 4000) ** 2
        # Each type holds the derivative of every share in every utility, a few times over.
        return pairs * (2500 + 40 * (riders + drivers)) + 1e8 + 100 * min(pairs, 2500) ** 2


def _tie_order(shape: tuple[int, ...], run: Run[RationingParameters]) -> TieOrder:
    if run.params.ties == "id":
        return TieOrder(np.arange(shape[0]), np.arange(shape[1]))
    return TieOrder(
        run.streams("rider lottery").permutation(shape[0]),
        run.streams("driver lottery").permutation(shape[1]),
    )
