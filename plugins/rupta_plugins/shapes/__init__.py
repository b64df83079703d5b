"""Shapes."""

import rupta
from rupta_plugins.shapes._combinations import Difference, Union
from rupta_plugins.shapes._face import Face
from rupta_plugins.shapes._solids import Box, Cylinder, Path, Polygon, Sphere

__all__ = ["Box", "Cylinder", "Difference", "Face", "Path", "Polygon", "Sphere", "Union"]


@rupta.hookimpl
def rupta_shapes() -> dict[str, type]:
    return {
        "box": Box,
        "sphere": Sphere,
        "cylinder": Cylinder,
        "polygon": Polygon,
        "path": Path,
        "union": Union,
        "difference": Difference,
        "face": Face,
    }
