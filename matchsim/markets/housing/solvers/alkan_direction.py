"""Basic dual solutions of an assignment problem, in sums or in products.

Products take the place of the logarithms in Alkan's Lemma 3, so fractions stay exact.
"""

import heapq
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from matchsim.markets.common.arrays import UNMATCHED

# For each buyer, the weight of each house that they are linked to.
Weights = list[dict[int, Any]]


class Arithmetic(NamedTuple):
    plus: Callable[[Any, Any], Any]
    minus: Callable[[Any, Any], Any]
    zero: int


SUMS = Arithmetic(operator.add, operator.sub, 0)
PRODUCTS = Arithmetic(operator.mul, operator.truediv, 1)


class NoAssignment(Exception):
    """Rounding has left the graph without a perfect matching."""


class BasicDual:
    """Finds x and y with ``x[i] <= weights[i][j] + y[j]`` on every link of a connected graph.

    Equality holds on a connected subgraph that contains the perfect matching ``house_of``, which
    therefore has the least weight. With ``PRODUCTS``, read "times" for "plus". The search starts
    from the ``y`` and ``house_of`` that are passed in, and overwrites them.
    """

    def __init__(
        self, weights: Weights, y: list[Any], house_of: list[int], rules: Arithmetic, tolerance: Any
    ) -> None:
        if not all(weights):
            raise NoAssignment
        self.weights, self.y, self.house_of, self.rules = weights, y, house_of, rules
        self.tight = rules.zero + tolerance
        self.x = [min(rules.plus(weight, y[j]) for j, weight in row.items()) for row in weights]
        self.buyer_of = [UNMATCHED] * len(y)
        for buyer, house in enumerate(house_of):
            if house in weights[buyer] and self._slack(buyer, house) <= self.tight:
                self.buyer_of[house] = buyer
            else:
                house_of[buyer] = UNMATCHED
        for buyer in range(len(y)):
            if house_of[buyer] == UNMATCHED:
                self._augment(buyer)
        self._connect()

    def _slack(self, buyer: int, house: int) -> Any:
        reach = self.rules.plus(self.weights[buyer][house], self.y[house])
        return self.rules.minus(reach, self.x[buyer])

    def _shift(self, house: int, amount: Any) -> None:
        """Move a house and its holder together, which keeps their link tight."""
        holder = self.buyer_of[house]
        self.y[house] = self.rules.plus(self.y[house], amount)
        self.x[holder] = self.rules.plus(self.x[holder], amount)

    def _augment(self, root: int) -> None:
        """One stage of the Hungarian method: a shortest path from a buyer to a free house."""
        plus, minus, distance = self.rules
        settled: dict[int, tuple[Any, int]] = {}
        frontier: list[tuple[Any, int, int]] = []
        buyer = root
        while buyer != UNMATCHED:
            for house in self.weights[buyer].keys() - settled.keys():
                heapq.heappush(frontier, (plus(distance, self._slack(buyer, house)), house, buyer))
            while frontier and frontier[0][1] in settled:
                heapq.heappop(frontier)
            if not frontier:
                raise NoAssignment
            distance, house, parent = heapq.heappop(frontier)
            settled[house] = distance, parent
            buyer = self.buyer_of[house]
        self.x[root] = plus(self.x[root], distance)
        for other, (reached, _) in settled.items():
            if other != house:
                self._shift(other, minus(distance, reached))
        while house != UNMATCHED:
            buyer = settled[house][1]
            self.buyer_of[house] = buyer
            self.house_of[buyer], house = house, self.house_of[buyer]

    def _connect(self) -> None:
        """Move a tight block until a link to or from the rest tightens, until it holds everyone."""
        # Seen between houses, a link runs from its buyer's own house.
        touching: list[list[tuple[int, int]]] = [[] for _ in self.y]
        for buyer, row in enumerate(self.weights):
            for house in row:
                touching[house].append((buyer, house))
                touching[self.house_of[buyer]].append((buyer, house))
        block: set[int] = set()
        joining, border = [0], []
        while joining:
            while joining:
                if (house := joining.pop()) not in block:
                    block.add(house)
                    for link in touching[house]:
                        if self._slack(*link) <= self.tight:
                            joining += self.house_of[link[0]], link[1]
                        else:
                            border.append(link)
            border = [(i, j) for i, j in border if (self.house_of[i] in block) != (j in block)]
            if border:
                slack, buyer, house = min((self._slack(i, j), i, j) for i, j in border)
                amount = self.rules.minus(self.rules.zero, slack) if house in block else slack
                for member in block:
                    self._shift(member, amount)
                joining = [house, self.house_of[buyer]]
