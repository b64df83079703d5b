"""Turns a mesh into points."""

from pathlib import Path

import attrs
import numpy as np

import rupta
from rupta_plugins._meshes._boundary import boundary
from rupta_plugins._meshes._cloud import Cloud, aligned, flattened, positive
from rupta_plugins._meshes._elements import measure
from rupta_plugins._meshes._folds import folded
from rupta_plugins._meshes._mesh import Elements, Mesh, Placement, loose
from rupta_plugins._meshes._snapping import snapped

#: A mesh of more separate bodies than this is snapped as one; its elements may share no nodes.
_MOST_BODIES = 100


def to_cloud(path: Path, mesh: Mesh, model: rupta.Model, metres: float, as_written: bool) -> Cloud:
    """One point for each element of the model's dimension, in the order of the file."""
    mesh = _without_flat_joints(_placed(mesh, as_written))
    solids = _solids(path, mesh, model)
    rows = np.concatenate([group.rows for group in solids])
    order = np.argsort(rows)
    rows = rows[order]

    def where(point: int) -> str:
        return f"{path}, element {mesh.labels[rows[point]]}"

    used = np.zeros(len(mesh.coordinates), bool)
    for group in solids:
        used[group.nodes] = True
    _warn_of_losses(path, mesh, rows, used, model)
    coordinates = np.zeros((len(used), model.dimension))
    coordinates[used] = flattened(path, mesh.coordinates[used] * metres, model)
    if mesh.volume is not None and not solids[0].kind.dimension:
        position = coordinates[np.concatenate([group.nodes[:, 0] for group in solids])[order]]
        volume, length, solid = mesh.volume[rows] * metres**3, None, None
    else:
        measures = [measure(group.kind, coordinates, group.nodes) for group in solids]
        sizes = [one.size for one in measures]
        _check_shapes(path, mesh.labels, coordinates, solids, sizes)
        position = aligned(np.concatenate([one.centroid for one in measures])[order])
        volume = np.abs(np.concatenate(sizes)[order]) * model.section
        length = positive(np.concatenate([one.length for one in measures])[order], "length", where)
        solid = boundary(coordinates, [(group.kind, group.nodes) for group in solids])
    horizon = (
        None if mesh.horizon is None else positive(mesh.horizon[rows] * metres, "horizon", where)
    )
    sets = {name: mask[rows] for name, mask in _sets(mesh, solids).items()}
    properties = {name: values[rows] for name, values in mesh.properties.items()}
    return Cloud(
        position, positive(volume, "volume", where), horizon, sets, length, solid, properties
    )


def _placed(mesh: Mesh, as_written: bool) -> Mesh:
    """Each body is snapped in the frame that it was written in, and then moved to its place."""
    coordinates, body = mesh.coordinates.copy(), _bodies(mesh)
    for nodes, motions in mesh.placements or [Placement(np.arange(len(body)), [])]:
        used = nodes[body[nodes] >= 0]
        bodies = np.unique(body[used])
        pieces = [used[body[used] == k] for k in bodies] if len(bodies) <= _MOST_BODIES else [used]
        for own in [] if as_written else pieces:
            coordinates[own] = snapped(coordinates[own])
        for turn, shift in motions:
            coordinates[nodes] = coordinates[nodes] @ turn + shift
    return attrs.evolve(mesh, coordinates=coordinates)


