"""The kinds of random taste that a side may have."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from matchsim.errors import InputError
from matchsim.markets.common.arrays import Floats, Ints
from matchsim.markets.common.validation import as_floats, as_number, require, require_word

# Past these multiples of sigma, doubles cannot tell shocks from none, or quadrature is too long.
_WIDEST = 1e12
_WIDEST_PROBIT = 1e3


@dataclass(frozen=True, init=False, eq=False)
class NestedLogit:
    """Gumbel shocks that are correlated within nests. Staying single is a nest of its own.

    Parameters
    ----------
    nests : (K,) array of int
        The nest of each option, from 0. The riders' options are the driver types, and conversely.
    nest_lambda : float or (nests,) array
        From 0.01 to 1. At 1 the nest is plain logit; near 0 its options are close substitutes.
    """

    nests: Ints
    nest_lambda: Floats

    def __init__(self, nests: ArrayLike, nest_lambda: ArrayLike) -> None:
        labels = as_floats("nests", nests, [1])
        good = (labels >= 0) & (labels < 1e7) & (labels == np.floor(labels))
        require("nests", labels, good, "Number the nests 0, 1, 2 and so on.")
        lambdas = as_floats("nest_lambda", nest_lambda, [0, 1])
        require("nest_lambda", lambdas, (lambdas >= 0.01) & (lambdas <= 1), "Use 0.01 to 1.")
        count = int(labels.max(initial=-1)) + 1
        if lambdas.ndim == 0:
            lambdas = np.full(count, lambdas)
        if len(lambdas) < count:
            raise InputError(f"nest_lambda has {len(lambdas)} values for {count} nests.")
        object.__setattr__(self, "nests", labels.astype(np.int64))
        object.__setattr__(self, "nest_lambda", lambdas)


@dataclass(frozen=True, init=False, eq=False)
class Draws:
    """Shocks sampled by the user, in units of sigma.

    A finite sample has no density, so its waits need not be unique. A small Gumbel shock is added
    to every draw, which restores uniqueness (McFadden's logit-smoothed simulator).

    Parameters
    ----------
    values : (R, 1 + K) or (T, R, 1 + K) array
        R draws, shared by the side's T types or for each. Column 0 is the shock to staying single.
    smoothing : float
        The scale of the added shock, from 0.001 to 1.
    """

    values: Floats
    smoothing: float

    def __init__(self, values: ArrayLike, *, smoothing: float = 0.05) -> None:
        draws = as_floats("values", values, [2, 3])
        if draws.shape[-2] == 0:
            raise InputError("values holds no draws. Give one row for each draw.")
        require("values", draws, np.abs(draws) <= 1e6, "A draw must lie within ±1e6.")
        object.__setattr__(self, "values", draws)
        object.__setattr__(self, "smoothing", as_number("smoothing", smoothing, 1e-3, 1))

    def of_type(self, who: int) -> Floats:
        return self.values if self.values.ndim == 2 else self.values[who]


Shocks = str | NestedLogit | Draws


def check_shocks(shocks: Any, utilities: Floats, sigma: float) -> None:
    """Refuse shocks that do not suit these utilities: (T, K), a row for each choosing type."""
    types, options = utilities.shape
    if isinstance(shocks, NestedLogit):
        if len(shocks.nests) != options:
            raise InputError(
                f"nests has {len(shocks.nests)} entries for {options} options. Give one for each."
            )
    elif isinstance(shocks, Draws):
        shape = shocks.values.shape
        if shape[-1] != options + 1 or shape[:-2] not in ((), (types,)):
            raise InputError(
                f"The draws have shape {shape}. Give (R, {options + 1}) or "
                f"({types}, R, {options + 1}), with staying single in column 0."
            )
    else:
        require_word("shocks", shocks, ["logit", "probit"])
    largest, widest = utilities.max(initial=0), _WIDEST
    if shocks == "probit":
        largest, widest = np.abs(utilities[utilities > -np.inf]).max(initial=0), _WIDEST_PROBIT
    if largest > widest * sigma:
        raise InputError(
            f"A utility of size {largest:g} is over {widest:g} times the shocks' scale "
            f"({sigma:g}). Raise the scale, or solve the market without shocks."
        )
