from typing import Literal

import attrs
import numpy as np

import rupta


@attrs.frozen
class Face(rupta.Shape):
    """The points whose own cell touches one side of the bounding box."""

    side: Literal["-x", "+x", "-y", "+y", "-z", "+z"] = rupta.key("which side")
    part: str | None = rupta.key("take only this part, and its own box", None, refers="part")

    def contains(self, cells: rupta.Cells) -> rupta.Mask:
        axis, upper = "xyz".index(self.side[1]), self.side[0] == "+"
        if axis >= cells.position.shape[1]:
            raise rupta.InputError(f"a {cells.position.shape[1]}-D model has no such side", "side")
        boxes = [box for name, box in cells.bounds.items() if self.part in (None, name)]
        if not boxes:
            cause = "in `refine`, a face is one of that grid's own; use a face without `part` there"
            raise rupta.InputError(cause)
        side = (max if upper else min)(box[upper][axis] for box in boxes)
        # Less than half a cell away counts as touching, so that irregular points have a face too.
        touching = abs(cells.position[:, axis] - side) < 0.99 * cells.spacing
        return np.asarray(touching & cells.within(self.part) if self.part else touching)
