"""The algebra of 3 × 3 tensors, for the formulas of a `rupta.StressLaw` and for numpy alike.

Each function also takes a stack of shape (n, 3, 3). Its numbers then have the shape (n, 1, 1), so
that they multiply the stack as they stand.
"""

from typing import Any

import numpy as np

__all__ = ["I", "det", "dev", "inner", "inv", "norm", "trace"]

#: The identity.
I = np.eye(3)  # noqa: E741
I.flags.writeable = False

_NEXT, _LAST = [1, 2, 0], [2, 0, 1]


def trace(tensor: Any) -> Any:
    return _number(tensor[..., 0, 0] + tensor[..., 1, 1] + tensor[..., 2, 2])


def dev(tensor: Any) -> Any:
    """The deviator."""
    return tensor - trace(tensor) * (1 / 3) * I


def det(tensor: Any) -> Any:
    return _number((tensor[..., 0, :] * _cofactors(tensor)[..., 0, :]).sum(axis=-1))


def inv(tensor: Any) -> Any:
    return _cofactors(tensor).swapaxes(-1, -2) * (1 / det(tensor))


def inner(one: Any, other: Any) -> Any:
    """The double contraction."""
    return _number((one * other).sum(axis=(-1, -2)))


def norm(tensor: Any) -> Any:
    """The root of the sum of the squares."""
    return np.sqrt(inner(tensor, tensor))


def _cofactors(tensor: Any) -> Any:
    below, beyond = tensor[..., _NEXT, :], tensor[..., _LAST, :]
    return below[..., _NEXT] * beyond[..., _LAST] - below[..., _LAST] * beyond[..., _NEXT]


def _number(values: Any) -> Any:
    return values[..., None, None] if np.ndim(values) else values
