"""The commands for authors: `rupta new-plugin` and `rupta plugins`."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

import rupta
from rupta_plugins._commands.new_plugin import new_plugin
from rupta_plugins._commands.plugins import plugins

HOOKS = ["law", "stress-law", "criterion", "integrator", "load", "neighbour-search"]
KEYS_PAGE = Path(__file__).parents[2] / "docs" / "keys.md"


def invoke(command, *arguments):
    result = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


@pytest.mark.long
def test_the_package_of_each_hook_passes_its_own_tests(tmp_path):
    folders = [tmp_path / f"my-{hook}" for hook in HOOKS]
    for folder, hook in zip(folders, HOOKS, strict=True):
        invoke(new_plugin, folder, "--hook", hook)
    # The law is found through its entry point, as after `pip install`; the others as files.
    project = tomllib.loads((folders[0] / "pyproject.toml").read_text())["project"]
    assert project["dependencies"] == []
    ((name, module),) = project["entry-points"]["rupta"].items()
    record = tmp_path / "site" / "rupta_my_law-0.1.0.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    (record / "entry_points.txt").write_text(f"[rupta]\n{name} = {module}\n")
    path = os.pathsep.join([str(record.parent), os.environ.get("PYTHONPATH", "")])
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", *folders],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"{2 * len(HOOKS)} passed" in done.stdout


@pytest.mark.parametrize(
    ("folder", "name"), [("rupta-foam", "foam"), ("3D print_v2", "3d-print-v2"), ("json", "json")]
)
def test_any_folder_name_gives_a_plugin_that_loads(tmp_path, folder, name):
    invoke(new_plugin, tmp_path / folder)
    (module,) = (tmp_path / folder).glob("rupta_*.py")
    case = rupta.load_case(tmp_path / folder / "case.toml", plugins=[module])
    assert type(case.materials["glass"].law).__module__.endswith(module.stem)
    assert name in rupta.Registry([module]).classes["laws"]


@pytest.mark.parametrize(
    ("folder", "cause"),
    [
        ("micro-elastic", "is taken"),
        ("plugins", "is taken"),
        ("__", "no name"),
        ("old", "not empty"),
    ],
)
def test_a_folder_that_would_do_harm_is_refused(tmp_path, folder, cause):
    (tmp_path / "old").mkdir()
    (tmp_path / "old" / "README.md").write_text("mine")
    with pytest.raises(rupta.InputError, match=cause):
        invoke(new_plugin, tmp_path / folder)
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["mine"]


def test_plugins_shows_the_keys_of_a_plugin_from_a_file(tmp_path):
    invoke(new_plugin, tmp_path / "foam")
    file = ["--plugin", tmp_path / "foam" / "rupta_foam.py"]
    assert "foam" in invoke(plugins, *file)
    assert "foam" not in invoke(plugins)
    text = " ".join(invoke(plugins, "foam", *file).split())
    assert "youngs_modulus number > 0 Pa required Young's modulus" in text
    assert "ratio number > 0, ≤ 1 0.5 stiffness in compression over tension" in text


def test_plugins_takes_a_hook_or_a_table_and_suggests_the_nearest_name():
    assert "youngs_modulus" in invoke(plugins, "laws")
    assert "horizon_ratio" in invoke(plugins, "model")
    with pytest.raises(rupta.InputError, match="did you mean 'micro-elastic'"):
        invoke(plugins, "microelastic")


def test_the_page_of_keys_is_up_to_date():
    fresh = invoke(plugins, "--markdown") == KEYS_PAGE.read_text(encoding="utf-8")
    assert fresh, "with only the built-ins installed, run: rupta plugins --markdown > docs/keys.md"
