"""Neighbour searches."""

import rupta
from rupta_plugins.neighbour_searches._cell_list import CellList
from rupta_plugins.neighbour_searches._kd_tree import KdTree

__all__ = ["CellList", "KdTree"]


@rupta.hookimpl
def rupta_neighbour_searches() -> dict[str, type]:
    return {"cell-list": CellList, "kd-tree": KdTree}
