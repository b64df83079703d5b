"""Named tuples of numbers and addresses, laid out as C would, for code that is called by address.

They are far quicker to compile than tuples of arrays.
"""

import struct
from functools import cache
from typing import Annotated, Any, get_args, get_type_hints

import numba
import numpy as np
from numba.core import types

#: Arrays, which compiled code sees as the address of their first cell.
Floats = Annotated[Any, np.dtype(np.float64)]
Bytes = Annotated[Any, np.dtype(np.uint8)]
Ints = Annotated[Any, np.dtype(np.int32)]
Longs = Annotated[Any, np.dtype(np.int64)]


@cache
def _members(view: type) -> list[Any]:
    return [*get_type_hints(view, include_extras=True).values()]


def _type(member: Any) -> Any:
    if member in (int, float):
        return types.int64 if member is int else types.float64
    if hasattr(member, "_fields"):
        return types.BaseTuple.from_types([*map(_type, _members(member))], member)
    if hasattr(member, "__metadata__"):
        return types.CPointer(numba.from_dtype(member.__metadata__[0]))
    return types.BaseTuple.from_types([*map(_type, get_args(member))])


def pointer_to(view: Any) -> Any:
    """numba's type for the address of a struct."""
    return types.CPointer(_type(view))


def words(view: Any) -> list[int]:
    """A struct as 64-bit words. Its arrays have to outlive them."""
    found: list[int] = []
    for member, value in zip(_members(view.__class__), view, strict=True):
        if member is int or value is None:
            found.append(int(value or 0))
        elif member is float:
            found += struct.unpack("q", struct.pack("d", value))
        elif isinstance(value, np.ndarray):
            if value.dtype != member.__metadata__[0] or not value.flags.c_contiguous:
                raise TypeError(f"{type(view).__name__} got {value.dtype} for {member}")
            found.append(value.ctypes.data)
        else:
            for inner in [value] if hasattr(value, "_fields") else value:
                found += words(inner)
    return found
