"""The public surface may grow, and never shrink. Run this file to record what was added."""

import importlib
import inspect
import pkgutil
import typing
from importlib.metadata import entry_points
from pathlib import Path

import attrs

import rupta
import rupta.testing
import rupta_plugins
from support import strip

RECORD = Path(__file__).with_name("public_surface.txt")


def callable_lines(name, function):
    yield f"callable {name}"
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name[0] != "_"]
    required = [p.name for p in parameters if p.default is p.empty and p.kind.name[:3] != "VAR"]
    yield f"callable {name} requires ({', '.join(required)})"
    for place, parameter in enumerate(parameters):
        where = "" if parameter.kind is parameter.KEYWORD_ONLY else f" at {place}"
        yield f"callable {name} takes {parameter.name}{where}"


def class_lines(name, owner):
    yield f"class {name}"
    if not attrs.has(owner) and "__init__" in vars(owner) and not getattr(owner, "_is_protocol", 0):
        yield from callable_lines(name, owner)
    if inspect.isabstract(owner):
        yield f"class {name} needs ({', '.join(sorted(owner.__abstractmethods__))})"
    for member in {*vars(owner), *vars(owner).get("__annotations__", ())}:
        if member[0] != "_" and inspect.isfunction(getattr(owner, member, None)):
            yield from callable_lines(f"{name}.{member}", getattr(owner, member))
        elif member[0] != "_":
            yield f"attribute {name}.{member}"


def key_lines(name, owner):
    yield f"table {name}"
    for field in attrs.fields(owner):
        if field.name[0] != "_":
            default = "" if field.default is attrs.NOTHING else f" = {field.default!r}"
            yield f"key {name}.{field.name} [{field.metadata.get('unit', '')}]{default}"
            annotation = typing.get_type_hints(owner)[field.name]
            for option in (annotation, *typing.get_args(annotation)):
                if typing.get_origin(option) is typing.Literal:
                    yield from (
                        f"key {name}.{field.name} takes {v}" for v in typing.get_args(option)
                    )


def surface():
    for module in (rupta, rupta.testing):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(value):
                yield from class_lines(path, value)
            else:
                yield from (
                    callable_lines(path, value) if inspect.isfunction(value) else [f"name {path}"]
                )
    for folder in pkgutil.iter_modules(rupta_plugins.__path__):
        if folder.name[0] != "_":
            module = importlib.import_module(f"rupta_plugins.{folder.name}")
            yield from (f"name {module.__name__}.{name}" for name in module.__all__)
    for table in (rupta.Case, rupta.Model, rupta.Material, rupta.Interface, rupta.Output):
        yield from key_lines(table.__name__, table)
    registry = rupta.Registry()
    for hook, classes in registry.classes.items():
        yield f"hook rupta_{hook}"
        for name, plugin in classes.items():
            if registry.origins[hook][name].startswith("rupta_plugins"):
                yield from key_lines(f"{hook}:{name}", plugin)
    for entry in entry_points(group="rupta.commands"):
        yield f"command {entry.name}"
        for parameter in entry.load().params:
            yield from (f"command {entry.name} {flag}" for flag in parameter.opts if flag[0] == "-")
    yield from (f"case {name}" for name in rupta.shipped_cases())
    result = rupta.run(
        strip({"adapt": "stretch", "parts.strip.refine": {}, "integrator.end": 1e-6})
    )
    yield from (f"array {name} {result.dimensions(name)} [{result.unit(name)}]" for name in result)
    yield from (f"probe {name}" for name in result.probe("grip"))
    yield from (f"summary {name}" for name in result.summary)


def test_nothing_public_has_gone_and_nothing_became_public_by_accident():
    recorded, present = set(RECORD.read_text().splitlines()), set(surface())
    assert not sorted(recorded - present), "a promise to users is broken"
    assert not sorted(present - recorded), f"if this is meant to be public, run {__file__}"


if __name__ == "__main__":
    RECORD.write_text("\n".join(sorted({*RECORD.read_text().splitlines(), *surface()})) + "\n")
