"""The tensor type: a small array of a fixed shape, which compiled code holds by value.

numpy itself writes the code. An operation is carried out on arrays of `Number`s, each of which
emits an instruction when it is added or multiplied. So shapes broadcast exactly as in numpy.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, errors, types
from numba.core.imputils import lower_constant
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
)
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_getattr,
    models,
    register_model,
    typeof_impl,
)

from rupta import tensors

DOUBLE = ir.DoubleType()


class Tensor(types.Type):  # type: ignore[misc]
    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        super().__init__(f"an array of shape {shape}")


@register_model(Tensor)
class _TensorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, tensor: Tensor) -> None:
        super().__init__(manager, tensor, ir.ArrayType(DOUBLE, math.prod(tensor.shape)))


def type_of(shape: tuple[int, ...]) -> Any:
    return Tensor(shape) if shape else types.float64


class Number:
    """A value in the code that is being written. A product knows its `factors`, to be fused."""

    def __init__(self, builder: Any, value: Any, factors: tuple[Any, ...] = ()) -> None:
        self.builder, self.value, self.factors = builder, value, factors

    def _with(self, name: str, other: Any, reverse: bool = False) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        # The optimiser may not drop a product with zero, and most of the identity is that.
        if not isinstance(other, Number) and other == 0 and name in ("fmul", "fadd"):
            return 0.0 if name == "fmul" else self
        left, right = (other, self) if reverse else (self, other)
        if name == "fadd" and isinstance(right, Number) and right.factors:
            return right.factors[0].call("llvm.fmuladd.f64", right.factors[1], left)
        value = getattr(self.builder, name)(_value(left), _value(right))
        return Number(self.builder, value, (self, other) if name == "fmul" else ())

    def call(self, name: str, *others: Any) -> "Number":
        values = [self.value, *map(_value, others)]
        signature = ir.FunctionType(DOUBLE, [DOUBLE] * len(values))
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return Number(self.builder, self.builder.call(function, values))

    def if_above(self, limit: Any, then: Any, otherwise: Any) -> "Number":
        above = self.builder.fcmp_ordered(">", self.value, _value(limit))
        return Number(self.builder, self.builder.select(above, _value(then), _value(otherwise)))

    def __neg__(self) -> "Number":
        return Number(self.builder, self.builder.fneg(self.value))

    def __pow__(self, power: Any) -> Any:
        return self.call("llvm.pow.f64", power)


def _value(number: Any) -> Any:
    return number.value if isinstance(number, Number) else DOUBLE(float(number))


def _teach_numbers() -> None:
    for method, name in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        setattr(Number, f"__{method}__", lambda one, other, name=name: one._with(name, other))  # noqa: SLF001
        setattr(Number, f"__r{method}__", lambda one, x, name=name: one._with(name, x, True))  # noqa: SLF001
    # numpy's functions of an object call its method of the same name.
    functions = {name: f"llvm.{name}.f64" for name in ("sqrt", "exp", "log", "sin", "cos")}
    for method, name in (functions | {"__abs__": "llvm.fabs.f64", "expm1": "expm1"}).items():
        setattr(Number, method, lambda one, name=name: one.call(name))


_teach_numbers()


def unpacked(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A compiled value as numpy takes it."""
    if isinstance(kind, Tensor):
        parts = cgutils.unpack_tuple(builder, value, math.prod(kind.shape))
        return np.array([Number(builder, part) for part in parts], object).reshape(kind.shape)
    if isinstance(kind, types.BaseTuple):
        pairs = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
        return tuple(unpacked(context, builder, *pair) for pair in pairs)
    if isinstance(kind, types.Literal):
        return kind.literal_value
    return Number(builder, context.cast(builder, value, kind, types.float64))


def packed(builder: Any, numbers: Any) -> Any:
    values = [_value(number) for number in np.ravel(numbers)]
    return cgutils.pack_array(builder, values, DOUBLE) if np.ndim(numbers) else values[0]


def _example(kind: Any) -> Any:
    """Plain numbers of the same shape, which tell the shape of a result."""
    if isinstance(kind, types.BaseTuple):
        return tuple(map(_example, kind))
    if isinstance(kind, types.Literal):
        return kind.literal_value
    if not isinstance(kind, Tensor | types.Float | types.Integer | types.Boolean):
        raise errors.TypingError(f"a tensor's function cannot take {kind}; use tuples, not lists")
    return np.ones(getattr(kind, "shape", ()))[()]


def _result(function: Callable[..., Any], kinds: Any) -> Any:
    try:
        with np.errstate(all="ignore"):
            return type_of(np.shape(function(*map(_example, kinds))))
    except (ValueError, IndexError, TypeError) as error:
        raise errors.TypingError(str(error)) from None


