"""What several commands share: their options, and the notice that numba is compiling."""

import sys
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

import rupta

Command = TypeVar("Command", bound=Callable[..., Any])

plugin_option = click.option(
    "--plugin",
    "plugins",
    multiple=True,
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Load a plugin from a Python file.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def _settings(
    context: click.Context, option: click.Parameter, given: tuple[str, ...]
) -> dict[str, Any]:
    settings = {}
    for setting in given:
        key, equals, text = setting.partition("=")
        if not (equals and key.strip()):
            raise click.BadParameter(f"{setting!r} is not KEY=VALUE")
        settings[key.strip()] = value_of(text)
    return settings


def value_of(text: str) -> Any:
    """What is not TOML counts as a string."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def case_options(command: Command) -> Command:
    settings = click.option(
        "--set",
        "settings",
        multiple=True,
        metavar="KEY=VALUE",
        callback=_settings,
        help="Change a dotted key of the case, as in --set integrator.type=vv.",
    )
    return click.argument("source", metavar="CASE")(settings(plugin_option(command)))


def load(source: str, settings: dict[str, Any], plugins: tuple[Path, ...]) -> "rupta.Case":
    from numba.core import event

    class Notice(event.Listener):  # type: ignore[misc]
        said = False

        def on_start(self, _: object) -> None:
            if not self.said:
                self.said = True
                print("Compiling for this machine; later runs use the cache.", file=sys.stderr)

        def on_end(self, _: object) -> None:
            pass

    click.get_current_context().with_resource(event.install_listener("numba:compile", Notice()))
    return rupta.load_case(source, settings, plugins)


def show(rows: dict[str, str]) -> None:
    width = max(map(len, rows))
    for label, text in rows.items():
        click.echo(f"  {label:<{width}}  {text}")
