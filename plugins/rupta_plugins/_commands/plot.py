from pathlib import Path

import click

import rupta


@click.command()
@click.argument(
    "results", metavar="OUT.zarr...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
@click.option("--show", multiple=True, metavar="WHAT", help="What to draw; may be repeated.")
@click.option("--time", multiple=True, metavar="T", help="A frame, as in 20us; may be repeated.")
@click.option("--stage", metavar="NAME", help="Draw this stage alone.")
@click.option(
    "--along",
    type=click.Choice(["x", "y", "z"]),
    help="Draw fields as profiles along this axis, and follow the tip along it.",
)
@click.option(
    "--through",
    multiple=True,
    metavar="AXIS=PLACE",
    help="Where profiles and 3-D sections lie, as in y=5mm [the centroid].",
)
@click.option(
    "--displaced", type=float, metavar="FACTOR", help="Move points by this × their displacement."
)
@click.option(
    "--against", metavar="probes.NAME.QUANTITY", help="Draw a probe over this, and not over time."
)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    help="A folder, or a .png, .pdf, .svg or (animated) .gif file [PNG beside the result].",
)
def plot(
    results: tuple[Path, ...],
    show: tuple[str, ...],
    time: tuple[str, ...],
    stage: str | None,
    along: str | None,
    through: tuple[str, ...],
    displaced: float | None,
    against: str | None,
    output: Path | None,
) -> None:
    """Draw a result, or several on one plot.

    \b
    Without --show it draws what suits the run. WHAT is one of:
      damage, velocity, ...  a stored field, or its magnitude
      velocity.x, stress.xy  a component
      levels                 the refinement, as the spacing of the points
      energy                 the energies and the residual of their balance
      momentum               linear and angular momentum
      tip                    the path and the speed of the crack tip
      fragments              how many there are of each mass
      material, part         the points by these, with their names
      probes, probes.NAME    histories and force-displacement curves
      probes.NAME.reaction.y one quantity of a probe
    """
    from rupta_plugins import _plots

    opened = [rupta.open(path) for path in results]
    request = _plots.Request.parse(opened, time, stage, along, through, displaced, against)
    for path in _plots.plot(request, show, output):
        click.echo(path)
