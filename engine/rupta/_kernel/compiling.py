"""Compiled functions, and their cache on disk.

numba checks only the file that a function stands in, so it would run stale code after a formula
is edited. A specialised function therefore carries a hash of all that goes into it in its name.
"""

import hashlib
import sys
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.registry import CPUDispatcher

Function = TypeVar("Function", bound=Callable[..., Any])

_STABLE_PACKAGES = ("numba", "numpy", "scipy")
_STANDARD_LIBRARY = Path(types.__file__).parent
_specialised: dict[str, Any] = {}
#: Templates allocate nothing, so they can do without reference counts in the hot loop.
_BARE = {"error_model": "numpy", "_nrt": False}


def compiled(function: Function, *, reorder_sums: bool = False) -> Function:
    """Compile with numba, cached, and with the interpreter lock released.

    `reorder_sums` lets a long sum use vector instructions, which changes its rounding.
    """
    return _jitted(function, fastmath={"reassoc"} if reorder_sums else False)


def threaded(function: Function) -> Function:
    """As `compiled`, with its `prange` loops on threads."""
    return _jitted(function, parallel=True)


def _jitted(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to write a cache: slower to start, but it runs
        return cast(Function, numba.njit(**options)(function))


def specialise(
    modules: list[types.ModuleType],
    entry: str,
    arguments: tuple[Any, ...],
    names: dict[str, Any],
    identity: Any,
) -> int:
    """Compile a copy of some modules' functions, in one namespace where `names` replace globals.

    It returns the address of `entry`, which takes these types of `arguments` and gives a float.
    `identity` is what `names` were made from; it decides whether the cache may be used.
    """
    folder = Path(__file__).parent
    sources = [
        path.read_bytes() for path in [*sorted(folder.glob("*.py")), folder.parent / "tensors.py"]
    ]
    digest = hashlib.sha256(b"".join([*sources, *_frozen(identity, (), set())])).hexdigest()[:16]
    if digest not in _specialised:
        function = _copies(modules, entry, names, digest)
        signature = numba.float64(*arguments)
        try:
            made = numba.cfunc(signature, cache=True, **_BARE)(function)
        except RuntimeError:  # as in `_jitted`
            made = numba.cfunc(signature, **_BARE)(function)
        _specialised[digest] = made
    return int(_specialised[digest].address)


def _copies(modules: list[types.ModuleType], entry: str, names: dict[str, Any], digest: str) -> Any:
    namespace = {name: value for one in modules for name, value in vars(one).items()} | names
    for name, value in list(namespace.items()):
        if isinstance(value, types.FunctionType) and sys.modules[value.__module__] in modules:
            copy = types.FunctionType(value.__code__, namespace)
            copy.__qualname__ = f"{name}_{digest}"
            namespace[name] = copy if name == entry else _Helper(copy)
    return namespace[entry]


class _Helper(CPUDispatcher):  # type: ignore[misc]
    """An inlined function. numba would compile it anew for each constant that it is given."""

    def __init__(self, function: Any) -> None:
        options = {"nopython": True, "forceinline": True, **_BARE}
        unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        super().__init__(function, targetoptions=options | unwrapped)

    def get_call_template(self, arguments: Any, named: Any) -> Any:
        return super().get_call_template(tuple(map(_general, arguments)), named)


def _general(kind: Any) -> Any:
    if type(kind) in (numba.types.Tuple, numba.types.UniTuple):
        return numba.types.Tuple([*map(_general, kind)])
    return numba.int64 if isinstance(kind, numba.types.Integer) else numba.types.unliteral(kind)


def is_stable(value: types.FunctionType | types.ModuleType | type) -> bool:
    """Whether it belongs to a library, which no author edits and numba knows or refuses."""
    package = _home(value).partition(".")[0]
    if package in sys.stdlib_module_names:  # unless a plugin's own module has taken the name
        file = getattr(sys.modules.get(package), "__file__", None)
        return not file or Path(file).is_relative_to(_STANDARD_LIBRARY)
    return package in _STABLE_PACKAGES


def names_read(code: types.CodeType) -> tuple[str, ...]:
    """The globals and the attributes that some code names, its inner functions included."""
    inner = (names_read(one) for one in code.co_consts if isinstance(one, types.CodeType))
    return tuple(sorted(set(code.co_names).union(*inner)))


def _home(value: types.FunctionType | types.ModuleType | type) -> str:
    return value.__name__ if isinstance(value, types.ModuleType) else value.__module__ or ""


def _frozen(value: Any, used: tuple[str, ...], seen: set[Any]) -> Iterator[bytes]:
    """All that numba freezes into the machine code for a value; `used` are the names read."""
    value = getattr(value, "py_func", value)
    if isinstance(value, types.FunctionType | types.ModuleType | type):
        yield f"{_home(value)}.{value.__name__};".encode()
        if is_stable(value) or (value, used) in seen:
            return
        seen.add((value, used))
    if isinstance(value, types.FunctionType):
        used = names_read(value.__code__)
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        read = [value.__globals__.get(name) for name in used]
        yield from _frozen((value.__code__, value.__defaults__, *cells, *read), used, seen)
    elif isinstance(value, types.ModuleType | type):
        layout = getattr(value, "_fields", ()), getattr(value, "_field_defaults", {})
        yield from _frozen([*layout, *(getattr(value, name, None) for name in used)], used, seen)
    elif isinstance(value, types.CodeType):
        yield value.co_code + repr((value.co_names, value.co_varnames)).encode()
        yield from _frozen(value.co_consts, used, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape)).encode() + value.tobytes()
    elif isinstance(value, tuple | list):
        yield repr((len(value), getattr(value, "_fields", ()))).encode()
        for inner in value:
            yield from _frozen(inner, used, seen)
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value))).encode()
    elif isinstance(value, types.BuiltinFunctionType):
        yield f"{value.__module__}.{value.__qualname__};".encode()
    elif hasattr(value, "__wrapped__"):  # as from `numba.vectorize`
        yield from _frozen(value.__wrapped__, used, seen)
    else:  # at worst this holds an address, which misses the cache but is never stale
        yield repr(value).encode() + b";"
