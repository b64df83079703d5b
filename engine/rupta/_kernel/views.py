"""What the loops are handed, as structs (see `structs.py`)."""

from typing import NamedTuple

from rupta._arrays import Array
from rupta._kernel.layout import Slots, Tile, extent
from rupta._kernel.structs import Bytes, Floats, Ints, Longs


class SlotsView(NamedTuple):
    constants: Floats
    places: Longs
    step: int
    present: Bytes
    intact: Bytes
    marked: Bytes
    history: Floats
    size: int


class TileView(NamedTuple):
    fan: int
    extent: int
    blocks: int
    points: Ints
    position: Floats
    owner: Ints
    start: Ints
    shift: Ints
    partner: Ints
    line: Ints
    slots: tuple[SlotsView, SlotsView]
    offset: int  # where it writes to a buffer
    tally: Floats
    previous: Floats  # its points' inputs at the evaluation before this, if bonds can break


class Task(NamedTuple):
    """What changes from sweep to sweep."""

    mode: int
    elapsed: float
    time: float
    time_step: float
    drifted: int  # whether the points have come from `previous` in a step
    amplify: float
    breaks: int
    output: Floats
    stride: int  # of `output`, from one quantity to the next
    records: int
    details: Floats  # for what it `records`, or for the stresses of a stress law's points


class PointsView(NamedTuple):
    """The points of a stress law. All but `row` and `shared` have a row for each."""

    respond: int  # the address of the law's `response.respond`
    row: Ints  # of each point of the body
    family: Floats  # see `family.py`
    kept: Floats
    kept_size: int
    watched: Longs  # the columns of `kept` that the criterion names
    shared: Floats  # the constants that are the same for all
    own: Floats
    bench_size: int  # it lies before a thread's `local`


class Sources(NamedTuple):
    """What stays the same for a batch."""

    motion: Floats
    totals: Floats
    properties: Floats
    scratch: Floats
    scratch_size: int  # of one thread's
    points: PointsView


def view_of(tile: Tile, offset: int, tally: Array, previous: Array) -> TileView:
    arrays = {name: getattr(tile, name) for name in TileView._fields[3:10]}
    return TileView(
        fan=tile.fan,
        extent=extent(tile),
        blocks=len(tile.owner),
        **arrays,
        slots=(_view_of_slots(tile.slots[0]), _view_of_slots(tile.slots[1])),
        offset=offset,
        tally=tally,
        previous=previous,
    )


def _view_of_slots(slots: Slots) -> SlotsView:
    members = {name: getattr(slots, name) for name in SlotsView._fields[:-1]}
    return SlotsView(**members, size=len(slots.intact))
