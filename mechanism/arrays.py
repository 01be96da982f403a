"""Array types and the one layout convention.

Public arrays are indexed [draws, users]. The kernels want draws innermost, so those arrays are
best stored transposed; `by_user` then costs nothing.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def by_user(values: Floats) -> Floats:
    """A [draws, users] array as a contiguous, writable [users, draws] one."""
    return np.require(values.T, np.float64, ["C", "W"])
