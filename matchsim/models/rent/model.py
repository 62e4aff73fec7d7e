"""The rent model's steps."""

from matchsim.errors import InputError
from matchsim.markets.housing import Equilibrium, certify_rent, divide_rent
from matchsim.markets.housing.rent.budgets import BudgetConflict
from matchsim.modeling import Layout, Model, Run, Solved
from matchsim.models.rent import inputs, outputs
from matchsim.models.rent.inputs import Flat
from matchsim.models.rent.parameters import RentParameters


class RentModel(Model[RentParameters]):
    name = "rent"
    summary = "Divide a flat's rent so that nobody envies another's room."
    parameters = RentParameters
    metrics = outputs.METRICS
    headline = ("lowest_rent", "highest_rent", "lowest_utility")
    tables = outputs.TABLES
    load = staticmethod(inputs.load)
    measure = staticmethod(outputs.measure)

    def layout(self, params: RentParameters) -> Layout:
        return inputs.LAYOUT

    def solve(self, market: Flat, run: Run[RentParameters]) -> Solved[Equilibrium]:
        flat, total, budgets, rule = market.market, market.total, market.budgets, run.params.rule
        try:
            division = divide_rent(flat, total, rule=rule, budgets=budgets)
        except BudgetConflict as conflict:
            raise InputError(outputs.describe_conflict(market, conflict)) from None
        return Solved(division, certify_rent(flat, total, division, rule=rule, budgets=budgets))

    def memory(self, params: RentParameters, loaded: Flat) -> float:
        return 400.0 * len(loaded.market.pairs)
