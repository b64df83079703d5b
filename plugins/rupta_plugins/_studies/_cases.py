"""Reads and changes a case by a dotted key."""

from collections.abc import Mapping
from typing import Any

import attrs

import rupta


def changed(table: Any, keys: list[str], value: Any) -> Any:
    """A copy of a case that was built in Python, with a new value at the end of these keys."""
    if not keys:
        return value
    name, *rest = keys
    with rupta.located(name):
        if isinstance(table, tuple) and name.isdecimal() and (k := int(name)) < len(table):
            return (*table[:k], changed(table[k], rest, value), *table[k + 1 :])
        if isinstance(table, Mapping) or table is None:
            return {**(table or {}), name: changed((table or {}).get(name), rest, value)}
        if name == "type" or not attrs.has(type(table)) or not hasattr(table, name):
            cause = "in a case that is given as an object, it must be a key that is there"
            raise rupta.InputError(f"{cause}; to change a `type`, vary the whole table")
        inner = changed(getattr(table, name), rest, value)
    return attrs.evolve(table, **{name: inner})


def number_at(case: rupta.Case, key: str) -> tuple[float, str] | None:
    """The value of a dotted key in SI, and its unit, if it is one number."""
    value: Any = case
    rules: Mapping[str, Any] = {}
    for name in key.split("."):
        if attrs.has(type(value)):
            field = attrs.fields_dict(type(value)).get(name)
            value, rules = getattr(value, name, None), field.metadata if field else {}
        elif isinstance(value, tuple) and name.isdecimal():
            value = value[int(name)]
        else:
            value = value.get(name) if isinstance(value, Mapping) else None
    value = value.source if isinstance(value, rupta.Formula) else value
    if type(value) not in (int, float):
        return None
    in_row = rules.get("columns") and name.isdecimal()
    return float(value), (rules["columns"][int(name)] if in_row else rules.get("unit")) or "1"
