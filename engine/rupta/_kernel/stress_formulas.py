"""Puts a stress law's formulas into `response.py`."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from types import ModuleType
from typing import Any

import attrs
import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic

from rupta._contracts.model import Model
from rupta._contracts.stress_law import StressLaw
from rupta._errors import InputError
from rupta._kernel import family, response
from rupta._kernel.binding import FREE_STRETCH
from rupta._kernel.compiling import specialise
from rupta._kernel.formulas import Binding
from rupta._kernel.lanes import WIDTH
from rupta._kernel.scalars import compile_formula, place
from rupta._kernel.tensor import Number, for_tensors, lifted, packed, read, type_of, unpacked

Shape = tuple[int, ...]
#: Names and shapes, in the order in which their numbers lie side by side.
Layout = tuple[tuple[str | None, Shape], ...]

_FREE = {"1d": [0.0, 1.0, 1.0], "plane-stress": [0.0, 0.0, 1.0]}
_FLOATS = types.CPointer(types.float64)
_ARGUMENTS = (*[_FLOATS] * 4, types.int64, _FLOATS, *[types.int64] * 2, *[types.float64] * 2)


def _nothing() -> float:
    return 0.0


def _unchanged(shear: float) -> float:
    return shear


def layout_of(values: Mapping[Any, Any], leading: int = 0) -> Layout:
    return tuple((name, np.shape(value)[leading:]) for name, value in values.items())


def size_of(layout: Layout) -> int:
    return sum(math.prod(shape) for _, shape in layout)


@attrs.frozen
class Response:
    """All that is compiled in. Laws that differ only in their numbers share one."""

    kind: str
    dimension: int
    history: Layout
    shared: Layout
    own: Layout
    formulas: tuple[tuple[str, Binding], ...]

    @classmethod
    def of(
        cls, model: Model, law: StressLaw, history: Layout, shared: Layout, own: Layout
    ) -> "Response":
        """A point's `own` constant hides a `shared` one, and both hide the time."""
        hidden = {name for name, _ in own}
        visible = [None if name in hidden else name for name, _ in shared]
        names = ["F", *(name for name, _ in history), *visible, *(name for name, _ in own)]
        for name in filter(None, names):
            if names.count(name) > 1:
                raise InputError(f"the name '{name}' is taken; rename it")
        defaults = {"dissipated": _nothing, "secant_shear": _unchanged}
        formulas = {}
        for name in ("stress", "energy", *defaults, *["update"] * bool(history)):
            if (function := getattr(law, name, None) or defaults.get(name)) is None:
                raise InputError(f"{type(law).__name__} lacks the formula `{name}`")
            formulas[name] = Binding.of(
                function, [*names, "time_step" if name == "update" else None, "time"]
            )
        if "F" in formulas["dissipated"].parameters:
            raise InputError(
                f"{place(formulas['dissipated'].function)} cannot name `F`; add the work up in "
                "`update`, and return that variable"
            )
        return cls(model.kind, model.dimension, history, shared, own, tuple(formulas.items()))

    @property
    def _layout(self) -> Layout:
        clock: Layout = (("time_step", ()), ("time", ()))
        return (("F", (3, 3)), *self.history, *self.shared, *self.own, *clock)

    def reads(self, name: str) -> bool:
        """Whether a formula names `time` or `time_step`, and means the engine's."""
        pick = max(k for k, (one, _) in enumerate(self._layout) if one == name)
        return any(pick in binding.picks for _, binding in self.formulas)

    @cached_property
    def address(self) -> int:
        results: dict[str, list[Shape]] = {"update": [shape for _, shape in self.history]}
        results["stress"] = [(3, 3)]
        formulas = {
            name: _called(binding, self._layout, results.get(name, [()]), flat=name == "update")
            for name, binding in self.formulas
        }
        formulas.setdefault("update", lifted(lambda F, history, constants: history))
        inside = np.arange(3) < self.dimension
        names = {
            "DIMENSION": self.dimension,
            "OWN": size_of(self.own),
            "EXPANDS": (FREE_STRETCH, ()) in self.own,
            "HAS_HISTORY": bool(self.history),
            "HAS_FREE": self.kind in _FREE,
            "FREE": np.diag(_FREE.get(self.kind, [0.0] * 3)),
            "IN_PLANE": np.outer(inside, inside) * 1.0,
            "contracted": lifted(lambda fourth, second: (fourth * second).sum(axis=(2, 3))),
            "memory": self._memory(),
        }
        names = {name: for_tensors(x) or x for name, x in (vars(response) | names).items()}
        names = {name: x for name, x in names.items() if x is not vars(response).get(name)}
        bindings = [(name, one.function, one.picks) for name, one in self.formulas]
        identity = [self.kind, self._layout, len(self.history), len(self.shared), *bindings]
        return specialise([response], "respond", _ARGUMENTS, names | formulas, identity)

    def _memory(self) -> ModuleType:
        """Reading and writing tensors where `family.py` says that they are."""
        dimension, memory = self.dimension, ModuleType("memory")
        whole = np.full((3, 3), -1)
        whole[:dimension, :dimension] = np.arange(dimension**2).reshape(dimension, dimension)
        history = np.arange(size_of(self.history))
        tensor, end = np.arange(9).reshape(3, 3), family.FIRST_HISTORY + len(history)
        vars(memory).update(
            offset=_reader(tensor if self.history else np.full((3, 3), -1), end),
            keep_offset=_writer(tensor, end),
            former=_reader(tensor, family.FORMER, WIDTH),
            put_former=_writer(tensor, family.FORMER, WIDTH),
            moments=_reader(family.symmetric(dimension, 4), family.MOMENTS),
            gradient=_reader(whole.T, family.GRADIENT, WIDTH),
            strain=_reader(family.symmetric(dimension, 2), family.STRAIN, WIDTH),
            shared=_reader(np.arange(size_of(self.shared))),
            own=_reader(np.arange(size_of(self.own))),
            history=_reader(history, family.FIRST_HISTORY),
            keep_history=_writer(history, family.FIRST_HISTORY),
            put_symmetric=_writer(family.symmetric(dimension, 2), family.STRAINING, WIDTH),
            put_traction=_writer(whole, family.TRACTION, WIDTH),
        )
        return memory


