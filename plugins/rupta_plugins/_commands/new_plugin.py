import re
import shlex
from pathlib import Path
from string import Template
from typing import NamedTuple

import click

import rupta

_TEMPLATES = Path(__file__).parent / "_templates"
#: These would give rupta's own module names, or the word that switches a plugin off.
_RESERVED = ("cases", "none", "plugins")


class _Hook(NamedTuple):
    registered_as: str
    arguments: str  # of the plugin under test
    slot: str  # its place in the case file
    keys: str = ""  # what it needs there


_HOOKS = {
    "law": _Hook("laws", "youngs_modulus=72e9", "law", ', youngs_modulus = "72 GPa"'),
    "stress-law": _Hook("laws", "youngs_modulus=72e9", "law", ', youngs_modulus = "72 GPa"'),
    "criterion": _Hook(
        "criteria", "tension=0.001, compression=0.01", "fracture", ", tension = 0.001"
    ),
    "integrator": _Hook("integrators", "end=1.0", "integrator"),
    "load": _Hook("loads", "modulus=1e14", "load", ', modulus = "1e14 N/m^4"'),
    "neighbour-search": _Hook("neighbour_searches", "", "neighbours"),
}
_BUILT_IN = {
    "neighbours": '"cell-list"',
    "law": '"micro-elastic", youngs_modulus = "72 GPa"',
    "fracture": '"critical-stretch", energy = "135 J/m^2"',
    "load": '"gravity", y = "-9.81 m/s^2"',
    "integrator": '"vv"',
}


@click.command("new-plugin")
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--hook",
    type=click.Choice(list(_HOOKS)),
    default="law",
    show_default=True,
    help="What the plugin is.",
)
def new_plugin(folder: Path, hook: str) -> None:
    """Write a working plugin package, to start from.

    The plugin takes its name from DIR, and comes with a case and tests.
    """
    files = _files(_name(folder, hook), hook)
    try:
        if folder.exists() and any(not path.name.startswith(".") for path in folder.iterdir()):
            raise rupta.InputError(f"{folder} is not empty; name a new folder")
        folder.mkdir(parents=True, exist_ok=True)
        for file, text in files.items():
            (folder / file).write_text(text, encoding="utf-8")
    except OSError as error:
        raise rupta.InputError(f"cannot write {error.filename}: {error.strerror}") from error
    click.echo(f"Wrote {', '.join(files)}. Next:")
    for line in (f"cd {shlex.quote(str(folder))}", "pip install -e .", "pytest"):
        click.echo(f"  {line}")
    click.echo("  rupta run case.toml")


def _name(folder: Path, hook: str) -> str:
    words = re.findall(r"[a-z0-9]+", folder.resolve().name.lower())
    name = "-".join(words[1:] if words[:1] == ["rupta"] else words)
    if not name:
        raise rupta.InputError(f"{folder} gives the plugin no name; try a folder like my-{hook}")
    # A plugin of this name that came from an earlier copy of this package is no clash.
    origin = rupta.Registry().origins[_HOOKS[hook].registered_as].get(name, _module(name))
    if name in _RESERVED or origin != _module(name):
        raise rupta.InputError(f"the name '{name}' is taken; try a folder like my-{name}")
    return name


def _module(name: str) -> str:
    return f"rupta_{name.replace('-', '_')}"


def _files(name: str, hook: str) -> dict[str, str]:
    chosen, module, stem = _HOOKS[hook], _module(name), hook.replace("-", "_")
    title = name.title().replace("-", "")
    title = title if title.isidentifier() and title not in ("True", "False") else f"Plugin{title}"
    values = _BUILT_IN | {
        chosen.slot: f'"{name}"{chosen.keys}',
        "name": name,
        "module": module,
        "title": title,
        "arguments": chosen.arguments,
        "check": stem.removeprefix("stress_"),
        "registered_as": chosen.registered_as,
    }

    def filled(template: str) -> str:
        return Template((_TEMPLATES / template).read_text(encoding="utf-8")).substitute(values)

    return {
        f"{module}.py": filled(f"{stem}.py.in"),
        f"test_{module}.py": filled("test.py.in"),
        **{file: filled(f"{file}.in") for file in ("case.toml", "pyproject.toml", "README.md")},
    }
