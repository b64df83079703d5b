"""Keys: the fields of an attrs class, read strictly by their annotation and their rules."""

import inspect
import numbers
import types
import typing
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cache, wraps
from pathlib import Path
from typing import Any, ClassVar, Literal, Union, get_args, get_origin, get_type_hints

import attrs
import numpy as np

from rupta._errors import InputError, join_keys, raise_all, unknown
from rupta._keys import formula
from rupta._keys.formula import Formula
from rupta._keys.units import to_number
from rupta._registry import Registry, installed


@attrs.frozen
class Plugin:
    """What every class that a hook returns has in common."""

    hook: ClassVar[str]
    default_type: ClassVar[str | None] = None

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        for field in attrs.fields(cls):
            inherited = getattr(super(cls, cls), field.name, attrs.NOTHING)
            if field.name == "type" or inherited is None or inspect.isfunction(inherited):
                cause = f"the key '{field.name}' of {cls.__name__} would hide what rupta needs"
                raise TypeError(f"{cause} under that name; rename it")


@attrs.frozen
class Curve(Plugin, ABC):
    """A value over time, for any key that takes a `Formula`."""

    hook: ClassVar[str] = "curves"
    default_type: ClassVar[str | None] = "file"

    @abstractmethod
    def function(self, unit: str) -> Callable[[float], float]:
        """The value at a time in seconds. `unit` is the SI unit that the key wants it in."""


@attrs.frozen
class OpenTable:
    """A table to which the hook `_open_to` adds tables. They are arguments and attributes too."""

    _open_to: ClassVar[str]
    _added: Mapping[str, Any] = attrs.field(factory=dict, kw_only=True, repr=False, hash=False)

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        fixed, known = cls.__init__, {field.alias for field in attrs.fields(cls)}

        @wraps(fixed)
        def with_added(self: OpenTable, *arguments: Any, **keys: Any) -> None:
            reader = Reader()
            for name in sorted(keys.keys() - known):
                ready = getattr(keys[name], "hook", None) == cls._open_to
                if table := type(keys[name]) if ready else reader.added_to(cls).get(name):
                    added = {name: reader.read(table, keys.pop(name), {}, name)}
                    keys["added"] = keys.get("added", {}) | added
            raise_all(reader.problems)
            fixed(self, *arguments, **keys)

        cls.__init__ = with_added  # type: ignore[method-assign]

    if not typing.TYPE_CHECKING:  # or a type checker would let any misspelt key pass

        def __getattr__(self, name):
            if name[0] != "_" and name in self._added:
                return self._added[name]
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")


def added_tables(table: object) -> Mapping[str, Any]:
    return table._added if isinstance(table, OpenTable) else {}  # noqa: SLF001


def key(
    help: str,
    default: Any = attrs.NOTHING,
    *,
    unit: str = "",
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    refers: Literal["set", "material", "part", "load", "crack"] | None = None,
    per_axis: bool = False,
    columns: tuple[str, ...] = (),
) -> Any:
    """Declare a key of the case file as an attrs field; its annotation says what it takes.

    `unit` is the SI unit that its numbers arrive in, and `above`, `at_least` and `at_most` bound
    them. `refers` says what its strings name. `per_axis` asks for one number per dimension.
    For rows of unlike numbers, `columns` has the unit of each in place of `unit`.
    """
    rules = {"help": help, "unit": unit, "refers": refers, "per_axis": per_axis, "columns": columns}
    bounds = {"above": above, "at_least": at_least, "at_most": at_most}
    converter = attrs.Converter(_convert_argument, takes_self=True, takes_field=True)
    return attrs.field(default=default, kw_only=True, converter=converter, metadata=rules | bounds)


def keys_of(table: type) -> dict[str, Any]:
    """The attrs fields that a case can set."""
    return {one.name: one for one in attrs.fields(table) if one.init and one.name[0] != "_"}


def _convert_argument(value: Any, instance: Any, field: Any) -> Any:
    if value is None and field.default is None:
        return None
    reader = Reader()
    converted = reader.read(_hints(type(instance))[field.name], value, field.metadata, field.alias)
    raise_all(reader.problems)
    return converted


_hints: Callable[[type], dict[str, Any]] = cache(get_type_hints)


