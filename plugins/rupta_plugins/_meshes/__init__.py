"""Reads points from the files of other programs."""

import lzma
import zlib
from pathlib import Path

import numpy as np

import rupta
from rupta_plugins._meshes import _abaqus, _exodus, _gmsh, _vtk
from rupta_plugins._meshes._cloud import Cloud, spacing
from rupta_plugins._meshes._mesh import to_cloud
from rupta_plugins._meshes._table import read_node_set, read_points

__all__ = ["Cloud", "read_cloud", "read_node_set", "spacing"]

_SUFFIXES = {
    "table": (".csv", ".tsv", ".txt", ".dat", ".xyz"),
    "abaqus": (".inp",),
    "gmsh": (".msh",),
    "exodus": (".g", ".e", ".exo", ".ex2", ".gen"),
    "vtk": (".vtk",),
    "vtu": (".vtu",),
}
_READERS = {
    "abaqus": _abaqus.read,
    "gmsh": _gmsh.read,
    "exodus": _exodus.read,
    "vtk": _vtk.read_legacy,
    "vtu": _vtk.read_xml,
}
#: What parsers and their libraries raise on bytes that are not what they should be.
_DAMAGE = (
    *(ValueError, LookupError, TypeError, ArithmeticError, OSError, RuntimeError, SyntaxError),
    *(zlib.error, lzma.LZMAError),
)


def read_cloud(path: Path, form: str | None, unit: str, model: rupta.Model) -> Cloud:
    """Without the `form`, the suffix tells."""
    suffix = path.suffix.lower()
    usual = [name for name in _SUFFIXES if suffix in _SUFFIXES[name]]
    if not path.is_file():
        raise rupta.InputError(f"no such file: {path}")
    if not (form or usual):
        raise rupta.InputError(
            f"cannot tell the format of {path}; "
            f"set `format` to one of {', '.join(_SUFFIXES)}, or export the mesh as one of them"
        )
    form = form or usual[0]
    if form == "table":
        return read_points(path, model, unit)
    with np.errstate(all="ignore"):  # what is not finite is refused by name
        try:
            mesh = _READERS[form](path)
        except rupta.InputError:
            raise
        except _DAMAGE as error:
            raise rupta.InputError(
                f"{path} is cut off, damaged or not in the {form} format "
                f"({str(error)[:100]}); export it again, or set `format`"
            ) from error
        return to_cloud(path, mesh, model, rupta.to_number(f"1 {unit}", "m"))
