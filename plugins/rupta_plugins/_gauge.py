"""The line between the centres of two sets, for a probe and for the control of a load."""

import numpy as np

import rupta
from rupta import Array


def require_two(between: tuple[str, ...]) -> None:
    if len(between) != 2 or len(set(between)) != 2:
        raise rupta.InputError("name two different sets", "between")


def gauge(system: rupta.System, between: tuple[str, ...], key: str) -> tuple[Array, Array]:
    """Each point's weight in the second centre less that in the first, and the line at rest."""
    body = system.body
    weights = [body.volume * (body.owned & body.sets[name]) for name in between]
    volumes = system.sum(np.sum(weights, axis=1))
    if not volumes.all():
        raise rupta.InputError(f"the set '{between[volumes.argmin()]}' has no points", key)
    weight = weights[1] / volumes[1] - weights[0] / volumes[0]
    line = system.sum(np.einsum("i,ij->j", weight, body.position))
    if np.linalg.norm(line) < 1e-6 * min(system.gather(body.spacing.min())):
        raise rupta.InputError("the two sets have the same centre, so there is no direction", key)
    return weight, line
