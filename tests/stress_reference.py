"""The correspondence model's energy in plain numpy. It shares no code with rupta."""

import numpy as np
from scipy.optimize import brentq


def moduli(modulus, ratio):
    return modulus / (3 - 6 * ratio), modulus / (2 + 2 * ratio)


def neo_hookean(F, bulk, shear):
    """The energy, and Cauchy's stress."""
    J, b = np.linalg.det(F), F @ F.T
    distortion = b * J ** (-2 / 3)
    energy = shear / 2 * (np.trace(distortion) - 3) + bulk / 2 * np.log(J) ** 2
    deviator = distortion - np.trace(distortion) / 3 * np.eye(3)
    return energy, (shear * deviator + bulk * np.log(J) * np.eye(3)) / J


def completed(kind, F, bulk, shear):
    """F in 3-D, with the stretch at which a sheet or a rod carries no stress across."""

    def with_stretch(across):
        whole = np.eye(3) * across
        whole[: len(F), : len(F)] = F
        return whole

    if kind in ("3d", "plane-strain"):
        return with_stretch(1.0)
    return with_stretch(
        brentq(lambda x: neo_hookean(with_stretch(x), bulk, shear)[1][2, 2], 0.3, 3, xtol=1e-15)
    )


def energies(kind, position, volume, families, intact, displacement, bulk, shear):
    """Each point's. `families` and `intact` are matrices of pairs; the moduli are per point."""
    d, found = position.shape[1], np.zeros(len(position))
    for i in np.flatnonzero(intact.any(axis=1)):
        others = np.flatnonzero(intact[i])
        share = volume[others] / volume[families[i]].sum()
        reference = position[others] - position[i]
        length = np.linalg.norm(reference, axis=1, keepdims=True)
        n, y = reference / length, (reference + displacement[others] - displacement[i]) / length
        F = (share * y.T) @ n @ np.linalg.inv((share * n.T) @ n)
        strain = (F.T @ F - np.eye(d)) / 2
        misfit = ((y**2).sum(axis=1) - 1) / 2 - ((n @ strain) * n).sum(axis=1)
        density = neo_hookean(completed(kind, F, bulk[i], shear[i]), bulk[i], shear[i])[0]
        stabiliser = d * (d + 2) * shear[i] / 2 * share @ misfit**2
        found[i] = volume[i] * (share.sum() ** 2 * density + stabiliser)
    return found