def _emit(function: Callable[..., Any], context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    pairs = zip(kinds, values, strict=True)
    return packed(builder, function(*(unpacked(context, builder, *pair) for pair in pairs)))


def lifted(function: Callable[..., Any], emit: Callable[..., Any] | None = None) -> Any:
    """A numpy function for compiled code. `emit` stands in for one that cannot take `Number`s."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = cgutils.unpack_tuple(builder, arguments[0])
        return _emit(emit or function, context, builder, signature.args[0], values)

    def typed(typing: Any, *arguments: Any) -> Any:
        return _result(function, arguments)(types.StarArgTuple.from_types(arguments)), generate

    typed.__name__ = function.__name__
    return intrinsic(prefer_literal=True)(typed)


def _operator(symbol: Callable[..., Any], function: Callable[..., Any], operands: int) -> None:
    @infer_global(symbol)
    class Template(AbstractTemplate):  # type: ignore[misc]
        def generic(self, kinds: Any, named: Any) -> Any:
            if any(isinstance(kind, Tensor) for kind in kinds):
                return _result(function, kinds)(*kinds)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _emit(function, context, builder, signature.args, values)

    mixed = [(Tensor, Tensor), (Tensor, types.Number), (types.Number, Tensor)]
    for kinds in mixed if operands == 2 else [(Tensor,)]:
        lower_builtin(symbol, *kinds)(generate)


def _over(tensor: Any, divisor: Any) -> Any:
    return tensor * (1 / divisor)


for _name in ("add", "sub", "mul", "truediv", "pow", "matmul"):
    for _symbol in (_name, f"i{_name}"):
        _operator(
            getattr(operator, _symbol), {"truediv": _over}.get(_name, getattr(operator, _name)), 2
        )
_operator(operator.neg, operator.neg, 1)
_operator(abs, abs, 1)


@infer_getattr
class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = Tensor

    def resolve_T(self, kind: Tensor) -> Tensor:
        return Tensor(kind.shape[::-1])


@lower_getattr(Tensor, "T")  # type: ignore[untyped-decorator]
def _transposed(context: Any, builder: Any, kind: Tensor, value: Any) -> Any:
    return _emit(np.transpose, context, builder, [kind], [value])


@infer_global(operator.getitem)
class _Indexing(AbstractTemplate):  # type: ignore[misc]
    def generic(self, kinds: Any, named: Any) -> Any:
        tensor, index = kinds
        several = list(index) if isinstance(index, types.BaseTuple) else [index]
        whole = all(isinstance(one, types.Integer) for one in several)
        if isinstance(tensor, Tensor) and whole and len(several) <= len(tensor.shape):
            return type_of(tensor.shape[len(several) :])(*kinds)


@lower_builtin(operator.getitem, Tensor, types.Integer)  # type: ignore[untyped-decorator]
@lower_builtin(operator.getitem, Tensor, types.BaseTuple)  # type: ignore[untyped-decorator]
def _item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """An index beyond the end gives NaN, as nothing can be raised."""
    (tensor, kind), first, inside = signature.args, cgutils.intp_t(0), cgutils.true_bit
    several = isinstance(kind, types.BaseTuple)
    indices = cgutils.unpack_tuple(builder, values[1]) if several else values[1:]
    for axis, (index, its) in enumerate(zip(indices, kind if several else [kind], strict=True)):
        index, size = context.cast(builder, index, its, types.intp), first.type(tensor.shape[axis])
        index = builder.select(cgutils.is_neg_int(builder, index), builder.add(index, size), index)
        inside = builder.and_(inside, builder.icmp_unsigned("<", index, size))
        stride = first.type(math.prod(tensor.shape[axis + 1 :]))
        first = builder.add(first, builder.mul(index, stride))
    room = builder.bitcast(cgutils.alloca_once_value(builder, values[0]), DOUBLE.as_pointer())
    start = builder.gep(room, [builder.select(inside, first, first.type(0))])
    factor = Number(builder, builder.select(inside, DOUBLE(1), DOUBLE(math.nan)))
    return packed(builder, read(builder, start, tensor.shape[len(indices) :]) * factor)


def read(builder: Any, start: Any, shape: tuple[int, ...], stride: int = 1) -> Any:
    cells = (builder.gep(start, [cgutils.intp_t(k * stride)]) for k in range(math.prod(shape)))
    numbers = [Number(builder, builder.load(cell)) for cell in cells]
    return np.array(numbers, object).reshape(shape)[()]


class _Constant:
    """A global array of a formula."""

    def __init__(self, array: Any) -> None:
        self.array = array


typeof_impl.register(_Constant)(lambda constant, _: Tensor(constant.array.shape))
lower_constant(Tensor)(lambda context, builder, kind, constant: packed(builder, constant.array))


def _maximum(one: Any, other: Any) -> Any:
    return np.frompyfunc(lambda a, b: (a - b).if_above(0, a, b), 2, 1)(one, other)


def _minimum(one: Any, other: Any) -> Any:
    return np.frompyfunc(lambda a, b: (a - b).if_above(0, b, a), 2, 1)(one, other)


def _interpolated(place: Number, places: Any, values: Any) -> Any:
    piece = places[0], places[1], values[0], values[1]
    for k in range(1, len(places) - 1):
        later = places[k], places[k + 1], values[k], values[k + 1]
        piece = tuple(place.if_above(places[k], *pair) for pair in zip(later, piece, strict=True))  # type: ignore[assignment]
    start, end, first, last = piece
    return first + (last - first) * (
        (_minimum(_maximum(place, start), end) - start) / (end - start)
    )


_PLAIN = "abs array cos diag dot exp expm1 eye log outer sin sqrt sum trace transpose zeros"
_FUNCTIONS = {
    **{one: lifted(one) for one in (getattr(np, name) for name in _PLAIN.split())},
    **{one: lifted(one) for one in (getattr(tensors, name) for name in tensors.__all__[1:])},
    np.linalg.det: lifted(tensors.det),
    np.linalg.inv: lifted(tensors.inv),
    np.maximum: lifted(np.maximum, _maximum),
    np.minimum: lifted(np.minimum, _minimum),
    np.interp: lifted(np.interp, _interpolated),
}


def for_tensors(value: Any) -> Any:
    """What stands for a global array or a function where tensors are compiled, or None."""
    if isinstance(value, np.ndarray) and value.ndim and value.dtype.kind in "fi":
        return _Constant(value)
    return next((ours for theirs, ours in _FUNCTIONS.items() if theirs is value), None)
