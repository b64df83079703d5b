"""Values that vary in time and space. A formula is checked node by node, so it cannot run code."""

import ast
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import attrs
import numpy as np

from rupta._arrays import AXES, Array
from rupta._errors import InputError, unknown

_Term = Callable[[dict[str, Any]], Any]

_LONGEST = 2000
_VARIABLES = ("t", *AXES)
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Mod: operator.mod,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Not: np.logical_not,
}
_UNARY = "sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt abs sign floor ceil"
# Each function with its number of arguments; None is two or more.
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (getattr(np, name), 1) for name in _UNARY.split()},
    "atan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "where": (np.where, 3),
    "min": (lambda *values: reduce(np.minimum, values), None),
    "max": (lambda *values: reduce(np.maximum, values), None),
}


@attrs.frozen
class Formula:
    """A key whose value may vary: a number, "= ...", a table over time, or `f(time, position)`.

    Call it with a time and reference positions. `steady` says that it ignores the time.
    """

    source: object
    steady: bool
    _function: Callable[[float, Array], Any] = attrs.field(eq=False, repr=False)

    def __call__(self, time: float, position: Array) -> Array | float:
        value: Array | float = self._function(time, position)
        return value

    @property
    def __wrapped__(self) -> Callable[[float, Array], Any]:
        """For `inspect.unwrap`."""
        return self._function


def constant(value: float) -> Formula:
    return Formula(value, True, lambda time, position: value)


def table(times: Array, values: Array) -> Formula:
    """Linear between the rows, and constant before the first and after the last."""
    if len(times) < 2 or not (np.diff(times) > 0).all():
        raise InputError("a table needs two rows or more, with times that rise from row to row")
    rows = np.column_stack([times, values]).tolist()
    return Formula(rows, False, lambda time, position: np.interp(time, times, values))


def expression(text: str) -> Formula:
    source = text.strip().removeprefix("=").strip()
    if len(source) > _LONGEST:
        raise InputError(f"a formula may have {_LONGEST} characters at most")
    try:
        tree = ast.parse(source, mode="eval").body
        term = _term(tree)
    except InputError:
        raise
    except (SyntaxError, ValueError, RecursionError, MemoryError, OverflowError) as error:
        raise InputError(f"cannot read the formula {text!r}: {error}") from None
    used = _variables(tree)

    def evaluate(time: float, position: Array) -> Any:
        known = {"t": np.float64(time), **dict(zip(AXES, position.T, strict=False))}
        if missing := used - known.keys():
            raise InputError(f"the formula {text!r} uses {min(missing)}, which has no value here")
        with np.errstate(all="ignore"):
            value = term(known)
        if not np.isfinite(value).all():
            raise InputError(f"the formula {text!r} has no finite value at t = {time:g}")
        return value

    return Formula(text, "t" not in used, evaluate)


def _variables(node: ast.AST) -> set[str]:
    return {name.id for name in ast.walk(node) if isinstance(name, ast.Name)} & set(_VARIABLES)


def _term(node: ast.expr) -> _Term:
    match node:
        case ast.Constant(value=int() | float() as number):
            return _apply(node, lambda: number, [])
        case ast.Name(id="pi"):
            return _apply(node, lambda: np.pi, [])
        case ast.Name(id=name):
            if name not in _VARIABLES:
                raise InputError(unknown("name", name, (*_VARIABLES, "pi")))
            return operator.itemgetter(name)
        case ast.BinOp(op=ast.BitXor()):
            raise InputError("write a power in a formula as **, not ^")
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _apply(node, _OPERATORS[type(op)], [left, right])
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return _apply(node, _OPERATORS[type(op)], [operand])
        case ast.BoolOp(op, values):
            return _apply(node, lambda *parts: reduce(_OPERATORS[type(op)], parts), values)
        case ast.Compare(left, ops, others) if all(type(op) in _OPERATORS for op in ops):
            tests = [_OPERATORS[type(op)] for op in ops]
            return _apply(node, lambda *parts: _chain(tests, parts), [left, *others])
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            if name not in _FUNCTIONS:
                raise InputError(unknown("function", name, _FUNCTIONS))
            function, count = _FUNCTIONS[name]
            if len(arguments) != (count or max(2, len(arguments))):
                raise InputError(f"{name} takes {count or 'two or more'} arguments")
            return _apply(node, function, arguments)
    raise InputError(
        f"`{ast.unparse(node)}` is not allowed in a formula, which holds only numbers, "
        "t, x, y, z, pi, arithmetic, comparisons and the usual functions"
    )


def _chain(tests: list[Callable[..., Any]], parts: tuple[Any, ...]) -> Any:
    return reduce(operator.and_, (test(*parts[k : k + 2]) for k, test in enumerate(tests)))


def _apply(node: ast.expr, function: Callable[..., Any], operands: list[ast.expr]) -> _Term:
    terms = [_term(operand) for operand in operands]

    # Everything is a float: integers would let 9**9**9 run for hours, booleans cannot subtract.
    def term(known: dict[str, Any]) -> Any:
        return np.float64(function(*[inner(known) for inner in terms]))

    if _variables(node):
        return term
    with np.errstate(all="ignore"):
        value = term({})
    if not np.isfinite(value):
        raise InputError(f"`{ast.unparse(node)}` in the formula is too large or undefined")
    return lambda known: value
