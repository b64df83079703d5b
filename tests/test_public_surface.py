"""The public surface may grow, and never shrink. Run this file to record what was added."""

import importlib
import inspect
import json
import pkgutil
import tempfile
import typing
from importlib.metadata import entry_points
from pathlib import Path

import attrs
import numpy as np
import zarr
from click.testing import CliRunner

import rupta
import rupta.tensors
import rupta.testing
import rupta_plugins
from rupta_plugins.criteria import CriticalEnergy, CriticalStretch
from rupta_plugins.laws import JohnsonCook, LinearSolid, Mises, Softening
from support import strip, strip_file

RECORD = Path(__file__).with_name("public_surface.txt")
COMMANDS = {entry.name: entry.load() for entry in entry_points(group="rupta.commands")}
#: Only the engine builds these, so their constructors are free to change.
HANDED_OUT = (rupta.Body, rupta.BondStates, rupta.FamilyBonds, rupta.Formula, rupta.MaterialPoints)
FORMULAS = ("force", "stress", "energy", "breaks")


def callable_lines(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name[0] != "_"]
    required = [p.name for p in parameters if p.default is p.empty and p.kind.name[:3] != "VAR"]
    yield f"callable {name} requires ({', '.join(required)})"
    for place, parameter in enumerate(parameters):
        where = "" if parameter.kind is parameter.KEYWORD_ONLY else f" at {place}"
        plain = parameter.default not in (parameter.empty, attrs.NOTHING)
        if parameter.name != "self":
            yield (
                f"callable {name} takes {parameter.name}{where}"
                + f" = {parameter.default!r}" * plain
            )


def member_lines(name, owner, inherited=()):
    for member in {*vars(owner), *vars(owner).get("__annotations__", ())} - {*inherited}:
        value = getattr(owner, member, None)
        if member[0] == "_" and member not in ("__call__", "__getitem__", "__iter__"):
            continue
        if inspect.isfunction(value) or inspect.ismethod(value):
            yield from callable_lines(f"{name}.{member}", value)
        else:
            yield f"attribute {name}.{member}"


def class_lines(name, owner, inherited=()):
    yield f"class {name}({', '.join(b.__name__ for b in owner.__mro__[1:] if is_public(b))})"
    has_keys = hasattr(owner, "hook") or is_table(owner)
    protocol = getattr(owner, "_is_protocol", False)
    if "__init__" in vars(owner) and not (has_keys or protocol or owner in HANDED_OUT):
        yield from callable_lines(name, owner)
    if inspect.isabstract(owner):
        yield f"class {name} needs ({', '.join(sorted(owner.__abstractmethods__))})"
    yield from member_lines(name, owner, inherited)


def is_table(owner):
    """Whether it is a class with keys that is no plugin."""
    fixed = inspect.isclass(owner) and attrs.has(owner) and not hasattr(owner, "hook")
    return fixed and any(field.metadata for field in attrs.fields(owner))


def is_public(base):
    module = importlib.import_module(base.__module__.partition("._")[0])
    standard = base in (ValueError, RuntimeError, UserWarning)
    return standard or (module.__name__[:5] == "rupta" and base.__name__ in module.__all__)


def python_lines():
    for module in (rupta, rupta.testing, rupta.tensors):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(value):
                yield from class_lines(path, value)
            elif inspect.isfunction(value):
                yield from callable_lines(path, value)
            else:
                yield f"name {path}"
    for folder in pkgutil.iter_modules(rupta_plugins.__path__):
        if folder.name[0] != "_":
            module = importlib.import_module(f"rupta_plugins.{folder.name}")
            for name in module.__all__:
                owner = getattr(module, name)
                known = {*dir(owner.__base__), *attrs.fields_dict(owner), *FORMULAS}
                yield from class_lines(f"{module.__name__}.{name}", owner, known)


