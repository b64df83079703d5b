"""Reads case files, and writes cases out as plain data."""

import hashlib
import tomllib
from collections.abc import Collection, Iterable, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from rupta._case.case import Case, Origin, load_names
from rupta._contracts.model import DIMENSIONS
from rupta._errors import InputError, located, raise_all, unknown
from rupta._keys.formula import Formula
from rupta._keys.keys import Plugin, Reader, added_tables, keys_of
from rupta._keys.text import read_text
from rupta._registry import Registry


def shipped_cases() -> dict[str, Path]:
    """The case files that come with rupta, by name."""
    folder = Path(__file__).parents[3] / "cases"  # an editable install sees edits at once
    if not (folder.parent / "engine" / "rupta").is_dir():
        folder = Path(str(files("rupta_cases") / "plate.toml")).parent
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def load_case(
    source: str | Path,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[str | Path] = (),
) -> Case:
    """Read a case file or a shipped case. `overrides` maps dotted keys to new values."""
    path = Path(source)
    if not path.is_file():
        if str(source) not in shipped_cases():
            raise InputError(f"no such file, and {unknown('case', str(source), shipped_cases())}")
        path = shipped_cases()[str(source)]
    registry = Registry(plugins)
    text = read_text(path)
    with located(file=path):
        try:
            data = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            hint = 'text and numbers with units need quotes, as in "70 GPa"'
            raise InputError(f"not valid TOML: {error}; {hint}") from None
        for dotted, value in (overrides or {}).items():
            _override(data, dotted, value)
        reader = Reader(registry, path.parent)
        case: Case = reader.read(Case, data, {}, "")
        raise_all(reader.problems + _false_claims(reader, *_names_in(data, registry)))
    return attrs.evolve(case, origin=Origin(path, registry))


def check_references(case: Case, sets: Collection[str] | None) -> None:
    """Check the names and the numbers of axes in a case; set names only if `sets` are known."""
    reader = Reader()
    reader.read(Case, case, {}, "")
    names: dict[str, Any] = {
        "material": case.materials,
        "part": case.parts,
        "load": load_names(case),
        "crack": set(case.cracks).union(*(stage.cracks for stage in case.stages.values())),
        "set": sets,
    }
    raise_all(_false_claims(reader, names, case.model.dimension))


def _override(data: Any, dotted: str, value: Any) -> None:
    *tables, last = dotted.split(".")

    def place(name: str) -> Any:
        if isinstance(data, dict):
            return name
        if not (name.isdecimal() and int(name) < len(data)):
            cause = f"that is a list, and its items count from 0 to {len(data) - 1}"
            raise InputError(f"cannot be set at '{name}'; {cause}", dotted)
        return int(name)

    for name in tables:
        inner = data.get(name, {}) if isinstance(data, dict) else data[place(name)]
        if not isinstance(inner, str | dict | list):
            raise InputError(f"cannot be set, because '{name}' is not a table", dotted)
        # A copy, as it may be the caller's own. A string is the short form of a plugin.
        data[place(name)] = inner = {"type": inner} if isinstance(inner, str) else inner.copy()
        data = inner
    data[place(last)] = value


def _names_in(data: dict[str, Any], registry: Registry) -> tuple[dict[str, Any], int | None]:
    """What a file defines, as far as can be told even when some of it is wrong."""

    def table(parent: Any, name: str) -> dict[str, Any]:
        inner = parent.get(name)
        return inner if isinstance(inner, dict) else {}

    parts, stages = table(data, "parts"), table(data, "stages")
    classes = [registry.classes["parts"].get(str(table(parts, name).get("type"))) for name in parts]
    with_stages = [data, *(table(stages, name) for name in stages)]
    sets_known = not any(getattr(part, "brings_sets", True) for part in classes)
    names = {
        "material": table(data, "materials"),
        "load": [name for one in with_stages for name in table(one, "loads")],
        "crack": [name for one in with_stages for name in table(one, "cracks")],
        "part": parts,
        "set": [*table(data, "sets"), *parts] if sets_known else None,
    }
    return names, DIMENSIONS.get(str(table(data, "model").get("kind")))


def _false_claims(
    reader: Reader, names: Mapping[str, Collection[str] | None], dimension: int | None
) -> list[tuple[str, str]]:
    problems = []
    for path, kind, value in reader.claims:
        if kind == "axes":
            if dimension not in (None, value):
                problems.append((path, f"has {value} numbers, but the model is {dimension}-D"))
        elif (known := names[kind]) is not None and value not in known:
            problems.append((path, unknown(kind, value, known)))
    return problems


def as_data(value: Any, registry: Registry, to_compare: bool = False) -> Any:
    """A case, or a piece of one, in JSON's types.

    Data that is `to_compare` has a hash for each file, and leaves out keys at their default, so
    that it stays the same when a folder moves or a later release adds a key.
    """
    if isinstance(value, Formula):
        return as_data(value.source, registry, to_compare)
    if attrs.has(type(value)) and not isinstance(value, attrs.Factory):  # type: ignore[arg-type]
        data = {"type": type_name(value, registry)} if isinstance(value, Plugin) else {}
        for name, field in keys_of(type(value)).items():
            plain = as_data(getattr(value, name), registry, to_compare)
            is_default = plain == as_data(field.default, registry)
            if not (is_default and (to_compare or plain is None or name == "stages")):
                data[name] = plain
        return data | as_data(added_tables(value), registry, to_compare)
    if isinstance(value, Mapping):
        return {str(name): as_data(inner, registry, to_compare) for name, inner in value.items()}
    if isinstance(value, tuple | list):
        return [as_data(inner, registry, to_compare) for inner in value]
    if isinstance(value, np.ndarray):
        return f"array {value.shape}, sha256 {hashlib.sha256(value.tobytes()).hexdigest()[:16]}"
    if isinstance(value, Path):
        if not (to_compare and value.is_file()):
            return str(value)
        with value.open("rb") as file:
            return f"a file with sha256 {hashlib.file_digest(file, 'sha256').hexdigest()[:16]}"
    if isinstance(value, str | int | float | None):
        return value
    return getattr(value, "__qualname__", None) or repr(value)


def type_name(plugin: Plugin, registry: Registry) -> str:
    names = (name for name, known in registry.classes[plugin.hook].items() if known is type(plugin))
    return next(names, type(plugin).__name__)
