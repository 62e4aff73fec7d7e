"""How far the moments are expected to lie from their targets, and so what each one weighs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from matchsim.estimation.specification import Moments

# A combination of standardised moments with less variance than this repeats the others.
_COLLINEAR = 1e-9


@dataclass(frozen=True)
class Noise:
    """The covariance of target less fitted: the data's sampling error plus the simulation's."""

    covariance: np.ndarray
    #: The degrees of freedom with which it was estimated.
    freedom: int

    @classmethod
    def of(cls, moments: Moments, markets: np.ndarray, replications: int) -> "Noise":
        """From simulated ``markets``, a row each."""
        # Centred on one row, a moment that never varies has exactly no variance.
        one_market = np.atleast_2d(np.cov(markets - markets[0], rowvar=False))
        simulation = one_market / replications
        if moments.covariance is not None:
            return cls(moments.covariance + simulation, min(moments.markets, len(markets)) - 1)
        own = np.sqrt(np.diag(one_market) / moments.markets)
        errors = np.where(np.isnan(moments.errors), own, moments.errors)
        sampling = _correlation(one_market) * np.outer(errors, errors)
        return cls(sampling + simulation, len(markets) - 1)

    @property
    def sd(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))

    @cached_property
    def whitener(self) -> np.ndarray:
        """Takes gaps to independent unit errors, leaving out constant and repeated moments."""
        varies = self.sd > 0
        sizes, directions = np.linalg.eigh(_correlation(self.covariance)[np.ix_(varies, varies)])
        kept = sizes > _COLLINEAR
        whitener = np.zeros((kept.sum(), len(varies)))
        whitener[:, varies] = (directions[:, kept] / np.sqrt(sizes[kept])).T / self.sd[varies]
        return whitener

    def guarded(self, scales: np.ndarray) -> np.ndarray:
        """The whitener, with constant moments at ``scales``: they may vary at another point."""
        return np.vstack([self.whitener, np.diag(1 / scales)[self.sd == 0]])


def _correlation(covariance: np.ndarray) -> np.ndarray:
    sd = np.sqrt(np.diag(covariance))
    unit = np.where(sd > 0, sd, 1)
    correlation = covariance / np.outer(unit, unit)
    np.fill_diagonal(correlation, 1)
    return np.asarray(correlation)


def first_scales(moments: Moments, runs: list[np.ndarray], replications: int) -> np.ndarray:
    """Each moment's typical error across the box, from the ``runs`` at some points. Never 0."""
    scales = []
    for index, (target, given) in enumerate(zip(moments.values, moments.errors, strict=True)):
        columns = [values[~np.isnan(values[:, index]), index] for values in runs]
        columns = [column for column in columns if len(column)]
        varying = [column.std() for column in columns if np.ptp(column) > 0]
        simulated = np.median(varying) if varying else 0.0
        sampling = simulated / np.sqrt(moments.markets) if np.isnan(given) else given
        # Without any error to go by, a thousandth of what the box can do.
        reach = np.ptp([target, *(column[0] for column in columns)])
        scales.append(np.hypot(sampling, simulated / np.sqrt(replications)) or reach / 1000 or 1.0)
    return np.array(scales)
