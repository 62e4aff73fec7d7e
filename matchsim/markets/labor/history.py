"""What a simulation records, and the statistics that follow from it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matchsim.errors import InputError
from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.common.certificate import Certificate
from matchsim.markets.common.validation import as_count
from matchsim.markets.jit.kernels import kernel
from matchsim.markets.jit.positions import signed, unsigned
from matchsim.markets.jit.sorting import descending_order
from matchsim.markets.labor.economy import MAX_COUNT, Economy
from matchsim.markets.labor.period import Market

Records = NDArray[Any]

STINT = np.dtype(
    [
        ("productivity", np.float64),
        ("wage", np.float64),
        ("worker", np.int32),
        ("hired", np.int32),
        ("start", np.int32),
        ("end", np.int32),
    ],
    align=True,
)
FLOWS = np.dtype(
    [
        (name, np.int64)
        for name in ("searching", "links", "hires", "moves", "raises", "separations")
    ],
    align=True,
)


@dataclass(frozen=True, eq=False)
class History:
    """The recorded periods of one simulation, numbered from 0.

    Attributes
    ----------
    burn_in
        The number of periods that went before.
    settled
        False if ``burn_in="auto"`` gave up before unemployment was steady.
    flows
        A record per period: ``searching`` (U, the unemployed before matching), ``links``,
        ``hires`` (from unemployment), ``moves`` (job to job), ``raises`` (for workers who stay)
        and ``separations``.
    stints
        A record per stretch of one job at one wage, in order of ending: ``worker``,
        ``productivity``, ``wage``, ``start`` (its first recorded period), ``end`` (one past its
        last) and ``hired`` (when the worker last left unemployment; negative in the burn-in).
    opening
        The whole market of the first recorded period.
    certificate
        Whether every period, of the burn-in too, ended in the firm-preferred stable outcome.
    """

    economy: Economy
    burn_in: int
    settled: bool
    flows: Records = field(repr=False)
    stints: Records = field(repr=False)
    opening: Market = field(repr=False)
    certificate: Certificate

    @property
    def employed(self) -> Ints:
        """The workers with a job in each period, after matching and before separations."""
        return self.economy.workers - self.flows["searching"] + self.flows["hires"]

    @property
    def tightness(self) -> float:
        """θ, the entrants over the mean of U; NaN if nobody was ever unemployed."""
        searching = float(self.flows["searching"].mean())
        return self.economy.entrants / searching if searching else np.nan

    @property
    def unemployment_rate(self) -> float:
        """The mean share of workers without a job after matching."""
        return float((self.economy.workers - self.employed).mean()) / self.economy.workers

    @property
    def job_to_job_rate(self) -> float:
        """Moves per worker who began a period in a job; NaN if none ever did."""
        at_risk = int((self.economy.workers - self.flows["searching"]).sum())
        return int(self.flows["moves"].sum()) / at_risk if at_risk else np.nan

    def sum_by_period(self, amounts: Floats) -> Floats:
        """Add up one amount per stint over the stints that are under way in each period."""
        amounts = np.ascontiguousarray(amounts, dtype=np.float64)
        if amounts.shape != self.stints.shape:
            raise InputError(
                f"amounts has shape {amounts.shape}. Give one per stint: {self.stints.shape}."
            )
        return _sum_by_period(self.stints, amounts, len(self.flows))

    def wage_counts(self) -> tuple[Floats, Ints]:
        """The distinct wages in ascending order, and the worker-periods at each."""
        return _wage_counts(self.stints, float(self.economy.min_wage))

    def job_lengths(self) -> tuple[Floats, Ints]:
        """Each job's productivity, and its recorded periods."""
        return _job_lengths(self.stints, self.economy.workers)

    def panel(self) -> Ints:
        """Each worker's row of ``stints``, or -1 if unemployed; shape (periods, workers)."""
        return _panel(self.stints, len(self.flows), self.economy.workers)

    def careers(self, length: int = 20) -> tuple[Floats, Floats]:
        """Wages over the first ``length`` periods after unemployment, changes of job included.

        The sample is the spells of employment that begin in a recorded period and are seen to
        last that long.

        Returns
        -------
        profile
            The mean wage in each of those periods, shape (length,); NaN with no such spell.
        growth
            Each spell's wage in the last of those periods less its wage in the first.
        """
        as_count("length", length, 1, MAX_COUNT)
        totals, growth = _careers(self.stints, self.economy.workers, int(length))
        return totals / (len(growth) or np.nan), growth


@kernel
def _sum_by_period(stints: Records, amounts: Floats, periods: int) -> Floats:
    totals = np.zeros(periods)
    for row, stint in enumerate(stints):
        for period in range(stint["start"], stint["end"]):
            totals[period] += amounts[row]
    return totals


@kernel
def _wage_counts(stints: Records, floor: float) -> tuple[Floats, Ints]:
    paid, lengths, at_floor = np.empty(len(stints)), np.empty(len(stints), np.int32), 0
    for row in range(len(stints)):
        paid[row], lengths[row] = stints[row]["wage"], stints[row]["end"] - stints[row]["start"]
        at_floor += lengths[row] * (paid[row] <= floor)
    # Often most stints pay the floor, and need no sorting.
    order = descending_order(paid, floor)
    wages, counts = np.empty(len(order) + 1), np.zeros(len(order) + 1, np.int64)
    wages[0], counts[0], last, previous = floor, at_floor, 0, floor
    for row in order[::-1]:
        last += paid[row] != previous
        wages[unsigned(last)] = previous = paid[row]
        counts[unsigned(last)] += lengths[row]
    first = signed(at_floor == 0)
    return wages[first : last + 1], counts[first : last + 1]


@kernel
def _job_lengths(stints: Records, workers: int) -> tuple[Floats, Ints]:
    productivities, lengths = np.empty(len(stints)), np.zeros(len(stints), np.int64)
    employer, latest, count = np.full(workers, np.nan), np.zeros(workers, np.int64), 0
    for stint in stints:
        worker = unsigned(stint["worker"])
        new = stint["productivity"] != employer[worker]
        latest[worker] += new * (count - latest[worker])
        employer[worker] = productivities[unsigned(count)] = stint["productivity"]
        lengths[unsigned(latest[worker])] += stint["end"] - stint["start"]
        count += new
    return productivities[:count], lengths[:count]


@kernel
def _panel(stints: Records, periods: int, workers: int) -> Ints:
    rows = np.full((periods, workers), -1, np.int64)
    for row, stint in enumerate(stints):
        for period in range(stint["start"], stint["end"]):
            rows[period, stint["worker"]] = row
    return rows


@kernel
def _careers(stints: Records, workers: int, length: int) -> tuple[Floats, Floats]:
    totals = np.zeros(length)
    growth = np.empty(len(stints))
    count = 0
    # Going backwards, a spell shows that it lasted before its earlier stints come up.
    lasting_spell = np.full(workers, -1, np.int32)
    final_wage = np.empty(workers)
    for row in range(len(stints) - 1, -1, -1):
        stint = stints[row]
        worker, hired = stint["worker"], stint["hired"]
        first, stop = stint["start"] - hired, stint["end"] - hired
        if hired < 0 or first >= length:
            continue
        if stop >= length:
            lasting_spell[worker], final_wage[worker] = hired, stint["wage"]
        elif lasting_spell[worker] != hired:
            continue
        for tenure in range(unsigned(first), unsigned(min(stop, length))):
            totals[tenure] += stint["wage"]
        if first == 0:
            growth[count] = final_wage[worker] - stint["wage"]
            count += 1
    return totals, growth[:count].copy()
