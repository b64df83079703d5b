import json
import math
import warnings
from pathlib import Path
from typing import Any

import click

import rupta
from rupta_plugins._commands._options import case_options, json_option, load, show


@click.command()
@case_options
@click.option("--draw", type=click.Path(path_type=Path), help="Draw the set-up into this picture.")
@json_option
def check(
    source: str,
    settings: dict[str, Any],
    plugins: tuple[Path, ...],
    draw: Path | None,
    as_json: bool,
) -> None:
    """Set a case up and report on it, without running it."""
    with warnings.catch_warnings(record=True) as caught:
        case = load(source, settings, plugins)
        system = rupta.System(case)
    for warning in caught:
        warnings.showwarning(warning.message, warning.category, warning.filename, warning.lineno)
    from rupta_plugins._commands._thickness import bending_notes

    summary = system.summary()
    summary["remarks"] += bending_notes(system)
    report = {name: summary[name] for name in ("points", "bonds", "time_step", "grids", "remarks")}
    report["memory_bytes"] = summary["memory_bytes"]
    report["steps"] = _steps(system.case, summary["time_step"])
    report["sets"] = {
        name: system.sum(int(system.body.owned[m].sum())) for name, m in system.body.sets.items()
    }
    if case.stages:
        report["stages"] = {name: one.integrator.end for name, one in case.stages.items()}
    report["warnings"] = list(dict.fromkeys(str(warning.message) for warning in caught))
    if draw:
        from rupta_plugins._plots import draw_setup

        draw_setup(system, draw, case.stages)
    system.evaluate()  # shows a formula that does not compile, and leaves the kernel in the cache
    for name, probe in case.probes.items():
        with rupta.located(f"probes.{name}", Path(source)):
            probe.sample(system, {})
    if as_json:
        click.echo(json.dumps(report))
        return
    click.echo(case.title or source)
    rows = {
        "points": f"{report['points']:,}",
        "bonds": f"{report['bonds']:,}",
        "steps": f"{report['steps']:,} of {report['time_step']:.4g} s",
    }
    if case.stages:
        rows["steps"] += f", in the stage {system.stage}"
        rows["stages"] = ", ".join(f"{name} ({end:g} s)" for name, end in report["stages"].items())
    for k, grid in enumerate(report["grids"] if system.case.integrator.inertial else ()):
        critical = grid["critical_step"] or math.inf
        steps = f"step {grid['step']:.4g} s, critical step {critical:.4g} s"
        rows[f"time grid {k}"] = f"{grid['points']:,} points, {steps}"
    rows["sets"] = ", ".join(f"{name} ({size:,})" for name, size in report["sets"].items())
    rows["memory"] = f"about {math.ceil(report['memory_bytes'] / 1e6):,} MB, beside Python's own"
    show(rows)
    for remark in report["remarks"]:
        click.echo(f"note: {remark}")


def _steps(case: "rupta.Case", step: float) -> int:
    """The steps of the finest grid, of which the last in each frame may be short."""
    every = case.integrator.frame_interval(case.output.every)
    frames = math.floor(case.integrator.end / every + 1e-6)
    rest = max(0.0, case.integrator.end - frames * every)
    return frames * math.ceil(every / step - 1e-6) + math.ceil(rest / step - 1e-6)
