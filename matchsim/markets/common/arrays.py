"""Array types and conventions that all markets share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]

UNMATCHED = -1
#: The largest amount that a market takes: sums and squares of such numbers stay finite.
LARGEST = 1e100
