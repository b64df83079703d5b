"""VTK's cells, or its bare points with a volume. Fields may give blocks and horizons."""

from pathlib import Path

import attrs
import numpy as np

import rupta
from rupta_plugins._meshes import _elements as kinds
from rupta_plugins._meshes._cloud import blocks
from rupta_plugins._meshes._mesh import Elements, Mesh, Numbering, loose
from rupta_plugins._meshes._vtk_files import Piece, legacy_piece, xml_pieces

_PIXEL, _VOXEL = 8, 11
#: The cell types that can stand for each kind; a cell's number of points picks among them.
_TYPES = {
    kinds.POINT: (1, 2),
    kinds.LINE: (3, 4, 68),
    kinds.LINE_3: (21, 68),
    kinds.TRIANGLE: (5, 7, 69),
    kinds.TRIANGLE_6: (22, 69),
    kinds.QUAD: (7, _PIXEL, 9, 70),
    kinds.QUAD_8: (23,),
    kinds.QUAD_9: (28, 70),
    kinds.TETRAHEDRON: (10, 71),
    kinds.TETRAHEDRON_10: (24, 71),
    kinds.PYRAMID: (14,),
    kinds.PYRAMID_13: (27,),
    kinds.WEDGE: (13, 73),
    kinds.WEDGE_15: (26,),
    kinds.WEDGE_15.quadratic("0134 1245 0235"): (32,),
    kinds.HEXAHEDRON: (_VOXEL, 12, 72),
    kinds.HEXAHEDRON_20: (25,),
    kinds.HEXAHEDRON_20.quadratic("0347 1256 0145 2367 0123 4567 01234567"): (29,),
}
KINDS = {(code, kind.node_count): kind for kind, codes in _TYPES.items() for code in codes}
BLOCK_FIELDS = ("block", "block_id", "material", "materialids", "gmsh:physical", "cellentityids")
#: Also for lines and faces that cannot be read, such as strips. Any other type may be a solid.
_DIMENSIONS = {code: kind.dimension for kind, codes in _TYPES.items() for code in codes}
_DIMENSIONS |= {0: 0, 6: 2, 30: 2, 34: 2, 35: 1, 36: 2, 75: 1, 76: 2, 77: 2}
_GHOST_FIELDS = ("vtkghosttype", "vtkghostlevels")
#: The bits of vtkGhostType for what another piece owns, finer cells replace, or is hidden.
_GHOST_CELL, _GHOST_POINT = 1 | 8 | 32, 1 | 2


def read_legacy(path: Path, keep_ghosts: bool, wanted: tuple[str, ...]) -> Mesh:
    return _mesh(path, [legacy_piece(path)], keep_ghosts, wanted)


def read_xml(path: Path, keep_ghosts: bool, wanted: tuple[str, ...]) -> Mesh:
    pieces = xml_pieces(
        path, ("volume", "horizon", *BLOCK_FIELDS, *_GHOST_FIELDS, *map(str.lower, wanted))
    )
    return _mesh(path, list(pieces), keep_ghosts, wanted)


