import json
import os
from pathlib import Path
from typing import Any

import click

import rupta
from rupta_plugins._commands._options import case_options, json_option, load, show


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
    result = rupta.run(case, output, threads=threads, resume=resume, force=force, progress=True)
    if as_json:
        click.echo(json.dumps(result.summary | {"output": str(output)}))
        return
    from rupta_plugins._exports.description import outcome

    click.echo(case.title or source)
    show(outcome(result) | {"result": f"{output}; draw it with: rupta plot {output}"})
