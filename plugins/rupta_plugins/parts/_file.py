from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import ClassVar, Literal

import attrs
import numpy as np

import rupta
from rupta_plugins._lengths import metres_in
from rupta_plugins._meshes import Cloud, read_cloud, read_node_set, spacing

#: An element longer than this many spacings takes its horizon from its length.
_SLENDER = 3


@attrs.frozen
class FileSet(rupta.PartSet):
    """What is special about a block or a set of a file, or about any other set of the case."""

    file: Path | None = rupta.key("a node-set file, which lists rows of a table from 1", None)
    horizon: float | None = rupta.key("their horizon; else the part's", None, unit="m", above=0)


@attrs.frozen
class File(rupta.Part):
    """Points from a table, or one for each solid element of a mesh."""

    brings_sets: ClassVar[bool] = True

    path: Path = rupta.key("a point table, or a mesh: Abaqus, Gmsh, Exodus, VTK or meshio's")
    format: Literal["table", "abaqus", "gmsh", "exodus", "vtk", "vtu", "meshio"] | None = rupta.key(
        "the file's format; else its suffix tells", None
    )
    unit: str = rupta.key("the file's unit of length, such as mm; else m", "")
    sets: dict[str, FileSet] = rupta.key("materials, bodies, horizons and node sets, by set", {})
    instances: tuple[str, ...] = rupta.key("the instances of an Abaqus file to take; else all", ())
    as_written: bool = rupta.key("snap no coordinates, and keep VTK's ghost cells", False)
    properties: dict[str, str] = rupta.key(
        'columns of a table or fields of a VTK file, each with its unit or ""', {}
    )
    _read: dict[tuple[int, float, float], rupta.Points] = attrs.field(
        factory=dict, init=False, eq=False, repr=False
    )

    def __attrs_post_init__(self) -> None:
        metres_in(self.unit)

    def points(
        self, model: rupta.Model, shapes: Mapping[str, rupta.Shape]
    ) -> Iterable[rupta.Points]:
        key = model.dimension, model.section, model.horizon_ratio
        if key not in self._read:
            self._read[key] = self._points(model)
        return [self._read[key]]

    def _points(self, model: rupta.Model) -> rupta.Points:
        try:
            cloud = read_cloud(
                self.path,
                self.format,
                self.unit,
                model,
                self.instances,
                self.as_written,
                self.properties,
            )
        except rupta.InputError as error:
            key, cause = error.problems[0]
            raise rupta.InputError(cause, key or "path") from None
        sets = self._sets(cloud)
        horizon = np.full(len(cloud.volume), np.nan)
        if cloud.horizon is not None and self.horizon is None:
            horizon[:] = cloud.horizon
        for value, mask in self._assigned("horizon", sets).items():
            horizon[mask] = value
        materials = {str(name): mask for name, mask in self._assigned("material", sets).items()}
        side = spacing(cloud.volume, model)
        if cloud.length is None:
            _check_volumes(self.path, cloud.position, side)
        else:
            if self.horizon is None:
                # By its volume alone, a sliver or a long brick would not reach the next element.
                slender = np.isnan(horizon) & (cloud.length > _SLENDER * side)
                horizon[slender] = model.horizon_ratio * cloud.length[slender] / _SLENDER
            reach = np.where(np.isnan(horizon), self.horizon or model.horizon_ratio * side, horizon)
            _check_reach(self.path, cloud.length, reach)
        given = None if np.isnan(horizon).all() else horizon
        return rupta.Points(
            cloud.position,
            cloud.volume,
            None,
            given,
            sets,
            materials,
            cloud.solid,
            self.sets,
            {name: x * self._to_si(name) for name, x in cloud.properties.items()},
        )

    def _to_si(self, name: str) -> float:
        import pint

        if not (unit := self.properties[name]):
            return 1.0
        try:
            base = f"{pint.UnitRegistry().Quantity(1, unit).to_base_units().units:~}"
            return rupta.to_number(f"1 {unit}", base)
        except rupta.InputError as error:
            raise rupta.InputError(str(error), f"properties.{name}") from None
        except Exception:  # pint's parser raises many kinds
            cause = f'unknown unit {unit!r}; write it as "MPa" or "kg/m^3"'
            raise rupta.InputError(cause, f"properties.{name}") from None

    def _sets(self, cloud: Cloud) -> dict[str, rupta.Mask]:
        sets = dict(cloud.sets)
        for name, entry in self.sets.items():
            with rupta.located(f"sets.{name}"):
                if entry.horizon and entry.file is None and name not in sets:
                    known = ", ".join(cloud.sets) or "none"
                    raise rupta.InputError(
                        f"{self.path} has no such set (it has: {known}), and only a set of the "
                        "file can have a `horizon`"
                    )
                if entry.file is not None:
                    if name in sets:
                        raise rupta.InputError(f"{self.path} has a set of this name; take another")
                    if cloud.length is not None:
                        raise rupta.InputError(
                            "a node-set file lists rows of a point table, but this is a mesh of "
                            "elements; define the set in the mesh or under [sets]"
                        )
                    sets[name] = read_node_set(entry.file, len(cloud.volume))
        return sets

    def _assigned(self, what: str, sets: dict[str, rupta.Mask]) -> dict[str | float, rupta.Mask]:
        """The points that the file's own sets give each material, or each horizon."""
        values = {name: getattr(entry, what) for name, entry in self.sets.items() if name in sets}
        values = {name: value for name, value in values.items() if value is not None}
        masks: dict[str | float, rupta.Mask] = {}
        for name, value in values.items():
            for other in values:
                if values[other] != value and (sets[name] & sets[other]).any():
                    cause = f"shares points with '{other}', which has another {what}; drop one"
                    raise rupta.InputError(cause, f"sets.{name}.{what}")
            masks[value] = masks.get(value, False) | sets[name]
        return masks


def _check_volumes(path: Path, position: rupta.Array, side: rupta.Array) -> None:
    """Catches areas given as volumes, and volumes in another unit than the positions."""
    from scipy.spatial import KDTree

    sample = slice(None, None, len(side) // 1000 + 1)
    tree = KDTree(position, balanced_tree=False, compact_nodes=False)
    gap = float(np.median(np.asarray(tree.query(position[sample], k=[2])[0])))
    cell = float(np.median(side[sample]))
    if 0 < gap < np.inf and not gap / 3 < cell < 3 * gap:
        rupta.warn(
            f"{path}: the points lie {gap:.3g} m apart, but their volumes are those of cells "
            f"{cell:.3g} m wide; a volume is a true volume, in 2-D area × model.thickness"
        )


def _check_reach(path: Path, length: rupta.Array, horizon: rupta.Array) -> None:
    if (short := length > horizon * (1 + 1e-9)).any():
        rupta.warn(
            f"{path}: {short.sum()} elements are longer (up to {length[short].max():.3g} m) "
            "than their horizon, so they may have no bonds along their length; "
            "give a larger horizon, or mesh with more even sides"
        )
