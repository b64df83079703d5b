"""Parts that are not read from a file."""

import rupta
from rupta_plugins.parts._cloud import Cloud
from rupta_plugins.parts._grid import Grid

__all__ = ["Cloud", "Grid"]


@rupta.hookimpl
def rupta_parts() -> dict[str, type]:
    return {"grid": Grid, "cloud": Cloud}