def key_lines(name, owner):
    yield f"table {name}"
    for field in attrs.fields(owner):
        if field.init and field.name[0] != "_":
            default = "" if field.default is attrs.NOTHING else f" = {field.default!r}"
            yield f"key {name}.{field.name} [{field.metadata.get('unit', '')}]{default}"
            annotation = typing.get_type_hints(owner)[field.name]
            for option in (annotation, *typing.get_args(annotation)):
                if typing.get_origin(option) is typing.Literal:
                    for word in typing.get_args(option):
                        yield f"key {name}.{field.name} takes {word}"
                elif is_table(option):
                    yield from key_lines(option.__name__, option)


def case_lines():
    yield from key_lines("Case", rupta.Case)
    registry = rupta.Registry()
    for hook, classes in registry.classes.items():
        if hook in {getattr(getattr(rupta, name), "hook", None) for name in rupta.__all__}:
            yield f"hook rupta_{hook}"  # a hook becomes public with its base class
        for name, plugin in classes.items():
            if registry.origins[hook][name].startswith("rupta_plugins"):
                yield from key_lines(f"{hook}:{name}", plugin)
    yield from (f"case {name}" for name in rupta.shipped_cases())


def constant_lines():
    """The formulas of a subclass, or of a criterion, can name these."""
    one = np.ones(1)
    bonds = rupta.Bonds(rupta.Model(kind="3d"), np.eye(1, 3), one, one, one < 0)
    softening = Softening(youngs_modulus=1, tensile_strength=1e-3, fracture_energy=1)
    for law in (softening, LinearSolid(youngs_modulus=1, poissons_ratio=0.3)):
        for name in (*law.constants(bonds), *law.history):
            yield f"constant {type(law).__name__}.{name}"
    for criterion in (CriticalStretch(energy=1), CriticalEnergy(energy=1)):
        for name in criterion.constants(bonds, softening):
            yield f"constant {type(criterion).__name__}.{name}"
    for law in (Mises, JohnsonCook):
        yield from (f"variable {law.__name__}.{name}" for name in law.history)


def command_lines(folder):
    for name, command in COMMANDS.items():
        yield f"command {name}"
        for place, parameter in enumerate(command.params):
            if parameter.param_type_name == "argument":
                yield f"command {name} takes {parameter.human_readable_name} at {place}"
                continue
            yield from (f"command {name} {flag}" for flag in parameter.opts)
            for choice in getattr(parameter.type, "choices", ()):
                yield f"command {name} {parameter.opts[-1]} {choice}"
    report = CliRunner().invoke(COMMANDS["check"], [str(strip_file(folder)), "--json"])
    yield from (f"check {name}" for name in json.loads(report.stdout))


def result_lines(folder):
    changes = {"adapt": "stretch", "parts.strip.refine": {}, "integrator.end": 1e-6}
    fields = ["displacement", "velocity", "force", "damage", "stress"]
    result = rupta.run(strip(changes | {"output.fields": fields}), folder / "out.zarr")
    yield from (f"array {name} {result.dimensions(name)} [{result.unit(name)}]" for name in result)
    for name, values in result.probe("grip").items():
        yield f"probe {name} of rank {values.ndim - 1} [{result.unit(f'probes/grip/{name}')}]"
    yield from (f"result attribute {name}" for name in zarr.open_group(result.path).attrs)
    yield from (f"summary {name}" for name in result.summary)
    yield from (f"summary grids.{name}" for name in result.summary["grids"][0])
    CliRunner().invoke(COMMANDS["export"], [str(result.path), str(folder / "out.csv")])
    for table in ("out", "out-grip"):
        header = (folder / f"{table}.csv").read_text().partition("\n")[0]
        yield from (f"column of {table}.csv {name}" for name in header.split(","))


def surface(folder):
    kinds = (
        python_lines(),
        case_lines(),
        constant_lines(),
        command_lines(folder),
        result_lines(folder),
    )
    return {line for lines in kinds for line in lines}


def test_nothing_public_has_gone_and_nothing_became_public_by_accident(tmp_path):
    recorded, present = set(RECORD.read_text().splitlines()), surface(tmp_path)
    assert not sorted(recorded - present), "a promise to users is broken"
    assert not sorted(present - recorded), f"if this is meant to be public, run {__file__}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        lines = {*RECORD.read_text().splitlines(), *surface(Path(scratch))}
    RECORD.write_text("\n".join(sorted(lines)) + "\n")
