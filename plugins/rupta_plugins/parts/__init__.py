"""Parts that are not read from a file."""

import rupta
from rupta_plugins.parts._arrays import Arrays
from rupta_plugins.parts._grid import Grid

__all__ = ["Arrays", "Grid"]


@rupta.hookimpl
def rupta_parts() -> dict[str, type]:
    return {"grid": Grid, "arrays": Arrays}
