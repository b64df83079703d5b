"""Compiles a plugin's formula for one bond, or says in a line why that cannot be done."""

import dis
import enum
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import types

from rupta._errors import InputError
from rupta._kernel.compiling import is_stable, names_read

_ADVICE = "A formula may use numbers, `if`, `math` and functions that do the same."


def compile_scalar(function: Callable[..., Any], results: int, truth: bool) -> Any:
    """numba's compiled form of a formula that returns so many numbers, or a `truth` value."""
    scalar = compile_formula(function, (types.float64,) * function.__code__.co_argcount)
    _check_results(function, scalar.signature.return_type, results, truth)
    return scalar


class _Known(dict[Any, Any]):
    """What compiled code has got for functions and modules so far, and what else to replace."""

    stand_in: Callable[[Any], Any] | None = None


def compile_formula(
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    stand_in: Callable[[Any], Any] | None = None,
) -> Any:
    """`stand_in` returns what is to replace a global value that the formula reads, or None."""
    known = _Known()
    known.stand_in = stand_in
    dispatcher = _compilable(function, (), known)
    try:
        with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
            dispatcher.compile(arguments)
    except Exception as error:  # numba raises many kinds for code that it cannot take
        raise InputError(_short_report(function, error, known)) from None
    return dispatcher.overloads[arguments]


def place(function: Any) -> str:
    code = function.__code__
    return f"{code.co_filename}, line {code.co_firstlineno}: the formula `{function.__name__}`"


def _compilable(value: Any, used: tuple[str, ...], known: _Known) -> Any:
    """What compiled code gets for a value, of which it reads the attributes in `used`.

    A helper is compiled anew even if it is jitted already, as its own cache may be stale.
    """
    value = getattr(value, "py_func", value)
    if known.stand_in and (replaced := known.stand_in(value)) is not None:
        return replaced
    holds_replaced = known.stand_in and (value is np or value is np.linalg)
    if not isinstance(value, FunctionType | ModuleType | type):
        return value
    if is_stable(value) and not holds_replaced:
        return value
    if isinstance(value, FunctionType):
        return known.get(value) or _jitted(value, known)
    if isinstance(value, type) and issubclass(value, enum.Enum | tuple):
        return value
    if (value, used) not in known:
        # A stand-in module makes `helpers.soften(...)` and `Parent.force(...)` compile.
        known[value, used] = stand_in = ModuleType(value.__name__)
        for name in used:
            if hasattr(value, name):
                vars(stand_in)[name] = _compilable(getattr(value, name), used, known)
    return known[value, used]


def _jitted(function: FunctionType, known: _Known) -> Any:
    code, namespace = function.__code__, dict(function.__globals__)
    cells = [CellType(cell.cell_contents) for cell in function.__closure__ or ()]
    copy = FunctionType(code, namespace, None, function.__defaults__, tuple(cells))
    known[function] = numba.njit(error_model="numpy", forceinline=True)(copy)
    used = names_read(code)
    for name in namespace.keys() & used:
        namespace[name] = _compilable(namespace[name], used, known)
    for cell in cells:
        cell.cell_contents = _compilable(cell.cell_contents, used, known)
    _refuse_raising(function)
    return known[function]


def _refuse_raising(function: FunctionType) -> None:
    for step in dis.get_instructions(function):
        if step.opname == "RAISE_VARARGS" and step.positions:
            raise InputError(
                f"{function.__code__.co_filename}, line {step.positions.lineno}: a formula cannot "
                "`raise` or `assert`; check the numbers in `constants` instead"
            )


def _check_results(function: Callable[..., Any], kind: Any, results: int, truth: bool) -> None:
    kinds = list(kind) if isinstance(kind, types.BaseTuple) else [kind]
    allowed: tuple[type, ...] = (types.Boolean, types.Integer, types.Float)
    if truth and function.__code__.co_argcount:
        allowed = allowed[:2]  # `stretch - limit` would be true for every bond
    if len(kinds) == results and all(isinstance(one, allowed) for one in kinds):
        return
    several = f"{results} numbers, one for each name in `history`"
    wanted = "True or False" if truth else "one number" if results == 1 else several
    if isinstance(kind, types.Optional | types.NoneType):
        found = "it can end without a `return`"
    elif isinstance(kind, types.Array):
        found = "it returns an array; use `if` in place of `np.where`"
    elif all(isinstance(one, types.Float | types.Integer) for one in kinds):
        found = f"it returns {len(kinds)} number{'s' * (len(kinds) != 1)}"
    else:
        found = f"it returns {kind}"
    raise InputError(f"{place(function)} must return {wanted}, but {found}")


def _short_report(function: Any, error: Exception, known: dict[Any, Any]) -> str:
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    causes = [line for line in lines if not line.startswith("Failed in nopython")] or [repr(error)]
    cause = causes[0]
    if cause.startswith("No implementation of function") and len(causes) > 1:
        cause = f"there is no compiled {causes[1].removeprefix('>>> ')}"
    functions = [one for one in known if isinstance(one, FunctionType)]
    start = function.__code__.co_filename, function.__code__.co_firstlineno
    file, line = next(_culprits(functions, text, cause), start)
    return (
        f"{file}, line {line}: the formula `{function.__name__}` cannot be compiled: "
        f"{cause.rstrip('.')}. {_ADVICE}"
    )


def _culprits(functions: list[FunctionType], report: str, cause: str) -> Iterator[tuple[str, int]]:
    """The lines that numba blames, innermost first, then those that use a name that it misses."""
    files = {Path(one.__code__.co_filename).resolve() for one in functions}
    for file, line in re.findall(r'File "(.+?)", line (\d+)', report):
        if Path(file).resolve() in files:
            yield str(Path(file).resolve()), int(line)
    for name in re.findall(r"'(\w+)'", cause)[-1:]:
        for function in functions:
            for step in dis.get_instructions(function):
                if step.argval == name and step.positions and step.positions.lineno:
                    yield function.__code__.co_filename, step.positions.lineno
