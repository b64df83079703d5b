"""Compiles a plugin's scalar formula for 8 bonds at once.

The formula is inlined into a loop over the lanes, which LLVM is told to vectorise. So any
formula that numba can compile works, and `if` costs no more than both of its branches. One with
a loop, or with a function that has no vector form, goes lane by lane.
"""

import graphlib
import inspect
import math
import re
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import attrs
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from rupta._errors import InputError, unknown
from rupta._kernel.lanes import VECTOR, WIDTH, Lanes
from rupta._kernel.scalars import compile_scalar, place

MASK = -1

#: The calls that LLVM can always widen.
_WIDE_CALL = re.compile(
    r"@llvm\.(fabs|copysign|sqrt|fmuladd|m(in|ax)(num|imum)|[su]m(in|ax)|floor|ceil|trunc|rint"
    r"|exp|exp2|log|log2|log10|pow|sin|cos)\."
)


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
        if inspect.ismethod(function):
            raise InputError(
                f"{place(function)} must be a @staticmethod; hand it the keys through `constants`"
            )
        if not inspect.isfunction(function):
            raise InputError(f"a formula must be a @staticmethod, not {function!r}")
        picks = []
        for name, parameter in inspect.signature(function, follow_wrapped=False).parameters.items():
            if parameter.kind not in (parameter.POSITIONAL_OR_KEYWORD, parameter.POSITIONAL_ONLY):
                raise InputError(f"{place(function)} must list its parameters without `*`")
            if name == "time_step" and name not in names:
                raise InputError(
                    f"{place(function)} cannot name `time_step`, which only `update` gets; let "
                    "that keep what is needed, such as a rate, in `history`"
                )
            if name not in names:
                cause = unknown("parameter", name, filter(None, names))
                raise InputError(f"{place(function)} has an {cause}; `constants` can add more")
            picks.append(names.index(name))
        return cls(function, tuple(picks), results)

    @property
    def parameters(self) -> list[str]:
        return [*inspect.signature(self.function, follow_wrapped=False).parameters]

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
            status, value = context.call_internal_no_propagate(
                builder, scalar.fndesc, scalar.signature, numbers
            )
            kind = scalar.signature.return_type
            several = isinstance(kind, types.BaseTuple)
            values = cgutils.unpack_tuple(builder, value) if several else [value]
            for cell, one, its in zip(outputs, values, kind if several else [kind], strict=True):
                number = context.cast(builder, one, its, types.float64)
                # Nothing can be raised from here, so an error such as 0.0 ** -1 gives NaN.
                number = builder.select(status.is_error, number.type(math.nan), number)
                builder.store(number, builder.gep(cell, [loop.index]))
            latch = builder.block
        if _vectorises(scalar):
            latch.terminator.set_metadata("llvm.loop", _vectorise_hint(builder.module))
        vectors = [builder.load(builder.bitcast(cell, VECTOR.as_pointer())) for cell in outputs]
        if self.results != MASK:
            return cgutils.pack_array(builder, vectors, VECTOR)
        truth = builder.fcmp_ordered("!=", vectors[0], VECTOR([0.0] * WIDTH))
        return builder.bitcast(truth, ir.IntType(WIDTH))

    @cached_property
    def _scalar(self) -> Any:
        return compile_scalar(self.function, abs(self.results), truth=self.results == MASK)


def _spill(builder: Any, vector: Any) -> Any:
    cell = cgutils.alloca_once_value(builder, vector)
    return builder.bitcast(cell, ir.DoubleType().as_pointer())


def _vectorises(scalar: Any) -> bool:
    """Whether LLVM is sure to follow the hint; where it cannot, it complains on stderr."""
    jumps = {}
    for block in scalar.library.get_function(scalar.fndesc.mangled_name).blocks:
        for step in block.instructions:
            if step.opcode in ("load", "alloca", "switch", "unreachable"):
                return False
            if step.opcode == "call" and not _WIDE_CALL.search(str(step)):
                return False
        jumps[block] = [operand for operand in step.operands if str(operand.type) == "label"]
    try:
        graphlib.TopologicalSorter(jumps).prepare()
    except graphlib.CycleError:
        return False
    return True


def _vectorise_hint(module: Any) -> Any:
    hints = [
        module.add_metadata(["llvm.loop.unroll.disable"]),
        module.add_metadata(["llvm.loop.vectorize.width", ir.IntType(32)(WIDTH)]),
    ]
    # LLVM wants a loop's node to start with itself; llvmlite has no call for that.
    node = ir.values.MDValue(module, (), name=str(len(module.metadata)))
    node.operands = (node, *hints)
    return node
