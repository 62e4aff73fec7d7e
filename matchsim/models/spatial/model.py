"""One run: draw or take the market, solve, certify, measure."""

import math
from decimal import ROUND_DOWN, Context, Decimal

import numpy as np

from matchsim.markets.spatial import Market, certify, certify_ntu, solve, stable_assignments
from matchsim.markets.spatial.alignment import MOST_PAIRS, too_many_pairs
from matchsim.markets.spatial.linked import MOST_LINKS
from matchsim.modeling import Layout, Model, Outcome, Run, Table
from matchsim.models.spatial import measures, reporting
from matchsim.models.spatial.agents import LAYOUT, Agents, draw_agents, read_agents
from matchsim.models.spatial.parameters import SpatialParameters

_BUILDERS = {
    "ntu_pairs": reporting.ntu_pairs,
    "tu_pairs": reporting.tu_pairs,
    "agents": reporting.agent_shares,
}
# So many scales away, a Gaussian surplus is negligible and its pairs get no link.
_GAUSSIAN_HORIZON = 8.4


class Spatial(Model[SpatialParameters]):
    name = "spatial"
    summary = "Stable matching on a line, where closer partners create more surplus."
    parameters = SpatialParameters
    metrics = measures.METRICS
    headline = ("welfare_ratio", "seller_share", "ntu_matches", "tu_matches", "ntu_distance_mean")
    tables = reporting.TABLES

    def layout(self, params: SpatialParameters) -> Layout:
        return LAYOUT

    def load(self, table: Table, params: SpatialParameters) -> Agents:
        agents = read_agents(table)
        if cause := _too_many_pairs(params, agents):
            raise table.error(None, None, cause)
        return agents

    def check(self, params: SpatialParameters) -> None:
        if params.locations == "lattice" and round(params.theta * params.fill, 12) > 1:
            most = Context(prec=3, rounding=ROUND_DOWN).divide(1, Decimal(repr(params.theta)))
            raise ValueError(
                f"theta × fill is {params.theta * params.fill:g}, but a site holds at most one "
                f"buyer. Lower fill to {most:f} or less."
            )
        if cause := _too_many_pairs(params, None):
            raise ValueError(cause)

    def available_tables(self, params: SpatialParameters, data: Agents | None) -> set[str]:
        return set(self.tables if params.explain else _BUILDERS)

    def memory(self, params: SpatialParameters, data: Agents | None) -> float:
        if data is None:
            agents = params.sellers + params.buyer_count
        else:
            agents = len(data.sellers.locations) + len(data.buyers.locations)
        can_tie = not params.one_way and (data is not None or params.locations == "lattice")
        listed = params.explain * (params.max_assignments + 1 if can_tie else 1)
        pairs, aligned = _pairs_to_visit(params, data)
        return (400.0 + 80.0 * listed) * agents + (1.0 if aligned else 80.0) * pairs

    def run(self, run: Run[SpatialParameters]) -> Outcome:
        params = run.params
        agents = run.data or draw_agents(params, run.streams)
        market = _market(params, agents)
        result = solve(market)
        certificate = certify(market, result)
        metrics = measures.measure(market, result)
        tables = {
            name: build(agents, result) for name, build in _BUILDERS.items() if name in run.tables
        }
        findings = measures.describe_shape(market) if run.data or params.explain else []
        if run.data:
            findings += measures.question_scale(market, result)
        if params.explain:
            stable = stable_assignments(market, limit=params.max_assignments + 1)
            complete = len(stable) <= params.max_assignments
            del stable[params.max_assignments :]
            for assignment in stable:
                certificate &= certify_ntu(market, assignment)
            metrics |= {"ntu_assignments_listed": len(stable), "ntu_assignments_complete": complete}
            if "ntu_assignments" in run.tables:
                tables["ntu_assignments"] = reporting.ntu_assignments(agents, stable)
            if not complete:
                findings.append(
                    f"The list of stable assignments stops at {len(stable):,}. "
                    "Raise max_assignments for more."
                )
        elif run.data and len(stable_assignments(market, limit=2)) > 1:
            findings.append(
                "Ties allow several stable assignments without transfers. In this one the leftmost "
                "of equally close pairs goes first; set explain to true to list them."
            )
        return Outcome(certificate, metrics, tables, findings)


def _market(params: SpatialParameters, agents: Agents) -> Market:
    sellers, buyers = agents.sellers.locations, agents.buyers.locations
    return Market(sellers, buyers, params.to_decay(), one_way=params.one_way)


def _pairs_to_visit(params: SpatialParameters, agents: Agents | None) -> tuple[float, bool]:
    """About how many pairs the optimum stores, and whether it aligns them or links them."""
    decay = params.to_decay()
    if agents is None:
        shape = Market([0], [1 if params.locations == "lattice" else 0.5], decay).shape
    else:
        shape = _market(params, agents).shape
    if shape.weakly_convex:
        return 0.0, False
    ahead = decay.reach if decay.reach < math.inf else _GAUSSIAN_HORIZON * params.scale
    behind = 0.0 if params.one_way else ahead
    if agents is None:
        density = params.fill**2 if params.locations == "lattice" else 1.0
        within = min((ahead + behind + 1) / params.sellers, 0.5 if params.one_way else 1.0)
        return density * within * params.sellers * params.buyer_count, shape.concave
    sellers, buyers = agents.sellers.locations, np.sort(agents.buyers.locations)
    first = np.searchsorted(buyers, sellers - behind)
    return float((np.searchsorted(buyers, sellers + ahead, "right") - first).sum()), shape.concave


def _too_many_pairs(params: SpatialParameters, agents: Agents | None) -> str | None:
    pairs, aligned = _pairs_to_visit(params, agents)
    return too_many_pairs(round(pairs), MOST_PAIRS if aligned else MOST_LINKS)
