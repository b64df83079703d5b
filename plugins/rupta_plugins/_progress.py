"""Shows how far a run has come."""

import html
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import rupta

Report = Callable[["rupta.System"], None]

_SECONDS_PER_LOG_LINE, _SECONDS_PER_REDRAW = 30, 0.25


def progress_bar(title: str) -> AbstractContextManager[Report]:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return (_in_notebook if hasattr(shell, "kernel") else _on_terminal)(title or "running")


@contextmanager
def _in_notebook(title: str) -> Iterator[Report]:
    """In plain HTML, which needs no widgets."""
    show: Any = sys.modules["IPython.display"].display
    handle, drawn, last = show({"text/plain": ""}, raw=True, display_id=True), 0.0, ("", 0.0)

    def draw() -> None:
        name, done = last
        bar = f'{html.escape(name)} <progress value="{done:.3f}"></progress> {done:.0%}'
        handle.update({"text/html": bar, "text/plain": f"{name} {done:.0%}"}, raw=True)

    def report(system: "rupta.System") -> None:
        nonlocal drawn, last
        last = system.stage or title, system.stage_time / system.case.integrator.end
        if time.monotonic() - drawn > _SECONDS_PER_REDRAW:
            drawn = time.monotonic()
            draw()

    yield report
    draw()


@contextmanager
def _on_terminal(title: str) -> Iterator[Report]:
    """A bar for each stage on a terminal; in a log, a line now and then."""
    from rich import progress as bars
    from rich.console import Console

    columns = (bars.TextColumn("{task.description}", markup=False), bars.BarColumn())
    times = (bars.TaskProgressColumn(), bars.TimeRemainingColumn(), "left")
    console = Console(stderr=True)
    bar = bars.Progress(*columns, *times, console=console, transient=True, refresh_per_second=4)
    logged = time.monotonic()

    def report(system: "rupta.System") -> None:
        nonlocal logged
        name, now, end = system.stage or title, system.stage_time, system.case.integrator.end
        if not bar.tasks or bar.tasks[-1].description != name:
            bar.add_task(name, total=end, completed=now)  # type: ignore[arg-type]
            if console.is_terminal:
                bar.start()
        task = bar.tasks[-1]
        bar.update(task.id, completed=now)
        if not console.is_terminal and time.monotonic() - logged > _SECONDS_PER_LOG_LINE:
            logged = time.monotonic()
            left = f", {(end - now) / task.speed:.0f} s left" if task.speed else ""
            stage = f" of {system.stage}" if system.stage else ""
            print(f"{task.percentage:.0f}%{stage} at t = {now:.4g} s{left}", file=sys.stderr)

    try:
        yield report
    finally:
        if console.is_terminal:
            bar.stop()