def _mesh(path: Path, pieces: list[Piece], keep_ghosts: bool, wanted: tuple[str, ...]) -> Mesh:
    for piece in pieces:
        announced = len(piece.offsets) - 1, piece.offsets[-1]
        if announced != (len(piece.types), len(piece.connectivity)):
            raise rupta.InputError(f"{path}: its cells are cut off or miscounted; export it again")
    bits = _GHOST_CELL
    if all(np.isin(piece.types, _TYPES[kinds.POINT]).all() for piece in pieces):
        pieces, bits = [_as_vertices(piece) for piece in pieces], _GHOST_POINT
    groups, points, cells = [], 0, 0
    unread: list[tuple[int, str]] = []
    for piece in pieces:
        groups += [
            attrs.evolve(group, nodes=group.nodes + points, rows=group.rows + cells)
            for group in _groups(path, piece, keep_ghosts | ~_ghosts(path, piece, bits), unread)
        ]
        points, cells = points + len(piece.points), cells + len(piece.types)
    labels = _field(path, pieces, *BLOCK_FIELDS)
    if labels is not None and (labels % 1 != 0).any():
        raise rupta.InputError(f"{path}: the field of blocks must hold whole numbers")
    masks = {} if labels is None else blocks(labels)
    horizon = _field(path, pieces, "horizon")
    if horizon is None and any("horizon" in piece.point_data for piece in pieces):
        rupta.warn(
            f"{path}: ignoring the point field 'horizon', since each cell becomes a point; "
            "ParaView's Point Data to Cell Data converts it"
        )
    properties = {}
    for name in wanted:
        if (values := _field(path, pieces, name.lower())) is None:
            raise rupta.InputError(f"{path} has no such field on its cells", f"properties.{name}")
        properties[name] = values
    return Mesh(
        np.concatenate([piece.points for piece in pieces]).astype(float),
        groups,
        np.arange(cells),
        {name: np.flatnonzero(mask) for name, mask in masks.items()},
        volume=_field(path, pieces, "volume"),
        horizon=horizon,
        unread=unread,
        properties=properties,
    )


def _as_vertices(piece: Piece) -> Piece:
    """A cloud with one cell for each point, with the fields of that point and of its vertex."""
    count, order = len(piece.points), np.argsort(piece.connectivity)
    vertex = np.repeat(np.arange(len(piece.types)), np.diff(piece.offsets))[order]
    once_each = np.array_equal(piece.connectivity[order], np.arange(count))
    own = {  # a field that does not fit is left empty, and so refused if it is needed
        name: values[vertex] if once_each and len(values) == len(piece.types) else values[:0]
        for name, values in piece.cell_data.items()
    }
    cells = np.ones(count, int), np.arange(count + 1), np.arange(count)
    return Piece(piece.points, *cells, {}, own | piece.point_data)


def _ghosts(path: Path, piece: Piece, bits: int) -> rupta.Mask:
    if (marks := _field(path, [piece], _GHOST_FIELDS[0])) is not None:
        return np.asarray(marks.astype(int) & bits > 0)
    levels = _field(path, [piece], _GHOST_FIELDS[1])  # as VTK wrote them before version 6.3
    return np.zeros(len(piece.types), bool) if levels is None else levels > 0


def _groups(
    path: Path, piece: Piece, real: rupta.Mask, unread: list[tuple[int, str]]
) -> list[Elements]:
    """The `real` cells. Those of an unknown kind are noted in `unread`."""
    numbering = Numbering(np.arange(len(piece.points)), "node", str(path))
    connectivity, sizes = numbering.rows(piece.connectivity, str(path)), np.diff(piece.offsets)
    groups = []
    for code, size in sorted({*zip(piece.types[real].tolist(), sizes[real].tolist(), strict=True)}):
        rows = np.flatnonzero((piece.types == code) & (sizes == size) & real)
        order = [0, 1, 3, 2, 4, 5, 7, 6][:size] if code in (_PIXEL, _VOXEL) else np.arange(size)
        nodes = connectivity[piece.offsets[rows, None] + order]
        if kind := KINDS.get((code, size)):
            groups.append(Elements(kind, nodes, rows))
        else:
            groups.append(loose(nodes.ravel(), np.repeat(rows, size)))
            cause = (
                f"{path}, element {rows[0]}: cannot read cells of type {code} with {size} points; "
                "use standard cells of order 1 or 2, such as ParaView's Tetrahedralize makes"
            )
            unread.append((_DIMENSIONS.get(code, 3), cause))
    return groups


def _field(path: Path, pieces: list[Piece], *names: str) -> rupta.Array | None:
    """The first of these fields that the cells have."""
    for name in names:
        if any(name in piece.cell_data for piece in pieces):
            values = [piece.cell_data.get(name, np.empty(0)) for piece in pieces]
            if list(map(len, values)) != [len(piece.types) for piece in pieces]:
                raise rupta.InputError(
                    f"{path}: the field {name!r} needs one number for each cell, "
                    "or for each point of a cloud"
                )
            return np.concatenate(values).astype(float)
    return None
