"""Positions in kernels.

Indexing with an unsigned number spares numba's test for a negative one, which is a large part of a
tight loop. A range of unsigned numbers must be made signed before it meets -1, or numba makes both
floats.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

Positions = NDArray[np.integer[Any]]

signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint32)
