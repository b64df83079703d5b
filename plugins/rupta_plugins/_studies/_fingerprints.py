"""Tells whether a stored run is that of a case, so that a study may skip it."""

import hashlib
import inspect
import pickle
import sys
import sysconfig
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import attrs
import numpy as np

import rupta

_BUILT_IN = {"rupta", "rupta_plugins", *sys.stdlib_module_names}
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("purelib", "platlib"))


class Fingerprints:
    """One changes with any key, any file that the case reads, and its author's own code."""

    def __init__(self, plugins: list[Path]) -> None:
        self._plugins = plugins
        self._of_parts: dict[str, str] = {}

    def of(self, case: rupta.Case) -> str:
        points = [self._of_points(case, part) for part in case.parts.values() if _has_file(part)]
        return _digest([case, self._plugins, points])[:8]

    def _of_points(self, case: rupta.Case, part: rupta.Part) -> str:
        """A file may include others, or be a folder of slices. Runs share the reading."""
        key = _digest([part, case.model])
        if key not in self._of_parts:
            self._of_parts[key] = ""
            # The run itself reports what is wrong with the file.
            with suppress(rupta.InputError), warnings.catch_warnings(action="ignore"):
                chunks = part.points(case.model, case.sets)
                self._of_parts[key] = _digest([attrs.evolve(one, solid=None) for one in chunks])
        return self._of_parts[key]


def _has_file(part: rupta.Part) -> bool:
    return any(isinstance(value, Path) for value in attrs.astuple(part, recurse=False))


def _digest(value: Any) -> str:
    digest = hashlib.sha256()
    for piece in _Walk().pieces(value):
        digest.update(piece if isinstance(piece, bytes) else f"{piece!r};".encode())
    return digest.hexdigest()


class _Walk:
    """Takes a value apart into pieces that are the same in every process."""

    def __init__(self) -> None:
        self._seen: set[Any] = set()
        self._plugin_packages: set[str] = set()

    def pieces(self, value: Any) -> Iterator[Any]:
        if isinstance(value, Path) and value.is_file():
            with value.open("rb") as file:
                yield hashlib.file_digest(file, "sha256").digest()
        elif isinstance(value, str | bytes | int | float | np.generic | Path | None):
            yield value
        elif isinstance(value, np.ndarray) and value.dtype != object:
            yield from (value.shape, value.tobytes())
        else:
            parts = self._parts(value)
            yield len(parts)
            for part in parts:
                yield from self.pieces(part)

    def _parts(self, value: Any) -> list[Any]:
        match value:
            case rupta.Formula():
                return [value.source, inspect.unwrap(value)]
            case _ if attrs.has(type(value)):
                self._plugin_packages.add(_package(type(value)))
                return [type(value), _given_keys(value)]
            case Mapping():
                return [*value.items()]
            case tuple() | list() | np.ndarray():
                return [*value]
            case set() | frozenset():
                return sorted(map(repr, value))
            case CodeType():
                return [value.co_code, value.co_consts, value.co_names]
            case FunctionType() | type() | ModuleType():
                return [value.__name__, *self._definition(value)]
            case MethodType():
                return [value.__func__, value.__self__]
            case property():
                return [value.fget]
            case partial():
                return [value.func, value.args, value.keywords]
            case _ if hasattr(value, "__wrapped__"):
                return [value.__wrapped__]
        with suppress(Exception):
            return [type(value), pickle.dumps(value)]
        # This may hold an address, so that the run is never skipped, which is the safe mistake.
        return [repr(value)]

    def _definition(self, value: FunctionType | type | ModuleType) -> list[Any]:
        if isinstance(value, ModuleType) or value in self._seen or not self._is_own(value):
            return []
        self._seen.add(value)
        if isinstance(value, type):
            return [_members(value), value.__bases__]
        names = _names(value.__code__)
        named = [value.__globals__.get(name) for name in names]
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # it has no value yet
                named.append(cell.cell_contents)
        for module in [one for one in named if isinstance(one, ModuleType) and self._is_own(one)]:
            named += [vars(module).get(name) for name in names]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, named]

    def _is_own(self, value: Any) -> bool:
        """Whether it is of a script or a plugin, and not of a library that they use."""
        package = _package(value)
        file = getattr(sys.modules.get(package), "__file__", None) or ""
        installed = file.startswith(_INSTALLED) and package not in self._plugin_packages
        return package not in _BUILT_IN and not installed


def _package(value: Any) -> str:
    module = value.__name__ if isinstance(value, ModuleType) else value.__module__
    return str(module).partition(".")[0]


def _given_keys(table: Any) -> dict[str, Any]:
    """A key at its default is left out, so that one which a later release adds changes nothing."""
    values = [(one, getattr(table, one.name)) for one in attrs.fields(type(table)) if one.eq]
    built_in = _package(type(table)) in _BUILT_IN
    return {f.name: x for f, x in values if not (built_in and repr(x) == repr(f.default))}


def _members(defined: type) -> dict[str, Any]:
    """Without those that Python and attrs have made."""
    return {
        name: member
        for name, member in vars(defined).items()
        if not isinstance(member, MemberDescriptorType)
        and (name in ("__call__", "__attrs_post_init__") or not name.startswith(("__", "_abc_")))
    }


def _names(code: CodeType) -> list[str]:
    inner = (one for one in code.co_consts if isinstance(one, CodeType))
    return [*code.co_names, *(name for one in inner for name in _names(one))]
