"""Measures how far each part's stiffness is from the continuum's, and warns of it."""

import math
from collections.abc import Iterator

import numpy as np

from rupta._arrays import AXES, Array
from rupta._bonds.constants import unit_strains
from rupta._bonds.network import Network
from rupta._case.case import Case
from rupta._contracts.material import Law
from rupta._contracts.model import Bonds, Model, wants_no_correction
from rupta._errors import warn

_ACCEPTED = 0.05
#: Up to this ratio of stiffnesses, bonds between two materials do little harm as they are.
_CONTRAST = 2.0
_CALIBRATE = 'set model.correction = "calibrated", or "none" to keep the paper\'s model as it is'


def review_stiffness(case: Case, network: Network) -> None:
    if wants_no_correction(case.model):
        return
    body = network.body
    calibrated = network.rulebook.series.asked
    strains = ["expansion", *(f"strain along {axis}" for axis in AXES)]
    for k, ratios in enumerate(energy_ratios(case, network)):
        worst, remedy = int(np.argmax(abs(ratios - 1) > abs(ratios - 1).max() - 1e-9)), _CALIBRATE
        if not body.sum(bool((~calibrated[body.material[body.part == k]]).any())):
            remedy = "it has too few points across to calibrate, so use a finer spacing"
        if abs((ratio := ratios[worst]) - 1) > _ACCEPTED:
            warn(
                f"it is {abs(ratio - 1):.0%} too {'stiff' if ratio > 1 else 'soft'}: under a "
                f"uniform {strains[worst]} its bonds store {ratio:.2f} of the continuum's energy, "
                f"and in bending the error can be larger; {remedy}",
                f"parts.{list(case.parts)[k]}",
            )
    names, series = list(case.materials), network.rulebook.series
    joined = body.union(pair for one in network.patches for pair in one.joined)
    for pair in sorted({(min(pair), max(pair)) for pair in joined}):
        soft, stiff = sorted(pair, key=lambda material: series.moduli[material])
        mended = calibrated[[soft, stiff]].all() or series.prescribed[pair]
        if not mended and 0 < _CONTRAST * series.moduli[soft] < series.moduli[stiff]:
            warn(
                f"it is bonded to '{names[stiff]}', which is "
                f"{series.moduli[stiff] / series.moduli[soft]:.3g} times as stiff, so it is too "
                f"stiff within a horizon of that, and a thin layer far too stiff; {_CALIBRATE}",
                f"materials.{names[soft]}",
            )


def energy_ratios(case: Case, network: Network) -> Array:
    """By part and by `unit_strains`: the energy of its bonds over the continuum's."""
    body, continuum = network.body, np.zeros((len(case.parts), 1 + case.model.dimension))
    for rule in network.rulebook.rules:
        measured = rule.own and rule.material not in network.rulebook.stress_rules
        if measured and len(its := np.flatnonzero(body.owned & (body.material == rule.material))):
            for k, density in enumerate(_whole_family(rule.law, body.model, body.horizon[its])):
                energy = density * body.volume[its]
                continuum[:, k] += np.bincount(body.part[its], energy, len(continuum))
    bonds = sum((patch.strained for patch in network.patches), np.zeros_like(continuum))
    bonds, continuum = body.sum(np.array([bonds, continuum]))
    return np.asarray(np.divide(bonds, continuum, out=np.ones_like(bonds), where=continuum > 0))


def _whole_family(law: Law, model: Model, horizon: Array) -> Iterator[Array]:
    """∫ c L s² dV over a ball of each horizon, as c may vary with length and direction."""
    dimension = model.dimension
    roots, weights = np.polynomial.legendre.leggauss(12)
    radius, weights = (roots + 1) / 2, weights / 2
    direction, weight = _directions(dimension)
    weight = unit_strains(direction) * weight * (2, 2 * math.pi, 4 * math.pi)[dimension - 1]
    horizons, integrals = np.unique(np.geomspace(horizon.min(), horizon.max(), 9)), []
    for one in horizons:
        length = np.repeat(one * radius, len(direction))
        vector = np.tile(direction, (len(radius), 1)) * length[:, None]
        bonds = Bonds(model, vector, length, np.full_like(length, one), length < 0)
        shells = (law.stiffness(bonds) * length**dimension).reshape(len(radius), -1)
        integrals.append(model.section * one * weight @ (weights @ shells))
    # Any law's integral is nearly a power of the horizon.
    wanted = np.log(horizon if np.ptp(horizon) else horizon[:1])
    for logarithms in np.log(np.maximum(integrals, 1e-300)).T:
        yield np.exp(np.interp(wanted, np.log(horizons), logarithms))


def _directions(dimension: int) -> tuple[Array, Array]:
    """Over half of all directions, which the other half mirrors, and the weight of each."""
    if dimension == 1:
        return np.eye(1), np.ones(1)
    angle = (np.arange(12) + 0.5) * math.pi / 12
    ring = np.column_stack([np.cos(angle), np.sin(angle)])
    if dimension == 2:
        return ring, np.full(12, 1 / 12)
    height, weight = (np.repeat(column, 12) for column in np.polynomial.legendre.leggauss(12))
    flat = np.tile(ring, (12, 1)) * np.sqrt(1 - height**2)[:, None]
    return np.column_stack([flat, height]), weight / 24
