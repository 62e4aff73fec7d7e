"""``labor`` as a model: find the entrants, simulate, measure."""

import math
from typing import Any, ClassVar

from matchsim.markets.labor import Economy, History, find_entrants, simulate
from matchsim.markets.labor.economy import MAX_COUNT
from matchsim.markets.labor.policy import certify_policy
from matchsim.modeling import Measures, Model, Run, Solved, Streams
from matchsim.models.labor.outputs import METRICS, TABLES, measure
from matchsim.models.labor.parameters import LaborParameters
from matchsim.models.labor.settling import remark_on_burn_in

#: A target for θ that whole entrants miss by more than this share is reported.
THETA_TOLERANCE = 0.02
_HEADLINE_IN_MONEY = ("unemployment_rate", "wage_level_mean", "worker_income", "profit_per_entrant")
# The peak for a row of the panel, from building it to storing it.
_PANEL_ROW_BYTES = 250


class Labor(Model[LaborParameters]):
    name = "labor"
    summary = "Wages, mobility and output when workers search on the job through a random network."
    parameters = LaborParameters
    metrics: ClassVar = METRICS
    headline = ("tightness", "unemployment_rate", "wage_mean", "job_to_job_rate", "output_ratio")
    tables: ClassVar = TABLES

    def check(self, params: LaborParameters) -> None:
        entrants = _most_entrants(params)
        if entrants > MAX_COUNT or params.economy(entrants).most_expected_links > MAX_COUNT:
            raise ValueError(
                f"a period can hold {MAX_COUNT:,} entrants or links at most. "
                "Lower workers, elf, or theta or firms."
            )

    def headline_for(self, params: LaborParameters, loaded: None) -> tuple[str, ...]:
        return _HEADLINE_IN_MONEY if params.policy.is_in_money else self.headline

    def needs_preparing(self, params: LaborParameters) -> bool:
        return params.theta is not None

    def prepare(self, params: LaborParameters, streams: Streams) -> dict[str, Any]:
        assert params.theta is not None
        entrants, tightness = find_entrants(
            params.economy(0),
            params.theta,
            periods=params.periods,
            burn_in=params.burn_in,
            seed=streams,
        )
        return {"entrants": entrants, "tightness": tightness if tightness < math.inf else None}

    def memory(self, params: LaborParameters, loaded: None) -> float:
        entrants = _most_entrants(params)
        links = params.economy(min(entrants, MAX_COUNT)).most_expected_links
        # A wage rises when an offer sets a record, and records grow with the log of a spell.
        spells = 1 + params.delta * params.periods
        stints = min(spells * (1 + math.log1p(params.periods / spells)), params.periods)
        market = 100 * (links + entrants)
        return 5e7 + market + params.workers * (200 + 100 * stints) + 300 * params.periods

    def table_memory(self, params: LaborParameters, name: str) -> float:
        return _PANEL_ROW_BYTES * params.workers * params.periods if name == "panel" else 0.0

    def draw(self, run: Run[LaborParameters]) -> Economy:
        """Whom an entrant meets depends on the periods before, so ``solve`` draws as it goes."""
        params = run.params
        return params.economy(run.prepared["entrants"] if params.firms is None else params.firms)

    def solve(self, market: Economy, run: Run[LaborParameters]) -> Solved[History]:
        params = run.params
        history = simulate(market, periods=params.periods, burn_in=params.burn_in, seed=run.streams)
        certificate = history.certificate
        if params.policy.is_in_money:
            certificate &= certify_policy(params.policy, history)
        return Solved(history, certificate)

    def measure(
        self, market: Economy, solved: Solved[History], run: Run[LaborParameters]
    ) -> Measures:
        metrics, tables = measure(solved.answer, run.params.productivity, run.params.policy)
        return Measures(metrics, tables, _findings(run, solved.answer))


def _most_entrants(params: LaborParameters) -> int:
    return params.firms or math.ceil((params.theta or 0) * params.workers)


def _findings(run: Run[LaborParameters], history: History) -> list[str]:
    findings = []
    if run.params.theta:
        target, nearest = run.params.theta, run.prepared["tightness"]
        if nearest is None or abs(nearest - target) > THETA_TOLERANCE * target:
            gives = "leaves nobody unemployed" if nearest is None else f"gives about {nearest:.4g}"
            findings.append(
                f"Whole entrants cannot come within {THETA_TOLERANCE:.0%} of theta = {target:g}: "
                f"the nearest number, {history.economy.entrants:,}, {gives}. "
                "Use the realised tightness, or raise workers."
            )
    if not history.settled:
        findings.append(
            f"Unemployment was not steady by the paper's rule after {history.burn_in:,} periods. "
            "Give burn_in a number, and look at the periods table."
        )
    return findings + remark_on_burn_in(history)
