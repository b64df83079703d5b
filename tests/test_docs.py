"""Runs or checks every example in README.md and docs/*.md.

The fenced blocks of a page are taken in order, in an empty folder of its own.

- A block whose first line is a comment with a file name (`# law.py`, `# case.toml`) is saved there.
- `python` is executed, in one namespace for the page, and then so are the `test_` functions that
  it defines. If it opens "NAME.zarr" for a shipped case NAME, that case is run first. After the
  line `<!-- not run -->` it is only compiled, and its `rupta.` names are looked up.
- `toml` with all the required tables is loaded as a case and set up. Anything less is a fragment:
  its keys, types and values must be right, but keys and files may be missing, and names undefined.
  A fragment without a header may be from any fixed table. The page's plugin files are loaded.
- In `sh`, the options of each `rupta ...` command are parsed, also behind `mpiexec`. If its case is
  shipped or saved, that is loaded with its `--set` and `--plugin`. After the line `<!-- run -->`
  the commands are executed instead. Other programs are never run.
- `text` is for output and synopses, and is skipped, as is anything after `<!-- not checked -->`.
  Every block needs one of these languages.
"""

import importlib
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType

import click
import pytest

import rupta
from rupta._keys.keys import Reader
from rupta._shell import rupta as shell

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- ([a-z ]+) -->\n+)?( *)```(\w*)\n(.*?)^\2```$", re.M | re.S)


def check_page(path):
    text, page = path.read_text(encoding="utf-8"), ModuleType("page")
    sys.modules["page"] = page  # keys are read by their annotations, which are looked up there
    for block in BLOCK.finditer(text):
        mark, language, source = block[1], block[3], re.sub(f"(?m)^{block[2]}", "", block[4])
        line = text.count("\n", 0, block.start(4))
        try:
            assert mark in (None, "run", "not run", "not checked"), f"unknown mark '{mark}'"
            saved = re.match(r"# ([\w-]+\.\w+)\n", source)
            if saved:
                Path(saved[1]).write_text(source, encoding="utf-8")
                importlib.invalidate_caches()
            if mark == "not checked" or language == "text":
                continue
            if language == "python" and saved:
                rupta.Registry(plugin_files())
            elif language == "python":
                check_python(compile("\n" * line + source, path, "exec"), source, page, mark)
            elif language == "toml":
                check_toml(source)
            else:
                assert language == "sh", "name the block's language: python, toml, sh or text"
                check_shell(source, mark)
        except Exception as error:
            error.add_note(f"in the block at {path.name}, line {line}")
            raise


def plugin_files():
    return [path for path in Path().glob("*.py") if "@rupta.hookimpl" in path.read_text()]


def check_python(code, source, page, mark):
    for name in re.findall(r"\brupta(?:\.testing)?\.\w+", source):
        resolve_name(name)
    if mark != "not run":
        for name in re.findall(r'open\w*\("([\w-]+)\.zarr"', source):
            if name in rupta.shipped_cases() and not Path(f"{name}.zarr").exists():
                rupta.run(name, f"{name}.zarr")
        exec(code, vars(page))
        for name in [name for name in vars(page) if name.startswith("test_")]:
            vars(page).pop(name)()


def check_toml(source):
    data = tomllib.loads(source)
    if {"model", "materials", "parts", "integrator"} <= data.keys():
        Path("example.toml").write_text(source, encoding="utf-8")
        case = rupta.load_case("example.toml", plugins=plugin_files())
        if all(getattr(part, "path", ROOT).exists() for part in case.parts.values()):
            rupta.System(case)
        return
    faults = []
    for table in (rupta.Case, rupta.Material, rupta.Model, rupta.Output):
        reader = Reader(rupta.Registry(plugin_files()))
        reader.read(table, data, {}, "")
        faults.append([one for one in reader.problems if not excused(*one)])
    assert not all(faults), f"as a case, a material, a model and an output: {faults}"


def excused(key, cause):
    missing_key = cause.startswith("missing key") and not key.endswith("type")
    return missing_key or "No such file" in cause


def check_shell(source, mark):
    for line in source.replace("\\\n", " ").splitlines():
        words = shlex.shlex(line, posix=True, punctuation_chars=True)
        words.whitespace_split = True
        command = []
        for word in [*words, ";"]:
            if word not in (";", "&&", "|", ">", "&"):
                command.append(word)
                continue
            launched = command[:1] in (["mpiexec"], ["mpirun"], ["srun"]) and "rupta" in command
            if launched or command[:1] == ["rupta"]:
                (run if mark == "run" else parse)(command[command.index("rupta") + 1 :])
            command = []


def run(arguments):
    command = [sys.executable, "-m", "rupta", *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def parse(arguments):
    if arguments in (["--help"], ["--version"]):
        return
    command = shell.get_command(click.Context(shell), arguments[0])
    assert command, f"no command '{arguments[0]}'"
    context = click.Context(command)
    given, extra, _ = command.make_parser(context).parse_args(arguments[1:])
    assert not extra, f"unexpected arguments {extra}"
    values = {}
    for parameter in command.params:
        if isinstance(value := given.get(parameter.name), str | list | tuple):
            if not isinstance(parameter.type, click.Path):  # a page may name files that it lacks
                value = parameter.process_value(context, value)
            values[parameter.name] = value
        else:
            assert not parameter.required, f"{parameter.name} is missing"
    if arguments[0] in ("run", "check"):
        source, files = values["source"], values.get("plugins", [])
        shipped = "." not in source and source.islower()
        if (shipped or Path(source).exists()) and all(Path(file).exists() for file in files):
            rupta.load_case(source, values.get("settings"), files)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page):
    check_page(page)


def test_the_gallery_has_every_shipped_case():
    shown = re.findall(r"^rupta run (\S+)$", (ROOT / "docs/gallery.md").read_text("utf-8"), re.M)
    assert sorted(shown) == sorted(rupta.shipped_cases())


@pytest.mark.parametrize(
    ("mark", "language", "source", "complaint"),
    [
        ("", "python", "import rupta\nrupta.load_case('plait')", "plait"),
        ("<!-- not run -->", "python", "rupta.simulate('plate')", "simulate"),
        ("", "python", "def test_it():\n    assert False, 'wrong'", "wrong"),
        ("", "toml", '[integrator]\ntype = "vv"\nsafty = 0.5', "safty"),
        ("", "toml", 'law = { type = "micro-elastic", youngs_modulus = "2 m" }', "dimension"),
        ("", "sh", "mpiexec -n 2 rupta run plate --fast", "--fast"),
        ("", "sh", "cd here && rupta run plate --set integrator.typ=vv", "typ"),
        ("", "sh", "rupta new-plugin it --hook material", "material"),
        ("<!-- run -->", "sh", "rupta cases plait", "plait"),
        ("", "", "rupta run plate", "language"),
    ],
)
def test_a_rotten_example_is_noticed(tmp_path, mark, language, source, complaint):
    page = tmp_path / "page.md"
    page.write_text(f"{mark}\n```{language}\n{source}\n```\n")
    with pytest.raises(Exception, match=complaint):
        check_page(page)
