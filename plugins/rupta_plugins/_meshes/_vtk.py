"""VTK's cells, or its bare points with a volume. Fields may give blocks and horizons."""

from pathlib import Path

import attrs
import numpy as np

import rupta
from rupta_plugins._meshes import _elements as kinds
from rupta_plugins._meshes._cloud import blocks
from rupta_plugins._meshes._mesh import Elements, Mesh, Numbering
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
_KINDS = {(code, kind.node_count): kind for kind, codes in _TYPES.items() for code in codes}
_BLOCK = ("block", "block_id", "material", "materialids", "gmsh:physical", "cellentityids")


def read_legacy(path: Path) -> Mesh:
    return _mesh(path, [legacy_piece(path)])


def read_xml(path: Path) -> Mesh:
    pieces = xml_pieces(path, ("volume", "horizon", *_BLOCK))
    return _mesh(path, list(pieces))


def _mesh(path: Path, pieces: list[Piece]) -> Mesh:
    for piece in pieces:
        announced = len(piece.offsets) - 1, piece.offsets[-1]
        if announced != (len(piece.types), len(piece.connectivity)):
            raise rupta.InputError(f"{path}: its cells are cut off or miscounted; export it again")
    if all(np.isin(piece.types, _TYPES[kinds.POINT]).all() for piece in pieces):
        pieces = [_as_vertices(piece) for piece in pieces]
    groups, points, cells = [], 0, 0
    for piece in pieces:
        groups += [
            attrs.evolve(group, nodes=group.nodes + points, rows=group.rows + cells)
            for group in _groups(path, piece)
        ]
        points, cells = points + len(piece.points), cells + len(piece.types)
    labels = _field(path, pieces, *_BLOCK)
    if labels is not None and (labels % 1 != 0).any():
        raise rupta.InputError(f"{path}: the field of blocks must hold whole numbers")
    masks = {} if labels is None else blocks(labels)
    horizon = _field(path, pieces, "horizon")
    if horizon is None and any("horizon" in piece.point_data for piece in pieces):
        rupta.warn(
            f"{path}: ignoring the point field 'horizon', since each cell becomes a point; "
            "ParaView's Point Data to Cell Data converts it"
        )
    return Mesh(
        np.concatenate([piece.points for piece in pieces]).astype(float),
        groups,
        np.arange(cells),
        {name: np.flatnonzero(mask) for name, mask in masks.items()},
        volume=_field(path, pieces, "volume"),
        horizon=horizon,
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


def _groups(path: Path, piece: Piece) -> list[Elements]:
    numbering = Numbering(np.arange(len(piece.points)), "node", str(path))
    connectivity, sizes = numbering.rows(piece.connectivity, str(path)), np.diff(piece.offsets)
    groups = []
    for code, size in sorted(set(zip(piece.types.tolist(), sizes.tolist(), strict=True))):
        rows = np.flatnonzero((piece.types == code) & (sizes == size))
        if (kind := _KINDS.get((code, size))) is None:
            raise rupta.InputError(
                f"{path}, element {rows[0]}: cannot read cells of type {code} with {size} points; "
                "use standard cells of order 1 or 2, such as ParaView's Tetrahedralize makes"
            )
        order = [0, 1, 3, 2, 4, 5, 7, 6][:size] if code in (_PIXEL, _VOXEL) else np.arange(size)
        nodes = connectivity[piece.offsets[rows, None] + order]
        groups.append(Elements(kind, nodes, rows, mirrored=kind.corners == kinds.WEDGE.corners))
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
