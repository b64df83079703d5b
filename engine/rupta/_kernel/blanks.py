"""What is filled in for each copy of a template: by `kernel.py`, and last by `stress_formulas.py`.

With bond = (stretch, length, history, constants), the formulas of bonds are called as
force(total, *bond), criterion_breaks(energy, *bond) and update(*bond). `constants` ends with what
`circumstances` gives.
"""

from typing import Any

DIMENSION = CONSTANTS = COLUMNS = 0
#: A bond's variables: the law's, the criterion's, and both.
LAW_HISTORY = CRITERION_HISTORY = HISTORY = 0
#: How many numbers a point gives (its displacement, any total, its properties), and gets.
INPUTS = OUTPUTS = PROPERTIES = 0
REACTS = True  # false for single-horizon
CAN_BREAK = STATE_BASED = False
DISSIPATES_APART = False  # whether `dissipated` is no part of the fracture energy
#: Whether the first property is a scatter that divides the stretch of the law, and of the
#: criterion, and the first of the `WATCHED` variables that a criterion reads of a bond's owner.
SCATTERS_LAW = SCATTERS_CRITERION = SCATTERS_STRAIN = False
WATCHED = 0
#: Whether the last property is a free stretch, or a point's first own constant a free strain.
EXPANDS = False
WATCHES_STRAIN = False  # whether the first of them is a strain, which grows with the stretch
SCREENS = False  # whether a bond's criterion gives the same answer whenever it has the same stretch
# What a copy adds up for each point, if not the force.
SUMMING = False  # the totals, as the first of a state-based law's two passes
VIRIAL = False  # tension × y ⊗ y / |y| over the bonds that it owns
#: In vectors: what the desk of `loop.py` holds of one slot, and in all.
PER_SLOT = DESK = 0
sweep_blocks: Any = None  # that of `loop.py`, or of `stress_loop.py`
force: Any = None
energy: Any = None
update: Any = None
share: Any = None
released: Any = None
dissipated: Any = None
law_breaks: Any = None
criterion_breaks: Any = None
criterion_update: Any = None

# A stress law's formulas, `update`, `energy` and `dissipated` too, are called as
# stress(F, history, constants).
stress: Any = None
secant_shear: Any = None
OWN = 0  # how many constants each point has of its own
TENSOR = SQUARES = FACTORS = FOURTHS = FAMILY = 0  # see `family.sizes`
memory: Any = None
contracted: Any = None  # a fourth-order tensor with a second-order one
IN_PLANE: Any = None  # ones for the components that the model has
#: The stretches that adjust themselves to carry no stress, as a diagonal tensor of zeros and ones.
FREE: Any = None
HAS_FREE = HAS_HISTORY = False
