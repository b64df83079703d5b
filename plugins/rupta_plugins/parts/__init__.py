"""Parts: sources of points."""

import rupta
from rupta_plugins.parts._arrays import Arrays
from rupta_plugins.parts._file import File, FileSet
from rupta_plugins.parts._grid import Grid

__all__ = ["Arrays", "File", "FileSet", "Grid"]


@rupta.hookimpl
def rupta_parts() -> dict[str, type]:
    return {"grid": Grid, "file": File, "arrays": Arrays}
