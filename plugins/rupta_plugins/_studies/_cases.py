"""Looks into cases, changes them, and tells them apart."""

import hashlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import rupta


def changed(table: Any, keys: list[str], value: Any) -> Any:
    """A copy of a case that was built in Python, with a new value at the end of these keys."""
    if not keys:
        return value
    name, *rest = keys
    try:
        if isinstance(table, tuple) and name.isdecimal() and (k := int(name)) < len(table):
            return (*table[:k], changed(table[k], rest, value), *table[k + 1 :])
        if isinstance(table, Mapping) or table is None:
            return {**(table or {}), name: changed((table or {}).get(name), rest, value)}
        if name == "type" or not attrs.has(type(table)) or not hasattr(table, name):
            cause = "in a case that is given as an object, it must be a key that is there"
            raise rupta.InputError(f"{cause}; to change a `type`, vary the whole table")
        inner = changed(getattr(table, name), rest, value)
    except rupta.InputError as error:
        key, cause = error.problems[0]
        raise rupta.InputError(cause, f"{name}.{key}".strip(".")) from None
    return attrs.evolve(table, **{name: inner})


def number_at(case: rupta.Case, key: str) -> tuple[float, str] | None:
    """The value of a dotted key in SI, and its unit, if it is one number."""
    value: Any = case
    unit = ""
    for name in key.split("."):
        if attrs.has(type(value)):
            field = attrs.fields_dict(type(value)).get(name)
            value, unit = (
                getattr(value, name, None),
                field.metadata.get("unit", "") if field else "",
            )
        elif isinstance(value, tuple) and name.isdecimal():
            value = value[int(name)]
        else:
            value = value.get(name) if isinstance(value, Mapping) else None
    value = value.source if isinstance(value, rupta.Formula) else value
    return (float(value), unit or "1") if type(value) in (int, float) else None


def fingerprint(case: rupta.Case, plugins: list[Path]) -> str:
    """It changes with any key, and with any file that a key or `plugins` names."""
    digest = hashlib.sha256()
    for piece in _pieces([case, plugins]):
        digest.update(piece if isinstance(piece, bytes) else f"{piece!r};".encode())
    return digest.hexdigest()[:8]


def _pieces(value: Any) -> Iterator[Any]:
    if isinstance(value, rupta.Formula) and value._function.__module__.partition(".")[0] != "rupta":
        yield from _pieces(value._function)
    elif attrs.has(type(value)):
        yield type(value).__name__
        own = (one for one in attrs.fields(type(value)) if one.eq)
        # A key at its default is left out, so that one which a later release adds changes nothing.
        keys = {one.name: getattr(value, one.name) for one in own}
        defaults = {one.name: repr(one.default) for one in attrs.fields(type(value))}
        yield from _pieces({k: x for k, x in keys.items() if repr(x) != defaults[k]})
        if not type(value).__module__.startswith(("rupta.", "rupta_plugins.")):
            yield from _pieces(
                [x for k, x in vars(type(value)).items() if isinstance(x, staticmethod)]
            )
    elif isinstance(value, Mapping | tuple | list):
        yield len(value)
        for inner in value.items() if isinstance(value, Mapping) else value:
            yield from _pieces(inner)
    elif isinstance(value, Path) and value.is_file():
        with value.open("rb") as file:
            yield hashlib.file_digest(file, "sha256").digest()
    elif isinstance(value, np.ndarray):
        yield from (value.shape, value.tobytes())
    elif code := getattr(function := getattr(value, "__func__", value), "__code__", None):
        named = [function.__globals__.get(name) for name in code.co_names]
        closed = [cell.cell_contents for cell in function.__closure__ or ()]
        plain = (
            x
            for x in (*code.co_consts, *named, *closed)
            if isinstance(x, int | float | str | np.ndarray)
        )
        yield from _pieces([code.co_code, code.co_names, function.__defaults__, *plain])
    else:
        yield value
