"""Compiles a plugin's scalar formula for 8 bonds at once.

The formula is inlined into a loop over the lanes, which LLVM is told to vectorise. So any
formula that numba can compile works, and `if` costs no more than both of its branches.
"""

import inspect
import re
import types as python_types
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import attrs
import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, is_jitted

from rupta._errors import InputError, unknown
from rupta._kernel.lanes import VECTOR, WIDTH, Lanes

MASK = -1


@attrs.frozen
class Binding:
    """A formula, and where each of its parameters is among the quantities that the loop passes.

    `results` is how many numbers it returns, or MASK for a truth value.
    """

    function: Callable[..., Any]
    picks: tuple[int, ...]
    results: int

    @classmethod
    def of(cls, function: Any, names: Sequence[str | None], results: int = 1) -> "Binding":
        function = getattr(function, "py_func", function)
        if not inspect.isfunction(function):
            raise InputError(f"the formula {function!r} must be a @staticmethod")
        picks = []
        for name, parameter in inspect.signature(function).parameters.items():
            if name not in names or parameter.kind is not parameter.POSITIONAL_OR_KEYWORD:
                cause = unknown("parameter", name, filter(None, names))
                raise InputError(f"{_place(function)}: {cause}")
            picks.append(names.index(name))
        return cls(function, tuple(picks), results)

    def vectorised(self) -> Any:
        """The function that the loop calls, with the quantities as several `Lanes`."""

        def typed(typing: Any, *arguments: Any) -> Any:
            result = types.uint8 if self.results == MASK else Lanes(self.results)
            return result(types.StarArgTuple.from_types(arguments)), self._generate

        return intrinsic(typed)

    def _generate(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        quantities = [
            vector
            for lanes in cgutils.unpack_tuple(builder, arguments[0])
            for vector in cgutils.unpack_tuple(builder, lanes)
        ]
        scalar = self._scalar
        context.add_linking_libs([scalar.library])
        inputs = [_spill(builder, quantities[pick]) for pick in self.picks]
        outputs = [_spill(builder, VECTOR(None)) for _ in range(abs(self.results))]
        with cgutils.for_range(builder, ir.IntType(64)(WIDTH)) as loop:
            numbers = [builder.load(builder.gep(cell, [loop.index])) for cell in inputs]
            _, value = context.call_internal_no_propagate(
                builder, scalar.fndesc, scalar.signature, numbers
            )
            kind = scalar.signature.return_type
            several = isinstance(kind, types.BaseTuple)
            values = cgutils.unpack_tuple(builder, value) if several else [value]
            for cell, one, its in zip(outputs, values, kind if several else [kind], strict=True):
                number = context.cast(builder, one, its, types.float64)
                builder.store(number, builder.gep(cell, [loop.index]))
            latch = builder.block
        latch.terminator.set_metadata("llvm.loop", _vectorise_hint(builder.module))
        vectors = [builder.load(builder.bitcast(cell, VECTOR.as_pointer())) for cell in outputs]
        if self.results != MASK:
            return cgutils.pack_array(builder, vectors, VECTOR)
        truth = builder.fcmp_ordered("!=", vectors[0], VECTOR([0.0] * WIDTH))
        return builder.bitcast(truth, ir.IntType(WIDTH))

    @cached_property
    def _scalar(self) -> Any:
        arguments = (types.float64,) * len(self.picks)
        try:
            dispatcher = _jitted(self.function, {})
            dispatcher.compile(arguments)
        except Exception as error:  # numba raises many kinds for code that it cannot take
            raise InputError(_short_report(self.function, error)) from error
        scalar = dispatcher.overloads[arguments]
        kind = scalar.signature.return_type
        kinds = list(kind) if isinstance(kind, types.BaseTuple) else [kind]
        plain = all(isinstance(one, types.Float | types.Integer | types.Boolean) for one in kinds)
        if len(kinds) != abs(self.results) or not plain:
            wanted = {MASK: "True or False", 1: "one number"}.get(self.results)
            wanted = wanted or f"{self.results} numbers"
            raise InputError(f"{_place(self.function)} must always return {wanted}, not {kind}")
        return scalar


def _spill(builder: Any, vector: Any) -> Any:
    cell = cgutils.alloca_once_value(builder, vector)
    return builder.bitcast(cell, ir.DoubleType().as_pointer())


def _vectorise_hint(module: Any) -> Any:
    hints = [
        module.add_metadata(["llvm.loop.unroll.disable"]),
        module.add_metadata(["llvm.loop.vectorize.width", ir.IntType(32)(WIDTH)]),
    ]
    # LLVM wants a loop's node to start with itself; llvmlite has no call for that.
    node = ir.values.MDValue(module, (), name=str(len(module.metadata)))
    node.operands = (node, *hints)
    return node


def _jitted(function: Any, known: dict[Any, Any]) -> Any:
    """Compile a function together with the plain Python helpers that it calls."""
    if function not in known:
        namespace = dict(function.__globals__)
        cells = [python_types.CellType(cell.cell_contents) for cell in function.__closure__ or ()]
        copy = python_types.FunctionType(
            function.__code__, namespace, None, function.__defaults__, tuple(cells)
        )
        known[function] = numba.njit(error_model="numpy", forceinline=True)(copy)
        for name in function.__code__.co_names:
            if _is_plain(namespace.get(name)):
                namespace[name] = _jitted(namespace[name], known)
        for cell in cells:
            if _is_plain(cell.cell_contents):
                cell.cell_contents = _jitted(cell.cell_contents, known)
    return known[function]


def _is_plain(value: Any) -> bool:
    plain = inspect.isfunction(value) and not is_jitted(value)
    return plain and (value.__module__ or "").partition(".")[0] not in ("numpy", "numba")


def _place(function: Any) -> str:
    code = function.__code__
    return f"{Path(code.co_filename).name}, line {code.co_firstlineno}: `{function.__name__}`"


def _short_report(function: Any, error: Exception) -> str:
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    causes = [line for line in lines if not line.startswith("Failed in nopython")] or [repr(error)]
    cause = causes[0]
    if cause.startswith("No implementation of function") and len(causes) > 1:
        cause = f"there is no compiled {causes[1].removeprefix('>>> ')}"
    code = function.__code__
    places = re.findall(r'File "(.+?)", line (\d+)', text)
    name = Path(code.co_filename).name
    line = next((line for file, line in places if Path(file).name == name), code.co_firstlineno)
    return (
        f"{code.co_filename}, line {line}: the formula `{function.__name__}` cannot be compiled: "
        f"{cause}\nA formula may use numbers, `if`, `math` and functions that do the same."
    )
