"""Names for the array types that the contracts use."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.integer]
Mask = NDArray[np.bool_]

AXES = "xyz"


def first(mask: Mask) -> int | None:
    """The index of the first true value, if there is one."""
    return int(np.argmax(mask)) if mask.any() else None


def remembered(arrays: Iterable[NDArray[Any]]) -> Callable[[], None]:
    """A function that gives the arrays, in place, the values that they have now."""
    pairs = [(array, array.copy()) for array in arrays]

    def restore() -> None:
        for array, copy in pairs:
            array[...] = copy

    return restore
