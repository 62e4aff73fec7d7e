"""A payroll tax, a benefit and a minimum wage, in the units of productivity.

The market is solved in percentiles of labour cost. A policy decides the lowest percentile at which
a firm can hire, and what each percentile is worth to a worker.
"""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from matchsim.markets.common.arrays import Floats
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.labor.certificate import certify, describe_fault
from matchsim.markets.labor.economy import SCALE
from matchsim.markets.labor.history import History
from matchsim.markets.labor.period import Market, Result

# An entrant's rank is a whole number of these parts.
_RANKS = 2**53


@dataclass(frozen=True)
class Policy:
    """What firms can pay and what the unemployed accept.

    Attributes
    ----------
    quantile
        The entrants' productivity at ranks from 0 to 1.
    tax
        The share of a firm's labour cost that is tax. It is below 1.
    benefit
        An unemployed worker's income. If None, none is paid, and the unemployed accept what the
        least productive firm can pay.
    min_wage_level
        A floor on wages.
    min_wage
        A floor on labour cost, as a percentile of productivity.
    """

    quantile: Callable[[Floats], Floats]
    tax: float = 0.0
    benefit: float | None = None
    min_wage_level: float = 0.0
    min_wage: float = 0.0

    @property
    def is_in_money(self) -> bool:
        """Whether it says more than the percentiles do."""
        return bool(self.tax or self.min_wage_level or self.benefit is not None)

    def productivity(self, percentiles: Floats) -> Floats:
        return self.quantile(percentiles / SCALE)

    def wage(self, percentiles: Floats) -> Floats:
        """What a worker gets: all that a rival of that percentile can pay, or else the least."""
        offers = (1 - self.tax) * self.productivity(percentiles)
        return np.where(percentiles > self.cutoff, offers, self.least_wage)

    @cached_property
    def least_wage(self) -> float:
        """What an unemployed worker accepts."""
        binds = self.benefit is None or self.min_wage > 0
        return max(self._floor, self._most_payable(self.min_wage) if binds else 0.0)

    @cached_property
    def cutoff(self) -> float:
        """The percentile that an entrant must exceed to hire: an ``Economy``'s ``min_wage``."""
        if self._floor <= self._most_payable(self.min_wage):
            return self.min_wage
        unable = bisect_right(
            range(_RANKS), self._floor, key=lambda rank: self._most_payable(SCALE * (rank / _RANKS))
        )
        return SCALE * ((unable - 1) / _RANKS)

    @property
    def _floor(self) -> float:
        return max(self.benefit or 0.0, self.min_wage_level)

    def _most_payable(self, percentile: float) -> float:
        return (1 - self.tax) * float(self.productivity(np.array([percentile]))[0])


def certify_policy(policy: Policy, history: History) -> Certificate:
    """Check a history in money, with each firm able to pay its productivity less the tax.

    ``history.certificate`` covers every period in percentiles, and rests on their order alone. That
    carries over to money if the order does, which takes the right cutoff and wages that rise from
    it. The first recorded period is also checked whole, in money, with no link left out.
    """
    floor = max(policy.benefit or 0.0, policy.min_wage_level)
    if policy.benefit is None or policy.min_wage:
        floor = max(floor, _payable(policy, np.array([policy.min_wage]))[0])
    cutoff, stints = history.economy.min_wage, history.stints
    below, above = _payable(policy, np.clip(cutoff + np.array([-1e-12, 1e-12]), 0, SCALE))
    if (cutoff > 0 and below > floor) or (cutoff < SCALE - 1e-12 and above < floor):
        return Certificate(("The firms that hire are not those that can pay the least wage.",))
    if not np.all((cutoff <= stints["wage"]) & (stints["wage"] <= stints["productivity"])):
        return Certificate(("A wage is below the floor, or more than its firm can pay.",))
    if floor == np.inf:  # A minimum wage at the top of an unbounded distribution: nobody works.
        return Certificate()
    if not certify(*_opening_in_money(policy, history, floor)):
        return Certificate((f"{describe_fault(-1)} in money, under the policy.",))
    return Certificate()


def _payable(policy: Policy, percentiles: Floats) -> Floats:
    return (1 - policy.tax) * policy.quantile(percentiles / SCALE)


def _opening_in_money(policy: Policy, history: History, floor: float) -> tuple[Market, Result]:
    """The first recorded period's market, and the outcome that the stints record for it."""
    links, incumbents = history.opening.entrants, history.opening.incumbents
    jobless = np.isnan(incumbents)
    market = Market.from_links(
        links.link_buyer,
        links.link_seller,
        entrants=_payable(policy, links.values),
        incumbents=np.where(jobless, np.nan, _payable(policy, np.nan_to_num(incumbents))),
        wages=policy.wage(links.reserves),
        min_wage=floor,
    )
    jobs = history.stints[history.stints["start"] == 0]
    hired_by, wages = np.full(len(incumbents), -1), np.full(len(incumbents), float(floor))
    wages[jobs["worker"]] = policy.wage(jobs["wage"])
    # No two firms draw the same percentile, so it names the employer.
    new = jobs[jobs["productivity"] != incumbents[jobs["worker"]]]
    order = np.argsort(links.values)
    hired_by[new["worker"]] = order[np.searchsorted(links.values[order], new["productivity"])]
    return market, Result(hired_by, wages)
