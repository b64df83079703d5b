"""The children of halved cells, and how they move."""

import numpy as np

import rupta
from rupta import Array, Indices
from rupta_plugins.adaptations._cells import child_positions
from rupta_plugins.adaptations._neighbourhood import Neighbourhood


def children_of(system: rupta.System, parents: Indices) -> rupta.Split:
    body = system.body
    dimension, brood = body.model.dimension, 2**body.model.dimension
    parent, position = np.repeat(parents, brood), child_positions(body, parents)
    around = Neighbourhood(system, parents)
    source = around.sources(parent, position)

    motion = np.hstack([system.displacement(), system.velocity()])
    offset = position - body.position[source]
    moved = motion[source] + np.einsum("pi,piq->pq", offset, around.gradients(source, motion))
    displacement, velocity = np.hsplit(moved, 2)

    # Each brood moves as its parent did; what is left is motion within the cell.
    shape = (len(parents), brood, dimension)
    arm = position - body.position[parent] + displacement - motion[parent, :dimension]
    velocity = _conserving(arm.reshape(shape), velocity.reshape(shape), motion[parents, dimension:])
    return rupta.Split(
        parent,
        position,
        body.volume[parent] / brood,
        body.spacing[parent] / 2,
        body.horizon[parent] / 2,
        displacement,
        velocity.reshape(-1, dimension),
        around.severing(np.append(np.arange(body.count), source)),
    )


def _conserving(arm: Array, velocity: Array, whole: Array) -> Array:
    """Add the rigid motion that gives each brood the momenta of its parent.

    `arm` leads from where the parent is now to each child, and `whole` is the parent's velocity.
    """
    centre = arm.mean(axis=1)
    arm = arm - centre[:, None]
    within = velocity - velocity.mean(axis=1, keepdims=True)
    moments = np.einsum("pci,pcj->pij", within, arm) / arm.shape[1]
    moments += np.einsum("pi,pj->pij", whole, centre)
    # The spin W solves W J + J W = excess, which is a division along the principal axes of J.
    inertia, axes = np.linalg.eigh(np.einsum("pci,pcj->pij", arm, arm) / arm.shape[1])
    excess = axes.mT @ (moments - moments.mT) @ axes
    spin = axes @ (excess / (inertia[:, :, None] + inertia[:, None, :])) @ axes.mT
    return np.asarray(whole[:, None] + within - arm @ spin.mT)