def _intrinsic(result: Any, emit: Callable[..., Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(
            context, builder, signature.args[0], cgutils.unpack_tuple(builder, arguments[0])
        )

    def typed(typing: Any, *arguments: Any) -> Any:
        return result(types.StarArgTuple.from_types(arguments)), generate

    return intrinsic(typed)


def _reader(places: Any, first: int = 0, stride: int = 1) -> Any:
    """A function of an address, and optionally of an offset from it. A place of −1 holds zero."""

    def emit(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
        start = builder.gep(values[0], values[1:] or [cgutils.intp_t(first * stride)])
        numbers = read(builder, start, (places.max(initial=-1) + 1,), stride)
        return packed(builder, np.append(numbers, 0.0)[places])

    return _intrinsic(type_of(places.shape), emit)


def _writer(places: Any, first: int, stride: int = 1) -> Any:
    def emit(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
        numbers = unpacked(context, builder, kinds[1], values[1])
        for at, number in dict(zip(places[places >= 0], numbers[places >= 0], strict=True)).items():
            cell = builder.gep(values[0], [cgutils.intp_t(int(first + at) * stride)])
            builder.store(number.value, cell)
        return context.get_dummy_value()

    return _intrinsic(types.void, emit)


def _called(binding: Binding, layout: Layout, results: list[Shape], flat: bool) -> Any:
    """The formula as a function of all quantities. A `flat` result has its numbers side by side."""
    starts = np.cumsum([0, *(math.prod(shape) for _, shape in layout)])
    shapes = [layout[pick][1] for pick in binding.picks]

    def emit(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
        formula = compile_formula(binding.function, tuple(map(type_of, shapes)), for_tensors)
        kind = formula.signature.return_type
        _check_results(binding.function, kind, results)
        given = (unpacked(context, builder, *pair) for pair in zip(kinds, values, strict=True))
        numbers = _flattened(tuple(given))
        arguments = [
            packed(builder, numbers[starts[pick] : starts[pick + 1]].reshape(shape))
            for pick, shape in zip(binding.picks, shapes, strict=True)
        ]
        context.add_linking_libs([formula.library])
        status, value = context.call_internal_no_propagate(
            builder, formula.fndesc, formula.signature, arguments
        )
        found = _flattened(unpacked(context, builder, kind, value))
        for k, number in enumerate(found):  # nothing can be raised from here
            number = packed(builder, number)
            found[k] = Number(
                builder, builder.select(status.is_error, number.type(math.nan), number)
            )
        return packed(builder, found if flat else found.reshape(results[0]))

    size = sum(map(math.prod, results))
    return _intrinsic(type_of((size,) if flat else results[0]), emit)


def _flattened(values: Any) -> Any:
    if isinstance(values, tuple):
        return np.concatenate([_flattened(one) for one in values])
    return np.ravel(np.array(values, object))


def _check_results(function: Callable[..., Any], kind: Any, wanted: list[Shape]) -> None:
    def shape(one: Any) -> Shape | None:
        return () if isinstance(one, types.Number | types.Boolean) else getattr(one, "shape", None)

    def words(shapes: list[Any]) -> str:
        names = {(): "a number", (3, 3): "a tensor", None: "something else"}
        return ", ".join(names.get(one, f"an array of shape {one}") for one in shapes)

    found = [*map(shape, kind if isinstance(kind, types.BaseTuple) else [kind])]
    if found != wanted:
        order = ", in the order of `history`" * (len(wanted) > 1)
        given = f"it returns {words(found)}"
        if isinstance(kind, types.Optional | types.NoneType):
            given = "it can end without a `return`"
        raise InputError(f"{place(function)} must return {words(wanted)}{order}, but {given}")
