"""What an evaluation may change, and what it counts."""

# Each mode gives the same force for the same bond states.
COMMIT = 0  # history moves on and bonds break
TRIAL = 1  # history moves on but is not kept
FROZEN = 2  # history stays, and no bond breaks
INSPECT = 3  # as FROZEN, but it also sums energies, marks bonds and may record their details
# These are for a stress law, change nothing, and give no force.
STRESSES = 4  # each point's virial
STIFFENING = 5  # how much stiffer each point is than at rest
SPRINGS = 6  # the springs on each point, from that
REJOIN = 7  # only for `respond`, after a break: let F go on from where it was

# Which bonds a commit breaks.
FAILING = 0
SLACK = 1  # of those that fail, only the ones that carry no force; the others are `SPARED`
MARKED = 2  # whether they fail or not

#: What a sweep may record of each bond: its tension in N, its spring in N/m, or its energy.
TENSIONS, SLOPES, ENERGIES = 1, 2, 3
#: In place of its virial, a stress law's point may report `ENERGIES`, or its virial along z.
ACROSS = 4

#: A tile's tallies. `DISSIPATED` is what the history shows, and `SPENT` what it no longer does.
RELEASED, STRAIN_ENERGY, DISSIPATED, BROKEN, SPENT, SPARED = range(6)
