"""Asks the plugins for the constants of each kind of bond."""

from typing import NamedTuple

import numpy as np

from rupta._arrays import Array, Indices, Mask
from rupta._bonds.families import BONDS_AT_ONCE, FamilyFinder, some_of
from rupta._bonds.weights import Weights
from rupta._contracts.model import FamilyBonds
from rupta._contracts.stress_law import StressLaw
from rupta._kernel.compiling import compiled
from rupta._kernel.kernel import Kernel
from rupta._kernel.layout import BACK_WEIGHT, BREAKABLE, FIRST_CONSTANT, WEIGHT


class Examples(NamedTuple):
    """A bond of each of some kinds."""

    owner: Indices
    other: Indices
    scale: Array
    merged: Mask  # whether it stands for its reverse too
    bonds: Indices  # how many there are of its kind


def tabulate(
    finder: FamilyFinder, weights: Weights, kernel: Kernel, kinds: Examples, strained: Array
) -> tuple[Array, Array]:
    """For each kind its columns, as `layout` orders them, and its spring in N/m.

    It adds their bonds to `strained`, as `Patch` describes that.
    """
    body, count = finder.body, len(kinds.owner)
    table, springs = np.zeros((count, FIRST_CONSTANT + kernel.constants)), np.zeros(count)
    for start in range(0, count, BONDS_AT_ONCE):
        some = slice(start, start + BONDS_AT_ONCE)
        owner, other = kinds.owner[some], kinds.other[some]
        bonds, rows = finder.bonds(owner, other, kinds.scale[some].copy()), table[some]
        rows[:, BREAKABLE] = ~bonds.no_fail
        stiffness, bound = _ask_rules(finder, bonds, owner, other, rows)
        for column in kernel.unread:  # a fan then stores it once, and not for each bond
            rows[:, column] = 0
        if kernel.state_based:  # a bond's scale enters its family's total as well
            bound *= np.maximum(1, bonds.scale)
        volumes = body.volume[owner] * bonds.other_volume
        energy = stiffness * bonds.length * volumes * kinds.bonds[some]
        plain, weight = weights.of(bonds, owner, other)
        rows[:, WEIGHT] = weight * volumes
        _add_strained(strained, body.part[owner], plain * energy, bonds.vector, bonds.length)
        if len(both := np.flatnonzero(kinds.merged[some])):
            back = finder.bonds(other[both], owner[both], bonds.scale[both])
            plain, weight = weights.of(back, other[both], owner[both])
            rows[both, BACK_WEIGHT] = weight * volumes[both]
            part = body.part[other[both]]
            _add_strained(strained, part, plain * energy[both], back.vector, back.length)
        springs[some] = (rows[:, WEIGHT] + rows[:, BACK_WEIGHT]) * bound / bonds.length
    return table, springs


def _ask_rules(
    finder: FamilyFinder, bonds: FamilyBonds, owner: Indices, other: Indices, rows: Array
) -> tuple[Array, Array]:
    """Fill in the formulas' constants. Return the stiffness in one material, and its bound."""
    rules, choice, material = finder.rulebook.rules, finder.rulebook.choice, finder.body.material
    stiffness, bound = np.empty((2, len(owner)))
    number = choice[material[owner], material[other]] if len(rules) > 1 else np.zeros(1, int)
    for k in np.flatnonzero(np.bincount(number)):
        rule, its = rules[k], some_of(bonds, number == k)
        chosen = slice(None) if its is bonds else number == k
        of_law, judged = rule.constants(its)
        for column, values in enumerate([*of_law.values(), *judged.values()], FIRST_CONSTANT):
            rows[chosen, column] = values
        if isinstance(rule.law, StressLaw) and not rule.criterion:  # its kernel may have one
            rows[chosen, BREAKABLE] = 0
        bound[chosen] = rule.stiffness_bound(its, of_law["stiffness"])
        own = rules[choice[rule.material, rule.material]]
        stiffness[chosen] = own.law.stiffness(its) if rule.prescribed else of_law["stiffness"]
    return stiffness, bound


def unit_strains(direction: Array) -> Array:
    """The squared stretch of bonds under a unit expansion, then under a strain along each axis."""
    return np.vstack([np.ones(len(direction)), np.square(np.square(direction.T))])


@compiled
def _add_strained(
    strained: Array, part: Indices, energy: Array, vector: Array, length: Array
) -> None:
    """Add each bond's `energy` times its `unit_strains` to the row of its part."""
    for bond in range(len(part)):
        row, scaled = np.uint64(part[bond]), energy[bond] / length[bond] ** 4
        strained[row, 0] += energy[bond]
        for axis in range(vector.shape[1]):
            strained[row, 1 + axis] += scaled * vector[bond, axis] ** 4
