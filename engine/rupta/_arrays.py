"""Names for the array types that the contracts use."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.integer]
Mask = NDArray[np.bool_]

AXES = "xyz"


def first(mask: Mask) -> int | None:
    """The index of the first true value, if there is one."""
    return int(np.argmax(mask)) if mask.any() else None
