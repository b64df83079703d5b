"""Compiled functions, and their cache on disk.

numba checks only the file that a function stands in, so it would run stale code after a formula
is edited. A specialised function therefore carries a hash of all that goes into it in its name.
"""

import enum
import hashlib
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

_STABLE_PACKAGES = ("math", "numba", "numpy")
_NO_WRAPPER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_specialised: dict[str, Any] = {}


def compiled(function: Function, **options: Any) -> Function:
    """Compile with numba, cached, and with the interpreter lock released."""
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to write a cache: slower to start, but it runs
        return cast(Function, numba.njit(**options)(function))


def threaded(function: Function) -> Function:
    """As `compiled`, with its `prange` loops on threads."""
    return compiled(function, parallel=True)


def specialise(module: types.ModuleType, entry: str, names: dict[str, Any], identity: Any) -> Any:
    """Compile a copy of a module's functions in which `names` replace its globals.

    `identity` is what `names` were made from; it decides whether the cache may be used.
    """
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    digest = hashlib.sha256(b"".join([*sources, *_frozen(identity, (), set())])).hexdigest()[:16]
    if digest in _specialised:
        return _specialised[digest]
    namespace = vars(module) | names
    for name, value in vars(module).items():
        if isinstance(value, types.FunctionType) and value.__module__ == module.__name__:
            copy = types.FunctionType(value.__code__, namespace)
            copy.__qualname__ = f"{name}_{digest}"
            # Helpers allocate nothing, so they can do without reference counts in the hot loop.
            helper = numba.njit(error_model="numpy", forceinline=True, _nrt=False, **_NO_WRAPPER)
            namespace[name] = threaded(copy) if name == entry else helper(copy)
    return _specialised.setdefault(digest, namespace[entry])


def _frozen(value: Any, used: tuple[str, ...], seen: set[Any]) -> Iterator[bytes]:
    """All that numba freezes into the machine code for a value; `used` are the names read."""
    if hasattr(value, "py_func"):
        options = value.targetoptions.items()
        yield repr(sorted((k, sorted(v) if isinstance(v, set) else v) for k, v in options)).encode()
        value = value.py_func
    if isinstance(value, types.FunctionType | types.ModuleType | type):
        home = value.__name__ if isinstance(value, types.ModuleType) else value.__module__ or ""
        yield f"{home}.{value.__name__}".encode()
        if home.partition(".")[0] in _STABLE_PACKAGES or (value, used) in seen:
            return
        seen.add((value, used))
    if isinstance(value, types.FunctionType):
        used = tuple(sorted(set(_names(value.__code__))))
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        read = [value.__globals__.get(name) for name in used]
        yield from _frozen((value.__code__, value.__defaults__, *cells, *read), used, seen)
    elif isinstance(value, types.ModuleType | type):
        yield from _frozen([vars(value).get(name) for name in used], used, seen)
    elif isinstance(value, types.CodeType):
        yield value.co_code + repr((value.co_names, value.co_varnames)).encode()
        yield from _frozen(value.co_consts, used, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape)).encode() + value.tobytes()
    elif isinstance(value, tuple | list):
        yield repr((len(value), getattr(value, "_fields", ()))).encode()
        for inner in value:
            yield from _frozen(inner, used, seen)
    elif isinstance(value, enum.Enum):
        yield repr(value).encode()
    elif isinstance(value, int | float | complex | str | np.generic | np.ufunc | None):
        yield repr(value).encode() + b";"
    elif isinstance(value, types.BuiltinFunctionType):
        yield value.__qualname__.encode()
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value))).encode()


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)