class Reader:
    """Converts values and collects every problem on the way.

    What can only be judged against the whole case (names, numbers of axes) is noted in `claims`.
    """

    def __init__(self, registry: Registry | None = None, folder: Path = Path()) -> None:
        self._registry = registry
        self._folder = folder
        self.problems: list[tuple[str, str]] = []
        self.claims: list[tuple[str, str, Any]] = []

    def read(self, annotation: Any, value: Any, rules: Mapping[str, Any], path: str) -> Any:
        try:
            return self._convert(annotation, value, rules, path)
        except InputError as error:
            self.problems += [(join_keys(path, key), cause) for key, cause in error.problems]
            return None

    def _convert(self, annotation: Any, value: Any, rules: Mapping[str, Any], path: str) -> Any:
        origin, arguments = get_origin(annotation), get_args(annotation)
        if origin in (Union, types.UnionType):
            options = [option for option in arguments if option is not type(None)]
            words = [option for option in options if get_origin(option) is Literal]
            if isinstance(value, str) and any(value in get_args(option) for option in words):
                return value
            if len(options) < len(arguments) and _is_none(value, options):
                return None
            options = [option for option in options if option not in words] or options
            fitting = [option for option in options if (option is str) == isinstance(value, str)]
            if options[0] is float and isinstance(value, list | tuple | np.ndarray):
                fitting = [option for option in options if get_origin(option) in (tuple, list)]
            return self._convert((fitting or options)[0], value, rules, path)
        if origin is Literal:
            if not isinstance(value, str | int) or value not in arguments:
                raise InputError(unknown("value", value, map(str, arguments)))
            return value
        if origin in (tuple, list):
            return self._list(arguments[0], value, rules, path)
        if origin in (dict, Mapping):
            return self._table(arguments[1], value, rules, path)
        if annotation is Formula:
            return self._formula(value, rules.get("unit", ""), path)
        if isinstance(annotation, type) and attrs.has(annotation):
            return self._object(annotation, value, path)
        if annotation in (int, float):
            return _number(annotation, value, rules)
        if annotation is Path:
            return self._path(value)
        if annotation in (str, bool) and not isinstance(value, annotation):
            wanted = "a string" if annotation is str else "true or false"
            raise InputError(f"expected {wanted}, not {value!r}")
        if annotation is str and rules.get("refers"):
            self.claims.append((path, rules["refers"], value))
        return value

    def _path(self, value: Any) -> Path:
        if not isinstance(value, str | Path) or "\0" in str(value):
            raise InputError(f"expected the path of a file, not {value!r}")
        return (self._folder / value).absolute()

    def _list(self, item: Any, value: Any, rules: Mapping[str, Any], path: str) -> tuple[Any, ...]:
        if isinstance(value, str) and item is not float:
            value = [value]
        if not isinstance(value, list | tuple | np.ndarray):
            raise InputError(f"expected a list, not {value!r}")
        if item is float and rules.get("per_axis"):
            self.claims.append((path, "axes", len(value)))
        each = [rules] * len(value)
        if item is float and (units := rules.get("columns")):
            if len(value) != len(units):
                raise InputError(f"a row has {len(units)} numbers, not {len(value)}")
            each = [{**rules, "unit": unit} for unit in units]
        return tuple(self.read(item, one, each[k], f"{path}[{k}]") for k, one in enumerate(value))

    def _table(self, item: Any, value: Any, rules: Mapping[str, Any], path: str) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            raise InputError(f"expected a table, not {value!r}")
        if rules.get("refers") and item is not str:
            self.claims += [(join_keys(path, name), rules["refers"], name) for name in value]
        return {
            name: self.read(item, one, rules, join_keys(path, name)) for name, one in value.items()
        }

    def _formula(self, value: Any, unit: str, path: str) -> Formula:
        if isinstance(value, Formula):
            return value
        if callable(value):
            return Formula(getattr(value, "__qualname__", "function"), False, value)
        if isinstance(value, str) and value.lstrip().startswith("="):
            return formula.expression(value)
        if isinstance(value, Mapping | Curve):
            curve = self._object(Curve, value, path)
            if curve is None:  # its problems are noted
                return formula.constant(0.0)
            function = curve.function(unit)
            return Formula(curve, False, lambda time, position: function(time))
        if not isinstance(value, list | tuple | np.ndarray):
            try:
                return formula.constant(to_number(value, unit))
            except InputError as error:
                raise InputError(f'{error}; a formula starts with "="') from None
        if not all(isinstance(row, list | tuple | np.ndarray) and len(row) == 2 for row in value):
            raise InputError("a table over time is a list of [time, value] pairs")
        times = np.array([to_number(time, "s") for time, _ in value])
        return formula.table(times, np.array([to_number(number, unit) for _, number in value]))

    def _object(self, expected: Any, value: Any, path: str) -> Any:
        if isinstance(value, expected):
            for field in attrs.fields(type(value)):  # only to collect its claims
                if field.metadata and getattr(value, field.name) is not None:
                    inner, where = getattr(value, field.name), join_keys(path, field.alias)
                    self.read(_hints(type(value))[field.name], inner, field.metadata, where)
            for name, inner in added_tables(value).items():
                self.read(type(inner), inner, {}, join_keys(path, name))
            return value
        if (shorthand := getattr(expected, "_shorthand", None)) and not isinstance(value, Mapping):
            value = {"type": shorthand[0], shorthand[1]: value}
        if issubclass(expected, Plugin) and isinstance(value, str):
            value = {"type": value}
        if not isinstance(value, Mapping):
            raise InputError(f"expected a table, not {value!r}")
        given = dict(value)
        if issubclass(expected, Plugin):
            expected = self._plugin(expected, given.pop("type", expected.default_type))
        fields, added = keys_of(expected), self.added_to(expected)
        before = len(self.problems)
        arguments: dict[str, Any] = {}
        for name, inner in given.items():
            where = join_keys(path, name)
            if name in fields:
                annotation = _hints(expected).get(name)
                arguments[name] = self.read(annotation, inner, fields[name].metadata, where)
            elif name in added:
                arguments[name] = self.read(added[name], inner, {}, where)
            else:
                self.problems.append((where, unknown("key", name, [*fields, *added])))
        for name, field in fields.items():
            if name not in given and field.default is attrs.NOTHING:
                meaning = field.metadata.get("help", "it has no default")
                self.problems.append((join_keys(path, name), f"missing key ({meaning})"))
        return expected(**arguments) if len(self.problems) == before else None

    def added_to(self, table: type) -> dict[str, type]:
        """The classes of the tables that plugins add to a table, by name."""
        if not (hook := getattr(table, "_open_to", None)):
            return {}
        added = (self._registry or installed()).classes[hook]
        if taken := added.keys() & keys_of(table).keys():
            raise InputError("a plugin adds a table of this name, which is taken", min(taken))
        return added

    def _plugin(self, base: type[Plugin], name: Any) -> type:
        classes = (self._registry or installed()).classes[base.hook]
        if name is None:
            raise InputError(f"missing key (one of: {', '.join(sorted(classes))})", "type")
        if not isinstance(name, str) or name not in classes:
            remedy = "a plugin of your own needs --plugin FILE, or installing"
            # An unknown type is more often a plugin that is not loaded than a slip of the pen.
            raise InputError(f"{unknown('type', name, classes, 0.7)}; {remedy}", "type")
        if inspect.isabstract(classes[name]):
            missing = ", ".join(sorted(vars(classes[name])["__abstractmethods__"]))
            raise InputError(f"the class of the plugin '{name}' must define {missing}", "type")
        return classes[name]


def _is_none(value: Any, options: list[Any]) -> bool:
    # TOML has no null, so "none" switches an optional plugin off.
    plugin = isinstance(options[0], type) and issubclass(options[0], Plugin)
    return value is None or (plugin and isinstance(value, str) and value == "none")


def _number(kind: type, value: Any, rules: Mapping[str, Any]) -> float:
    number: float
    if kind is int:
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            raise InputError(f"expected a whole number, not {value!r}")
        number = int(value)
    elif isinstance(value, str) and value.lstrip().startswith("="):
        fixed = formula.expression(value)
        if not fixed.steady:
            raise InputError("this value cannot depend on t")
        number = float(fixed(0.0, np.empty((1, 0))))
    else:
        number = to_number(value, rules.get("unit", ""))
    if rules.get("above") is not None and number <= rules["above"]:
        raise InputError(f"must be above {rules['above']:g}, not {value!r}")
    if rules.get("at_least") is not None and number < rules["at_least"]:
        raise InputError(f"must be at least {rules['at_least']:g}, not {value!r}")
    if rules.get("at_most") is not None and number > rules["at_most"]:
        raise InputError(f"must be at most {rules['at_most']:g}, not {value!r}")
    return number
