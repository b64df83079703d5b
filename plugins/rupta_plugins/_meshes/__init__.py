"""Reads points from the files of other programs."""

import lzma
import zlib
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import attrs
import numpy as np

import rupta
from rupta_plugins._meshes import _abaqus, _exodus, _gmsh, _meshio, _vtk
from rupta_plugins._meshes._cloud import Cloud, spacing
from rupta_plugins._meshes._mesh import Mesh
from rupta_plugins._meshes._points import to_cloud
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
_READERS: dict[str, Callable[..., Mesh]] = {
    "abaqus": _abaqus.read,
    "gmsh": _gmsh.read,
    "exodus": _exodus.read,
    "vtk": _vtk.read_legacy,
    "vtu": _vtk.read_xml,
    "meshio": _meshio.read,
}
#: What parsers and their libraries raise on bytes that are not what they should be.
_DAMAGE = (
    *(ValueError, LookupError, TypeError, ArithmeticError, OSError, RuntimeError, SyntaxError),
    *(zlib.error, lzma.LZMAError),
)


def read_cloud(
    path: Path,
    form: str | None,
    unit: str,
    model: rupta.Model,
    instances: tuple[str, ...] = (),
    as_written: bool = False,
    properties: Mapping[str, str] | None = None,
) -> Cloud:
    """Without the `form`, the suffix tells. `properties` has the unit in which to read each."""
    suffix = path.suffix.lower()
    if not path.is_file():
        raise rupta.InputError(f"no such file: {path}")
    if not form and suffix == ".stl":
        raise rupta.InputError(
            f"{path} is a surface; let a `grid` fill it as a shape of type `stl`"
        )
    form = form or next((name for name in _SUFFIXES if suffix in _SUFFIXES[name]), "meshio")
    if instances and form != "abaqus":
        raise rupta.InputError(f"only Abaqus files have instances, and {path} is none", "instances")
    if properties and form not in ("table", "vtk", "vtu"):
        cause = "they are read from tables and VTK files; convert the mesh, or use [properties]"
        raise rupta.InputError(cause, "properties")
    if form == "table":
        cloud = read_points(path, model, unit, as_written, properties or {})
    else:
        reader = partial(_abaqus.read, instances=instances) if instances else _READERS[form]
        if form in ("vtk", "vtu"):
            reader = partial(_READERS[form], keep_ghosts=as_written, wanted=(*(properties or ()),))
        with np.errstate(all="ignore"):  # what is not finite is refused by name
            metres = rupta.to_number(f"1 {unit}", "m")
            cloud = to_cloud(path, _read(path, form, reader), model, metres, as_written)
    if instances:  # the sets of the others may be another part's
        cloud = attrs.evolve(
            cloud, sets={name: one for name, one in cloud.sets.items() if one.any()}
        )
    _warn_of_like_names(path, list(cloud.sets))
    return cloud


def _read(path: Path, form: str, reader: Callable[[Path], Mesh]) -> Mesh:
    try:
        return reader(path)
    except rupta.InputError:
        raise
    except _DAMAGE as error:
        raise rupta.InputError(
            f"{path} is cut off, damaged or not in the {form} format "
            f"({str(error)[:100]}); export it again, or set `format`"
        ) from error


def _warn_of_like_names(path: Path, names: list[str]) -> None:
    spellings: dict[str, str] = {}
    for name in names:
        if (other := spellings.setdefault(name.casefold(), name)) != name:
            rupta.warn(
                f"{path}: {other!r} and {name!r} differ only in case, and are two sets; "
                "what is given to one does not reach the other"
            )
