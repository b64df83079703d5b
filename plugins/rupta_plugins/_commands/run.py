import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

import rupta
from rupta_plugins._commands._options import case_options, json_option, load, show

_SECONDS_PER_LOG_LINE = 30


@click.command()
@case_options
@click.option("-o", "--output", type=click.Path(path_type=Path), help="The result [CASE.zarr].")
@click.option("--threads", type=click.IntRange(1, 1024), help="Threads per process [all cores].")
@click.option("--resume", is_flag=True, help="Continue from the result's checkpoint.")
@click.option("--force", is_flag=True, help="Replace an existing result.")
@json_option
def run(
    source: str,
    settings: dict[str, Any],
    plugins: tuple[Path, ...],
    output: Path | None,
    threads: int | None,
    resume: bool,
    force: bool,
    as_json: bool,
) -> None:
    """Run a case file or a shipped case."""
    if resume and force:
        raise click.UsageError("--resume continues a result and --force replaces it; choose one")
    if threads:
        os.environ["NUMBA_NUM_THREADS"] = str(threads)
    case = load(source, settings, plugins)
    output = output or Path(f"{Path(source).stem}.zarr")
    with _progress(case.title or source) as progress:
        result = rupta.run(
            case, output, threads=threads, resume=resume, force=force, progress=progress
        )
    if as_json:
        click.echo(json.dumps(result.summary | {"output": str(output)}))
    else:
        click.echo(case.title or source)
        show(_closing(case, result) | {"result": f"{output}; draw it with: rupta plot {output}"})


@contextmanager
def _progress(title: str) -> Iterator[Callable[["rupta.System"], None]]:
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


def _closing(case: "rupta.Case", result: "rupta.Result") -> dict[str, str]:
    from rupta_plugins._exports import stored

    summary = result.summary
    names = (name for name in stored.energies(result) if name != "refinement_energy")
    energies = (f"{name.replace('_energy', '')} {result[name][-1]:.4g} J" for name in names)
    evaluations = f"{summary['potential_evaluations']:.3g}"
    if not case.stages and case.integrator.asynchronous:
        saved = 1 - summary["potential_evaluations"] / summary["synchronous_evaluations"]
        evaluations += f", {saved:.0%} saved against velocity Verlet"
    steps = "{steps:,} of {time_step:.4g} s, to t = {time:g} s".format(**summary)
    if case.stages:
        ends = (f"{name} ({one.integrator.end:g} s)" for name, one in case.stages.items())
        steps = f"{summary['steps']:,} in the stages {', '.join(ends)}"
    balance = f"residual up to {summary['energy_residual']:.2%} of the largest energy"
    if case.model.formulation == "single-horizon":
        balance += " (single-horizon has no balance)"
    return {
        "size": f"{summary['points']:,} points, {summary['bonds']:,} bonds",
        "steps": steps,
        "evaluations": evaluations,
        "broken bonds": f"{summary['broken_bonds']:,}",
        "energy": ", ".join(energies).replace("_", " "),
        "balance": balance,
        "time": "set-up {setup_seconds:.2f} s, stepping {loop_seconds:.2f} s".format(**summary),
    }
