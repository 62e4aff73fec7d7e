"""Random networks, in time and memory proportional to their links.

Pairs arrive one by one, with unit exponential gaps, until a horizon; a pair that arrives at all is
linked. Pairs are then linked independently, and a later horizon only adds links.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.random import Generator

from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.jit.hints import allocate, filled
from matchsim.markets.jit.kernels import kernel

_BLOCK = 256


@dataclass(frozen=True)
class Network(ABC):
    """A law for links. ``elb`` is the expected number of links per buyer."""

    buyers: int
    sellers: int
    elb: float

    @abstractmethod
    def _chances(self) -> tuple[Floats, Floats]:
        """For each kind of pair: how many there are, and one's chance of being the next arrival."""

    @abstractmethod
    def _pairs(self, generator: Generator, count: int) -> Ints:
        """The first ``count`` arrivals, each as ``buyer * sellers + seller``."""

    @property
    def arrivals(self) -> float:
        """The expected number of pairs drawn, repeats included."""
        if self.elb >= self.sellers or self.buyers == 0:
            return self.buyers * self.sellers
        return _horizon(self)

    def draw(self, gaps: Generator, pairs: Generator) -> tuple[Ints, Ints]:
        """``first_link`` and ``link_seller``, as a ``Market`` holds them."""
        count = self.buyers * self.sellers
        if self.elb >= self.sellers or self.buyers == 0:
            drawn: Ints = np.arange(count)
        else:
            drawn = self._pairs(pairs, _count_arrivals(gaps, self.arrivals))
        # Narrow numbers sort faster.
        drawn = drawn.astype(np.int32 if count < 2**31 else np.int64, copy=False)
        drawn.sort()
        return _group_by_buyer(drawn, self.buyers, self.sellers)


@dataclass(frozen=True)
class Uniform(Network):
    """Every pair is as likely as any other."""

    def _chances(self) -> tuple[Floats, Floats]:
        pairs = np.array([float(self.buyers * self.sellers)])
        return pairs, 1 / pairs

    def _pairs(self, generator: Generator, count: int) -> Ints:
        pairs = self.buyers * self.sellers
        return generator.integers(0, pairs, count, np.int32 if pairs < 2**31 else np.int64)


@dataclass(frozen=True)
class Preferential(Network):
    """Seller ``i`` attracts arrivals in proportion to ``(i + 1) ** -concentration``."""

    concentration: float

    def _weights(self) -> Floats:
        return np.arange(1.0, self.sellers + 1) ** -self.concentration

    def _chances(self) -> tuple[Floats, Floats]:
        weights = self._weights()
        return np.full(self.sellers, float(self.buyers)), weights / (weights.sum() * self.buyers)

    def _pairs(self, generator: Generator, count: int) -> Ints:
        ranks = generator.random((count, 2))
        bounds = np.cumsum(self._weights())
        seller = np.searchsorted(bounds[:-1], ranks[:, 1] * bounds[-1], side="right")
        return (ranks[:, 0] * self.buyers).astype(np.int64) * self.sellers + seller


@dataclass(frozen=True)
class Clustered(Network):
    """Agent ``k`` of either side is in group ``k % groups``.

    An arrival takes any seller with probability ``mixing``, and else one of the buyer's group.
    """

    groups: int
    mixing: float

    def _sizes(self, agents: int, group: Ints) -> Ints:
        return (agents - group + self.groups - 1) // self.groups

    @property
    def pairs_within_groups(self) -> int:
        group = np.arange(self.groups)
        return int(self._sizes(self.buyers, group) @ self._sizes(self.sellers, group))

    def _chances(self) -> tuple[Floats, Floats]:
        group = np.arange(self.groups)
        sellers = self._sizes(self.sellers, group)
        within = self._sizes(self.buyers, group) * sellers
        pairs = np.append(within, float(self.buyers * self.sellers - self.pairs_within_groups))
        chances = self.mixing / self.sellers + np.append((1 - self.mixing) / sellers, 0)
        return pairs, chances / self.buyers

    def _pairs(self, generator: Generator, count: int) -> Ints:
        ranks = generator.random((count, 3))
        buyer = (ranks[:, 0] * self.buyers).astype(np.int64)
        group = buyer % self.groups
        anywhere = (ranks[:, 1] * self.sellers).astype(np.int64)
        member = (ranks[:, 1] * self._sizes(self.sellers, group)).astype(np.int64)
        seller = np.where(ranks[:, 2] < self.mixing, anywhere, group + self.groups * member)
        return buyer * self.sellers + seller


@lru_cache(maxsize=1024)
def _horizon(network: Network) -> float:
    """When the expected number of distinct pairs reaches ``buyers * elb``."""
    pairs, chances = network._chances()
    wanted, horizon = network.buyers * network.elb, 0.0
    # The number is concave in time, so Newton's steps rise to the root and never pass it.
    for _ in range(1000):
        missing = wanted + float(pairs @ np.expm1(-horizon * chances))
        slope = float((pairs * chances) @ np.exp(-horizon * chances))
        if missing <= 1e-13 * wanted:
            return horizon
        if slope < 1e-200:
            break
        horizon += missing / slope
    return math.inf


def _count_arrivals(generator: Generator, horizon: float) -> int:
    """Gaps are drawn as sums of a block; given its ends, a block's other arrivals are uniform."""
    inside = generator.random(_BLOCK - 1)
    blocks = int((horizon + 40 * math.sqrt(horizon)) / _BLOCK) + 8
    ends = generator.standard_gamma(_BLOCK, blocks).cumsum()
    whole = int(ends.searchsorted(horizon))
    start = ends[whole - 1] if whole else 0.0
    share = (horizon - start) / (ends[whole] - start)
    return whole * _BLOCK + int(np.count_nonzero(inside < share))


@kernel
def _group_by_buyer(sorted_pairs: Ints, buyers: int, sellers: int) -> tuple[Ints, Ints]:
    first_link = filled(buyers + 1, 0, np.int32)
    link_seller = allocate(len(sorted_pairs), np.int32)
    links, previous = 0, -1
    for pair in sorted_pairs:
        if pair != previous:
            buyer = np.int64(np.uint64(pair) // np.uint64(sellers))
            link_seller[links] = pair - buyer * sellers
            links, previous = links + 1, pair
            first_link[buyer + 1] = links
    for later in range(1, buyers + 1):
        first_link[later] = max(first_link[later], first_link[later - 1])
    return first_link, link_seller[:links]
