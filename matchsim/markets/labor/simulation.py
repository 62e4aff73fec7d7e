"""``simulate``: burn in, then record."""

from collections.abc import Callable
from copy import deepcopy
from typing import Literal

import numpy as np

from matchsim.errors import InputError
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.common.validation import as_count
from matchsim.markets.labor.certificate import describe_fault
from matchsim.markets.labor.economy import MAX_COUNT, SCALE, Economy
from matchsim.markets.labor.history import FLOWS, STINT, History, Records
from matchsim.markets.labor.meetings import ROW, draw_offers
from matchsim.markets.labor.period import Market
from matchsim.markets.labor.workforce import Workforce, advance

Seed = int | Callable[[str], np.random.Generator]
BurnIn = int | Literal["auto"]

PURPOSES = ("productivity", "links", "separations")
#: The paper's rule compares the means of U over two successive stretches of this many periods.
STRETCH = 10
LONGEST_BURN_IN = 10_000
# Workers and links per compiled call: enough to hide its cost, and few enough for Ctrl-C to act.
_BATCH = 2**19


def simulate(
    economy: Economy, *, periods: int = 400, burn_in: BurnIn = 200, seed: Seed = 0
) -> History:
    """Start with everyone unemployed, discard ``burn_in`` periods and record the next ones.

    Each period, entrants are drawn and linked to workers, the stable outcome with the lowest wages
    is found and certified, and then jobs end at random.

    Parameters
    ----------
    burn_in
        A number of periods, or ``"auto"`` for the paper's rule: stop once the mean of U over the
        last 10 periods is within 0.001·I of its mean over the 10 before.
    seed
        A whole number, or a function that gives a new generator for each of the purposes
        ``"productivity"``, ``"links"`` and ``"separations"``. Economies with the same seed, workers
        and separation rate suffer the same separation shocks.
    """
    as_count("periods", periods, 1, MAX_COUNT)
    simulation = Simulation(economy, seed)
    settled = simulation.burn_in(burn_in)
    discarded, opening = simulation.period, simulation.next_market()
    flows, stints = simulation.record(int(periods))
    return History(economy, discarded, settled, flows, stints, opening, simulation.certificate)


class Simulation:
    """An economy under way. A pilot, whose numbers are not reported, need not be ``certified``."""

    def __init__(self, economy: Economy, seed: Seed, certified: bool = True) -> None:
        if economy.most_expected_links > MAX_COUNT:
            raise InputError(
                f"A period can hold {MAX_COUNT:,} links at most. Lower elf or the entrants."
            )
        self.rules = economy.rules
        self.workforce = Workforce.unemployed(economy)
        self.searching = int(economy.workers)
        self.period = 0
        self.generators = generators_of(seed)
        self.certificate = Certificate()
        self._certified = certified
        self._batch = max(1, _BATCH // (economy.workers + int(economy.most_expected_links)))
        # Only the recording logs stints. A bytearray grows in place, so none is held twice.
        self._log, self._stints = np.empty(0, STINT), bytearray()

    def run(self, periods: int) -> Records:
        """Run on, and give the flows of those periods."""
        flows = np.zeros(periods, FLOWS)
        for done in range(0, periods, self._batch):
            batch = flows[done : done + self._batch]
            state = (self.rules, self.workforce, self.searching, self.period, *self.generators)
            self.searching, logged, faulty_period, worker = advance(
                *state, batch, self._log, self._certified
            )
            if faulty_period >= 0 and self.certificate:
                when = f"{faulty_period} of the {'recording' if len(self._log) else 'burn-in'}"
                self.certificate = Certificate((f"{describe_fault(worker)} in period {when}.",))
            self.period += len(batch)
            self._stints += self._log[:logged].data
        return flows

    def record(self, periods: int) -> tuple[Records, Records]:
        """Run on, and give the flows and stints of those periods, which count from 0."""
        jobs = self.workforce.jobs
        jobs["hired"] -= self.period
        jobs["start"] = self.period = 0
        self._log = np.empty(2 * len(jobs) * self._batch, STINT)
        flows = self.run(periods)
        jobs["end"] = self.period
        self._stints += jobs.compress(~np.isnan(jobs["productivity"])).data
        return flows, np.frombuffer(self._stints, STINT)

    def next_market(self) -> Market:
        """The whole market of the coming period, drawn from copies of the generators."""
        jobs, pool, wages = self.workforce.jobs, self.workforce.pool, self.workforce.jobs["wage"]
        productivity_draws, link_draws = deepcopy(self.generators[:2])
        entrants = SCALE * productivity_draws.random(self.rules.entrants)
        # Every link of an entrant that can pay anything is an offer.
        unlimited = np.full_like(entrants, np.inf)
        _, first, second = draw_offers(
            link_draws, self.rules, pool, self.searching, unlimited, wages
        )
        return Market.from_links(
            *np.divmod(np.concatenate((first[:-1], second[:-1])), ROW),
            entrants=entrants,
            incumbents=jobs["productivity"],
            wages=wages,
            min_wage=self.rules.min_wage,
        )

    def burn_in(self, periods: BurnIn) -> bool:
        """Run the burn-in. False if the paper's rule was asked for and never fired."""
        if periods != "auto":
            as_count("burn_in, unless it is 'auto',", periods, 0, MAX_COUNT)
            self.run(int(periods))
            return True
        searching = self.run(2 * STRETCH)["searching"].tolist()
        while True:
            drift = sum(searching[-STRETCH:]) - sum(searching[-2 * STRETCH : -STRETCH])
            if 1000 * abs(drift) < STRETCH * len(self.workforce.jobs):
                return True
            if self.period >= LONGEST_BURN_IN:
                return False
            searching += self.run(1)["searching"].tolist()


def generators_of(
    seed: Seed,
) -> tuple[np.random.Generator, np.random.Generator, np.random.Generator]:
    if callable(seed):
        generators = [seed(purpose) for purpose in PURPOSES]
    elif isinstance(seed, int | np.integer) and seed >= 0:
        generators = np.random.Generator(np.random.PCG64(seed)).spawn(len(PURPOSES))
    else:
        raise InputError(f"seed must be a whole number, 0 or more, or a function, not {seed!r}.")
    productivity, links, separations = generators
    return productivity, links, separations
