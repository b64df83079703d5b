"""The vector type. `Lanes(n)` holds n quantities for each of 8 bonds, in SIMD registers.

Arithmetic broadcasts one quantity over many, as a number scales a vector. Masks are bytes with
one bit per lane.
"""

import math
import operator
from collections.abc import Callable, Iterable
from functools import reduce
from itertools import combinations_with_replacement
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8
VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
BITS = ir.VectorType(ir.IntType(1), WIDTH)
INDEX = ir.IntType(32)


class Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, count: int = 1) -> None:
        self.count = count
        super().__init__(f"Lanes({count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.ArrayType(VECTOR, lanes.count))


def instruction(result: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Turn `emit(builder, count, *arguments)` into a function that compiled code can call.

    `result` gives the returned type from the argument types, and `count` is that type's number
    of quantities. Lanes come and go as lists of LLVM vectors; an array comes as its address.
    """

    def decorate(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = cgutils.unpack_tuple(builder, arguments[0])
            for k, kind in enumerate(signature.args[0]):
                if isinstance(kind, types.Array):
                    values[k] = context.make_array(kind)(context, builder, values[k]).data
                elif isinstance(kind, Lanes):
                    values[k] = cgutils.unpack_tuple(builder, values[k], kind.count)
                elif isinstance(kind, types.IntegerLiteral):
                    values[k] = context.get_constant(types.intp, kind.literal_value)
                elif isinstance(kind, types.Integer):
                    values[k] = context.cast(builder, values[k], kind, types.intp)
            returned = emit(builder, getattr(signature.return_type, "count", 0), *values)
            if isinstance(signature.return_type, Lanes):
                return cgutils.pack_array(builder, returned, VECTOR)
            return context.get_dummy_value() if returned is None else returned

        def typed(typing: Any, *arguments: Any) -> Any:
            return result(*arguments)(types.StarArgTuple.from_types(arguments)), generate

        return intrinsic(prefer_literal=True)(typed)

    return decorate


def _like(*arguments: Any) -> Lanes:
    return Lanes(max(kind.count for kind in arguments if isinstance(kind, Lanes)))


def counted(*arguments: Any) -> Lanes:
    return Lanes(arguments[-1].literal_value)


def splat(builder: Any, number: Any) -> Any:
    single = builder.insert_element(VECTOR(None), number, INDEX(0))
    return builder.shuffle_vector(single, single, ir.VectorType(INDEX, WIDTH)([0] * WIDTH))


def shuffle(builder: Any, one: Any, other: Any, picks: Iterable[int]) -> Any:
    picks = list(picks)
    return builder.shuffle_vector(one, other, ir.VectorType(INDEX, len(picks))(picks))


def _aligned(builder: Any, count: int, *operands: Any) -> list[tuple[Any, ...]]:
    lists = [one if isinstance(one, list) else [splat(builder, one)] for one in operands]
    return [tuple(one[k % len(one)] for one in lists) for k in range(count)]


def _call(builder: Any, name: str, *operands: Any) -> Any:
    signature = ir.FunctionType(VECTOR, [VECTOR] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, operands)


# Arithmetic. Products are fused only where `fma` says so, so that rounding never depends on how
# the optimiser arranges the loop.


def _arithmetic(symbol: Any, name: str) -> None:
    @instruction(_like)
    def apply(builder: Any, count: int, *operands: Any) -> Any:
        return [getattr(builder, name)(*pair) for pair in _aligned(builder, count, *operands)]

    def implementation(left: Any, right: Any) -> Any:
        return apply(left, right)

    def choose(left: Any, right: Any) -> Any:
        return implementation if isinstance(left, Lanes) or isinstance(right, Lanes) else None

    overload(symbol, jit_options={"forceinline": True})(choose)


_arithmetic(operator.add, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")
_arithmetic(operator.truediv, "fdiv")


@instruction(_like)
def fma(builder: Any, count: int, *operands: Any) -> Any:
    """`fma(a, b, c)` is a * b + c."""
    return [_call(builder, "fmuladd", *triple) for triple in _aligned(builder, count, *operands)]


@instruction(_like)
def negative(builder: Any, count: int, values: Any) -> Any:
    return [builder.fneg(value) for value in values]


@instruction(_like)
def sqrt(builder: Any, count: int, values: Any) -> Any:
    return [_call(builder, "sqrt", value) for value in values]


def _dot(builder: Any, left: Any, right: Any) -> Any:
    total = builder.fmul(left[0], right[0])
    for pair in zip(left[1:], right[1:], strict=True):
        total = _call(builder, "fmuladd", *pair, total)
    return total


@instruction(lambda *_: Lanes())
def dot(builder: Any, count: int, left: Any, right: Any) -> Any:
    return [_dot(builder, left, right)]


@instruction(
    lambda vector, degree: Lanes(
        math.comb(vector.count + degree.literal_value - 1, degree.literal_value)
    )
)
def products(builder: Any, count: int, vector: Any, degree: Any) -> Any:
    """The distinct products of so many components. Those of two are a tensor's upper triangle."""
    factors = combinations_with_replacement(vector, degree.constant)
    return [reduce(builder.fmul, some) for some in factors]


@instruction(lambda _, vector: vector)
def applied(builder: Any, count: int, tensor: Any, vector: Any) -> Any:
    """A tensor, given row by row, times a vector."""
    return [_dot(builder, tensor[row * count :][:count], vector) for row in range(count)]


def _extreme(comparison: str) -> Any:
    @instruction(_like)
    def choose(builder: Any, count: int, left: Any, right: Any) -> Any:
        pairs = zip(left, right, strict=True)
        return [builder.select(builder.fcmp_ordered(comparison, *two), *two) for two in pairs]

    return choose


smaller, larger = _extreme("<"), _extreme(">")


@instruction(lambda *several: Lanes(sum(one.count for one in several)))
def joined(builder: Any, count: int, *several: Any) -> Any:
    return [vector for one in several for vector in one]


@instruction(counted)
def zeros(builder: Any, count: int, _count: Any) -> Any:
    return [VECTOR([0.0] * WIDTH)] * count


@instruction(counted)
def take(builder: Any, count: int, values: Any, first: Any, _count: Any) -> Any:
    """`count` of the quantities, from `first` on."""
    if isinstance(first, ir.Constant):  # beyond the end only in a branch that is never taken
        return [*values[first.constant :], *[VECTOR(None)] * count][:count]
    stack = cgutils.alloca_once_value(builder, cgutils.pack_array(builder, values, VECTOR))
    indices = (builder.add(first, first.type(k)) for k in range(count))
    return [builder.load(builder.gep(stack, [INDEX(0), index])) for index in indices]


@instruction(lambda *_: types.uint8)
def above(builder: Any, count: int, values: Any, limit: Any) -> Any:
    """The mask of the lanes that are above `limit`."""
    lanes = builder.fcmp_ordered(">", values[0], splat(builder, limit))
    return builder.bitcast(lanes, ir.IntType(WIDTH))


@instruction(_like)
def keep(builder: Any, count: int, mask: Any, values: Any) -> Any:
    """The values in the lanes of the mask, and 0 elsewhere.

    Without AVX-512, to look a mask up is quicker than to spread its bits over the lanes.
    """
    words = ir.VectorType(ir.IntType(64), WIDTH)
    if (table := builder.module.globals.get("lanes_of_masks")) is None:
        rows = [words([-(bits >> lane & 1) for lane in range(WIDTH)]) for bits in range(2**WIDTH)]
        masks = ir.ArrayType(words, len(rows))(rows)
        table = cgutils.global_constant(builder, "lanes_of_masks", masks, "linkonce_odr")
    lanes = builder.load(builder.gep(table, [INDEX(0), builder.and_(mask, mask.type(255))]))
    return [builder.bitcast(builder.and_(builder.bitcast(x, words), lanes), VECTOR) for x in values]


@instruction(_like)
def select(builder: Any, count: int, mask: Any, *operands: Any) -> Any:
    """`select(mask, a, b)` is a in the lanes of the mask, and b elsewhere."""
    bits = builder.bitcast(builder.trunc(mask, ir.IntType(WIDTH)), BITS)
    return [builder.select(bits, *pair) for pair in _aligned(builder, count, *operands)]


def across(builder: Any, value: Any) -> Any:
    while half := value.type.count // 2:
        low, high = (shuffle(builder, value, value, range(k, k + half)) for k in (0, half))
        value = builder.fadd(low, high)
    return builder.extract_element(value, INDEX(0))


@instruction(_like)
def spread_sums(builder: Any, count: int, values: Any) -> Any:
    """Each quantity's sum over the lanes, in all lanes."""
    return [splat(builder, across(builder, value)) for value in values]


@instruction(lambda *_: types.float64)
def sum_lanes(builder: Any, count: int, values: Any) -> Any:
    """The sum over the lanes."""
    return across(builder, values[0])
