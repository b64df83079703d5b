"""The `rupta` command: finds its subcommands, and turns errors into messages and exit codes."""

import os
import sys
import sysconfig
import time
import traceback
import warnings
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, NoReturn

import click

from rupta._errors import CaseWarning, InputError, RunError, Stopped
from rupta._parallel.team import Team, current_team, launcher_rank


class _Commands(click.Group):
    """Subcommands are the click commands in the entry-point group `rupta.commands`."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(entry_points(group="rupta.commands").names)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        for entry in entry_points(group="rupta.commands", name=cmd_name):
            try:
                command: click.Command = entry.load()
            except Exception as error:
                raise InputError(f"plugin {entry.value} cannot be loaded: {error!r}") from error
            return command
        return None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="rupta")
def rupta() -> None:
    """Peridynamics for dynamic fracture. Start with `rupta run plate`."""


def main() -> None:
    # rupta's own threads do the work; idle BLAS threads would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    console = sys.stderr
    if launcher_rank():  # one rank speaks for all
        sys.stdout = sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    warnings.showwarning = _show_warning
    team = None
    try:
        team = current_team()
        sys.exit(rupta.main(prog_name="rupta", standalone_mode=False))
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except BrokenPipeError:
        sys.exit(1)
    except (Exception, KeyboardInterrupt) as error:
        if team:
            sys.stderr = console
        elif launcher_rank():
            time.sleep(1)  # a launcher may end rank 0, which has the word, when this one exits
        _fail(error, team or Team())


def _fail(error: BaseException, team: Team) -> NoReturn:
    if isinstance(error, Stopped):
        message, code = str(error), 128 + error.signal
    elif isinstance(error, click.Abort | KeyboardInterrupt):
        message, code = "interrupted; if there is a result, --resume continues it", 130
    elif isinstance(error, InputError | RunError):
        message = "\n".join(f"error: {line}" for line in str(error).splitlines())
        code = 2 if isinstance(error, InputError) else 1
    else:
        message, code = f"error: {_unexpected(error)}", 1
    if team.reports_failure():
        if os.environ.get("RUPTA_TRACEBACK"):
            traceback.print_exception(error)
        click.echo(message, err=True)
    team.abandon(code)
    sys.exit(code)


def _unexpected(error: BaseException) -> str:
    """Name the innermost line outside the libraries, which is most often in a plugin."""
    frames = traceback.extract_tb(error.__traceback__)
    libraries = (
        sysconfig.get_path("stdlib"),
        sysconfig.get_path("purelib"),
        str(Path(__file__).parent),
    )
    frame = ([one for one in frames if not one.filename.startswith((*libraries, "<"))] or frames)[
        -1
    ]
    return (
        f"{frame.filename}, line {frame.lineno}: {type(error).__name__}: {error}\n"
        "Set RUPTA_TRACEBACK=1 to see the calls that led there."
    )


def _show_warning(message: Warning | str, category: type[Warning], *details: Any, **_: Any) -> None:
    kind = "" if issubclass(category, CaseWarning) else f"{category.__name__}: "
    print(f"warning: {kind}{message}", file=sys.stderr)
