"""One run: draw or take the market, solve, certify, measure."""

import math
from decimal import ROUND_DOWN, Context, Decimal

from matchsim.errors import blaming
from matchsim.markets.network.by_pair.solver import FEW_LINKS
from matchsim.markets.spatial import Market, certify, certify_ntu, solve, stable_assignments
from matchsim.markets.spatial.solvers.as_network import FEW_PAIRS
from matchsim.markets.spatial.solvers.concave_optimum import require_few_pairs
from matchsim.markets.spatial.solvers.line import line_up, windows
from matchsim.modeling import Layout, Model, Run, Solved, Table
from matchsim.models.spatial import outputs, tables
from matchsim.models.spatial.inputs import LAYOUT, Agents, draw_agents, read_agents
from matchsim.models.spatial.parameters import SpatialParameters

# So many scales away, a Gaussian surplus is negligible and its pairs get no link.
_GAUSSIAN_HORIZON = 8.4


class Spatial(Model[SpatialParameters]):
    name = "spatial"
    summary = "Stable matching on a line, where closer partners create more surplus."
    parameters = SpatialParameters
    metrics = outputs.METRICS
    headline = ("welfare_ratio", "seller_share", "ntu_matches", "tu_matches", "ntu_distance_mean")
    tables = tables.TABLES
    measure = staticmethod(outputs.measure)

    def layout(self, params: SpatialParameters) -> Layout:
        return LAYOUT

    def load(self, table: Table, params: SpatialParameters) -> Agents:
        agents = read_agents(table)
        with blaming(table.source):
            require_few_pairs(_pairs_to_visit(params, agents)[0])
        return agents

    def check(self, params: SpatialParameters) -> None:
        if params.locations == "lattice" and round(params.theta * params.fill, 12) > 1:
            most = Context(prec=3, rounding=ROUND_DOWN).divide(1, Decimal(repr(params.theta)))
            raise ValueError(
                f"theta × fill is {params.theta * params.fill:g}, but a site holds at most one "
                f"buyer. Lower fill to {most:f} or less."
            )
        require_few_pairs(_pairs_to_visit(params, None)[0])

    def results_version(self, params: SpatialParameters, table: Table | None) -> int:
        """Version 1 chose otherwise among tied optima, where a large network finds them."""
        pairs, aligned = _pairs_to_visit(params, None if table is None else read_agents(table))
        scattered = table is None and params.locations == "uniform" and params.decay == "gaussian"
        # A surplus that is flat, far out or near by, ties in rounding.
        unique = scattered and params.cost >= 1e-6 and params.scale <= 1e3
        # A random market's pairs are known only roughly.
        is_small = pairs <= FEW_LINKS * (0.5 if table is None else 1)
        return 1 if aligned or unique or is_small else 2

    def available_tables(self, params: SpatialParameters, loaded: Agents | None) -> set[str]:
        return set(self.tables) - (set() if params.explain else {"ntu_assignments"})

    def memory(self, params: SpatialParameters, loaded: Agents | None) -> float:
        if loaded is None:
            agents = params.sellers + params.buyer_count
        else:
            agents = len(loaded.sellers.locations) + len(loaded.buyers.locations)
        can_tie = not params.one_way and (loaded is not None or params.locations == "lattice")
        listed = params.explain * (params.max_assignments + 1 if can_tie else 1)
        pairs, aligned = _pairs_to_visit(params, loaded)
        links = 0 if aligned else min(pairs, FEW_PAIRS * agents + FEW_LINKS)
        return (400.0 + 80.0 * listed) * agents + pairs + 200.0 * links

    def draw(self, run: Run[SpatialParameters]) -> Agents:
        return draw_agents(run.params, run.streams)

    def solve(self, market: Agents, run: Run[SpatialParameters]) -> Solved[outputs.Answer]:
        params, line = run.params, _market(run.params, market)
        result = solve(line)
        certificate = certify(line, result)
        stable = []
        if params.explain:
            stable = stable_assignments(line, limit=params.max_assignments + 1)
            for assignment in stable:
                certificate &= certify_ntu(line, assignment)
        return Solved(outputs.Answer(line, result, stable), certificate)


def _market(params: SpatialParameters, agents: Agents) -> Market:
    sellers, buyers = agents.sellers.locations, agents.buyers.locations
    return Market(sellers, buyers, params.to_decay(), one_way=params.one_way)


def _pairs_to_visit(params: SpatialParameters, agents: Agents | None) -> tuple[int, bool]:
    """About how many pairs the optimum visits, and whether aligning them is enough."""
    decay = params.to_decay()
    if agents is None:
        market = Market([0], [1 if params.locations == "lattice" else 0.5], decay)
    else:
        market = _market(params, agents)
    if market.shape.weakly_convex:
        return 0, False
    if agents is not None:
        first, stop = windows(line_up(market))[2:]
        return int((stop - first).sum()), market.shape.concave
    ahead = decay.reach if decay.reach < math.inf else _GAUSSIAN_HORIZON * params.scale
    density = params.fill**2 if params.locations == "lattice" else 1.0
    span, most = (ahead, 0.5) if params.one_way else (2 * ahead, 1.0)
    within = min((span + 1) / params.sellers, most)
    return round(density * within * params.sellers * params.buyer_count), market.shape.concave