def _bodies(mesh: Mesh) -> rupta.Indices:
    """A number that the nodes of joined solids share, and −1 for the nodes of no solid."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    groups, count = [group for group in mesh.groups if len(group.rows)], len(mesh.coordinates)
    if not groups:
        return np.full(count, -1)
    highest = max(group.kind.dimension for group in groups)
    tables = [group.nodes for group in groups if group.kind.dimension == highest]
    nodes = np.concatenate([table.ravel() for table in tables])
    firsts = np.concatenate([np.repeat(table[:, 0], table.shape[1]) for table in tables])
    links = coo_array((np.ones(len(nodes), bool), (firsts, nodes)), (count, count))
    body = connected_components(links, directed=False)[1] if highest else 0
    return np.where(np.bincount(nodes, minlength=count) > 0, body, -1)


def _without_flat_joints(mesh: Mesh) -> Mesh:
    groups = [group for group in mesh.groups if not group.cohesive]
    for group in mesh.groups:
        if group.cohesive:
            bottom, top = np.split(mesh.coordinates[group.nodes], 2, axis=1)
            top = top[:, ::-1] if group.kind.dimension == 2 else top
            # As little as single precision can tell from nothing, there or within the element.
            size = np.maximum(abs(bottom).max(axis=(1, 2)), np.ptp(bottom, axis=1).max(axis=1))
            flat = abs(top - bottom).max(axis=(1, 2)) <= 2.0**-22 * size
            nodes, rows = group.nodes, group.rows
            groups.append(Elements(group.kind, nodes[~flat], rows[~flat]))
            groups.append(loose(nodes[flat].ravel(), np.repeat(rows[flat], nodes.shape[1])))
    return attrs.evolve(mesh, groups=groups)


def _solids(path: Path, mesh: Mesh, model: rupta.Model) -> list[Elements]:
    if needed := [cause for dimension, cause in mesh.unread if dimension >= model.dimension]:
        raise rupta.InputError(needed[0])
    groups = [group for group in mesh.groups if len(group.rows)]
    highest = max((group.kind.dimension for group in groups), default=None)
    if highest is None or (highest == 0 and (mesh.volume is None or mesh.unread)):
        raise rupta.InputError(
            f"{path} has neither elements nor points with a volume; is it a mesh, and complete?"
        )
    if highest not in (0, model.dimension):
        also = ", or save the mesh with its solid elements" if highest < model.dimension else ""
        raise rupta.InputError(
            f"{path} is a mesh of {highest}-D elements, but a {model.kind} model needs "
            f"{model.dimension}-D ones; change model.kind{also}"
        )
    if highest and mesh.volume is not None:
        volumes = [mesh.volume[group.rows] for group in groups if not group.kind.dimension]
        if lost := sum((volume > 0).sum() for volume in volumes):
            rupta.warn(
                f"{path}: ignoring {lost} points with a volume beside its elements; "
                "to keep them, put them in a file and a part of their own"
            )
    return [group for group in groups if group.kind.dimension == highest]


def _warn_of_losses(
    path: Path, mesh: Mesh, rows: rupta.Indices, used: rupta.Mask, model: rupta.Model
) -> None:
    """`rows` are the elements that become points, and `used` marks their nodes."""
    rule = f"only {model.dimension}-D elements become points in a {model.kind} model"
    kept, told = np.zeros((2, len(mesh.labels)), bool)
    kept[rows] = True
    for name, own in mesh.pieces.items():
        if not kept[own].any():
            rupta.warn(f"{path}: {name} gives no point" + f"; {rule}" * bool(len(own)))
            told[own] = True
    # Faces on a solid only name its surface, but those away from it were a body of their own.
    shells = [group for group in mesh.groups if 0 < group.kind.dimension == model.dimension - 1]
    if lost := sum((~used[one.nodes].any(axis=1) & ~told[one.rows]).sum() for one in shells):
        rupta.warn(f"{path}: {lost} elements that touch no solid give no points; {rule}")


def _check_shapes(
    path: Path,
    labels: rupta.Indices,
    coordinates: rupta.Array,
    solids: list[Elements],
    sizes: list[rupta.Array],
) -> None:
    def refusal(row: int, fault: str) -> rupta.InputError:
        remedy = "check the order and the places of its nodes"
        return rupta.InputError(f"{path}, element {labels[row]}: it is {fault}; {remedy}")

    groups = [
        (one.kind, one.nodes, one.rows, size) for one, size in zip(solids, sizes, strict=True)
    ]
    for _, _, rows, size in groups:
        if len(faulty := rows[size == 0]):
            raise refusal(faulty[0], "tangled or has zero volume")
    if (row := folded(coordinates, groups)) is not None:
        raise refusal(row, "inverted, or lies on a neighbour")


def _sets(mesh: Mesh, solids: list[Elements]) -> dict[str, rupta.Mask]:
    """Sets as masks over all elements. Those without a solid take the solids that they touch."""

    def touching(nodes: rupta.Indices) -> rupta.Mask:
        marked, mask = np.zeros(len(mesh.coordinates), bool), np.zeros(len(mesh.labels), bool)
        marked[nodes] = True
        for group in solids:
            mask[group.rows] = marked[group.nodes].any(axis=1)
        return mask

    sets = {}
    for name, rows in mesh.element_sets.items():
        mask = np.zeros(len(mesh.labels), bool)
        mask[rows] = True
        if not any(mask[group.rows].any() for group in solids):
            mask = touching(
                np.concatenate([group.nodes[mask[group.rows]].ravel() for group in mesh.groups])
            )
        sets[name] = mask
    return sets | {
        name: touching(nodes) for name, nodes in mesh.node_sets.items() if name not in sets
    }
