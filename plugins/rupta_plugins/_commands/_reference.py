"""The keys of the case file as tables of text, all read from the attrs fields."""

import inspect
import json
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin, get_type_hints

import attrs

import rupta

_PLAIN = {float: "number", int: "integer", bool: "true or false", str: "string", Path: "path"}
_BOUNDS = {"above": ">", "at_least": "≥", "at_most": "≤"}


class Key(NamedTuple):
    key: str
    type: str
    unit: str
    default: str
    meaning: str


def places(table: type, path: str = "") -> Iterator[tuple[str, type]]:
    """A fixed table, those within it and the kinds of plugin that they name, by dotted key."""
    yield path, table
    if hasattr(table, "hook"):
        return
    hints = get_type_hints(table)
    for field in _fields(table):
        annotation = hints[field.name]
        name = field.name + ".NAME" * (get_origin(annotation) is dict)
        for inner in (annotation, *get_args(annotation)):
            if isinstance(inner, type) and attrs.has(inner):
                yield from places(inner, f"{path}.{name}".lstrip("."))


def summary(table: type) -> str:
    """The first paragraph of a class's own docstring, on one line."""
    return " ".join(inspect.cleandoc(table.__doc__ or "").partition("\n\n")[0].split())


def keys(table: type) -> list[Key]:
    hints = get_type_hints(table)
    return [
        Key(
            field.name,
            _type(hints.get(field.name), field.metadata),
            _unit(field.metadata),
            _default(field.default),
            field.metadata.get("help", ""),
        )
        for field in _fields(table)
    ]


def _unit(rules: Mapping[str, Any]) -> str:
    columns = ", ".join(unit or "1" for unit in rules.get("columns", ()))
    return " or ".join(filter(None, (rules.get("unit", ""), columns and f"[{columns}]")))


def _fields(table: type) -> list[Any]:
    return [field for field in attrs.fields(table) if field.init and field.name[0] != "_"]


def _type(annotation: Any, rules: Mapping[str, Any]) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Union, types.UnionType):
        return " or ".join(_type(one, rules) for one in arguments if one is not type(None))
    if origin is Literal:
        return " or ".join(map(json.dumps, arguments))
    if origin in (tuple, list):
        per_axis = arguments[0] is float and rules.get("per_axis")
        return f"[{_type(arguments[0], rules)}{' per axis' if per_axis else ', …'}]"
    if origin in (dict, Mapping):
        name = rules.get("refers") if arguments[1] is not str else None
        return f"{{{(name or 'name').upper()} = {_type(arguments[1], rules)}}}"
    if annotation is str and rules.get("refers"):
        return f"{rules['refers']} name"
    if annotation in (int, float):
        given = (bound for bound in _BOUNDS if rules.get(bound) is not None)
        bounds = ", ".join(f"{_BOUNDS[bound]} {rules[bound]:g}" for bound in given)
        return f"{_PLAIN[annotation]} {bounds}".rstrip()
    if annotation is rupta.Formula:
        return "formula"
    if isinstance(annotation, type) and attrs.has(annotation):
        if hook := getattr(annotation, "hook", None):
            return f"one of the {hook.replace('_', ' ')}"
        names = ", ".join(field.name for field in _fields(annotation))
        return "table" if annotation.__name__ in dir(rupta) else f"{{{names}}}"
    return _PLAIN.get(annotation, "any")


def _default(default: Any) -> str:
    if default is attrs.NOTHING:
        return "required"
    if default is None or isinstance(default, attrs.Factory):  # type: ignore[arg-type]
        return ""
    if isinstance(default, float):
        return f"{default:.12g}"
    return json.dumps(default, default=str) if default not in ("", (), {}) else ""
