import math
import os
from pathlib import Path
from typing import Any

import click

import rupta
from rupta_plugins._commands._options import case_options, value_of


def _varied(
    context: click.Context, option: click.Parameter, given: tuple[str, ...]
) -> dict[str, list[Any]]:
    varied = {}
    for setting in given:
        key, equals, text = (piece.strip() for piece in setting.partition("="))
        if not (equals and key and all(pieces := _split(text))):
            raise click.BadParameter(f"{setting!r} is not KEY=V1,V2,...")
        if key in varied:
            raise click.BadParameter(f"{key} is given twice; list all its values in one")
        varied[key] = [*map(value_of, pieces)]
    return varied


def _split(text: str) -> list[str]:
    """At the commas outside brackets and quotes."""
    pieces, depth, quote = [""], 0, ""
    for letter in text:
        if letter in "\"'" and quote in ("", letter):
            quote = "" if quote else letter
        depth += 0 if quote else (letter in "([{") - (letter in ")]}")
        if letter == "," and not (depth or quote):
            pieces.append("")
        else:
            pieces[-1] += letter
    return [piece.strip() for piece in pieces]


@click.command()
@case_options
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=V1,V2,...",
    callback=_varied,
    help="Run each of these values of a dotted key; several give all combinations.",
)
@click.option("--converge", type=click.IntRange(1), metavar="N", help="Refine N times as well.")
@click.option("--ratio", type=float, default=2.0, help="The factor of each refinement [2].")
@click.option("--perturb", type=click.IntRange(2), metavar="N", help="Run N perturbed repeats.")
@click.option("--jobs", type=click.IntRange(1), help="Runs at a time [one for each core].")
@click.option("--threads", type=click.IntRange(1, 1024), help="Threads in all [all cores].")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="The folder [CASE-study].")
def study(
    source: str,
    settings: dict[str, Any],
    plugins: tuple[Path, ...],
    vary: dict[str, list[Any]],
    converge: int | None,
    ratio: float,
    perturb: int | None,
    jobs: int | None,
    threads: int | None,
    output: Path | None,
) -> None:
    """Run a case many times, and gather the figures in a table.

    The same command again skips the runs that are done, and goes on with the others.
    """
    if threads:
        os.environ["NUMBA_NUM_THREADS"] = str(threads)
    output = output or Path(f"{Path(source).stem}-study")
    kinds: dict[str, Any] = {"converge": converge or 0, "ratio": ratio, "perturb": perturb or 0}
    found = rupta.study(
        source,
        output,
        vary=vary,
        overrides=settings,
        plugins=plugins,
        jobs=jobs,
        progress=True,
        **kinds,
    )
    _show(found.convergence, [*vary, "figure", "finest", "order", "error", "remark"])
    _show(found.scatter, [*vary, "figure", "mean", "deviation", "lowest", "highest"])
    click.echo(output / "study.csv")
    if failed := sum(result is None for result in found.results):
        raise rupta.RunError(f"{failed} of {len(found.rows)} runs failed; study.csv has the errors")


def _show(rows: list[dict[str, Any]], names: list[str]) -> None:
    def text(value: Any) -> str:
        if isinstance(value, float):
            return "" if math.isnan(value) else f"{value:.5g}"
        return "" if value is None else str(value)

    lines = [names, *([text(row.get(name)) for name in names] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines if rows else ():
        click.echo("  ".join(map(str.ljust, line, widths)).rstrip())
