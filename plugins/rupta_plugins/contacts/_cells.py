"""What contact knows of each point."""

from typing import NamedTuple

from rupta import Array, Indices, Mask


class Cells(NamedTuple):
    """A table of living points in the order of their numbers: this rank's, and its visitors."""

    position: Array  # in the reference state
    spacing: Array
    horizon: Array
    body: Indices
    part: Indices
    material: Indices
    area: Array  # of one face of the cell
    firmness: Array  # the spring per area, in N/m^3
    modulus: Array
    depth: Array  # volume over surface of its part and body: half the thickness of a sheet
    allowed: Array  # the fill from which a wall pushes it, over that for a point that starts apart
    beside: Indices  # on a flat face: its neighbours in that face, in opposite pairs; else −1
    flat: Mask  # has such neighbours
    normal: Array  # of that face at rest, and else zero
    row: Indices  # in the system's body, or −1 for a visitor
    # These change as the run goes on.
    exposed: Mask  # on a surface, or has lost a bond
    sound: Mask  # has not lost the bond to an adjacent point
    crushed: Array  # the fraction by which its cell has shrunk, for the points of its own body
