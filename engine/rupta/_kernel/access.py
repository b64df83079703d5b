"""Moves `Lanes` to and from flat memory, where quantity k lies `k * stride` after quantity 0."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import register_jitable

from rupta._arrays import Array
from rupta._kernel.lanes import INDEX, VECTOR, WIDTH, across, counted, instruction, shuffle, splat


def aligned_zeros(rows: int, columns: int) -> Array:
    """It starts where a line of the cache does, so that no vector lies in two."""
    room = np.zeros(rows * columns + WIDTH)
    first = -room.ctypes.data // room.itemsize % WIDTH
    return room[first : first + rows * columns].reshape(rows, columns)


def _nothing(*arguments: Any) -> Any:
    return types.void


def _cells(builder: Any, data: Any, index: Any, stride: Any, count: int) -> list[Any]:
    offsets = (builder.add(index, builder.mul(stride, stride.type(k))) for k in range(count))
    return [builder.gep(data, [offset]) for offset in offsets]


def _read(builder: Any, cell: Any) -> Any:
    return builder.load(builder.bitcast(cell, VECTOR.as_pointer()), align=8, typ=VECTOR)


def _partners(builder: Any, indices: Any, first: Any) -> list[Any]:
    cells = _cells(builder, indices, first, first.type(1), WIDTH)
    return [builder.zext(builder.load(cell), first.type) for cell in cells]


# 8 neighbouring cells, or one cell for all lanes.


@instruction(counted)
def load(builder: Any, count: int, data: Any, index: Any, stride: Any, _count: Any) -> Any:
    return [_read(builder, cell) for cell in _cells(builder, data, index, stride, count)]


@instruction(_nothing)
def store(builder: Any, count: int, data: Any, index: Any, stride: Any, values: Any) -> None:
    for cell, value in zip(_cells(builder, data, index, stride, len(values)), values, strict=True):
        builder.store(value, builder.bitcast(cell, VECTOR.as_pointer()), align=8)


@instruction(counted)
def load_one(builder: Any, count: int, data: Any, index: Any, stride: Any, _count: Any) -> Any:
    cells = _cells(builder, data, index, stride, count)
    return [splat(builder, builder.load(cell)) for cell in cells]


def _pointer(data: Any, *_: Any) -> Any:
    if isinstance(data, types.Array) and data.layout != "C":
        raise TypeError("only a contiguous array can be addressed")
    return types.CPointer(data.dtype)


@instruction(_pointer)
def address(builder: Any, count: int, data: Any, *index: Any) -> Any:
    """That of an array's first cell, or of a later one. It can be indexed like a flat array."""
    return builder.gep(data, index) if index else data


@instruction(lambda *_: types.int64)
def fixed(builder: Any, count: int, data: Any, index: Any) -> Any:
    """A whole number that no sweep changes, so that the optimiser need not read it twice."""
    number = builder.load(builder.gep(data, [index]))
    number.set_metadata("invariant.load", builder.module.add_metadata([]))
    return builder.sext(number, index.type)


#: So many points ahead, a loop over points in no order asks for their data.
AHEAD = 24


@instruction(_nothing)
def prefetch(builder: Any, count: int, data: Any, index: Any) -> None:
    """Ask for a cell to be brought into the cache. It need not exist."""
    cell = builder.bitcast(builder.gep(data, [index]), cgutils.voidptr_t)
    signature = ir.FunctionType(ir.VoidType(), [cell.type, INDEX, INDEX, INDEX])
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    builder.call(function, [cell, INDEX(0), INDEX(3), INDEX(1)])


@instruction(lambda *_: types.CPointer(types.float64))
def on_stack(builder: Any, count: int, vectors: Any) -> Any:
    """Room for a constant number of vectors. The optimiser knows that nothing else lies there."""
    room = cgutils.alloca_once(builder, VECTOR, size=vectors.constant)
    room.align = 8 * WIDTH
    return builder.bitcast(room, ir.DoubleType().as_pointer())


@instruction(counted)
def load_columns(builder: Any, count: int, data: Any, places: Any, row: Any, _count: Any) -> Any:
    """Quantity k starts at `places[k, 0]` and moves on by `places[k, 1]` from row to row."""
    numbers = [
        builder.load(cell) for cell in _cells(builder, places, row.type(0), row.type(1), 2 * count)
    ]
    for number in numbers:
        number.set_metadata("invariant.load", builder.module.add_metadata([]))
    starts = zip(numbers[::2], numbers[1::2], strict=True)
    offsets = (builder.add(start, builder.mul(step, row)) for start, step in starts)
    return [_read(builder, builder.gep(data, [offset])) for offset in offsets]


# Records: a point's quantities side by side. Whole records move at once, and are transposed in
# registers, which takes half the instructions of moving each number by itself.


def _interleaved(builder: Any, one: Any, other: Any) -> list[Any]:
    """The even lanes of two vectors in turn, and their odd lanes."""
    picks = ([k + half for k in range(odd, WIDTH, 2) for half in (0, WIDTH)] for odd in (0, 1))
    return [shuffle(builder, one, other, its) for its in picks]


def _record(builder: Any, data: Any, index: Any, size: int, first: int, width: int) -> Any:
    """The address of `width` numbers, from number `first` of a record on."""
    offset = builder.add(builder.mul(index, index.type(size)), index.type(first))
    kind = ir.VectorType(ir.DoubleType(), width)
    return builder.bitcast(builder.gep(data, [offset]), kind.as_pointer())


@instruction(counted)
def gather(builder: Any, count: int, data: Any, indices: Any, first: Any, _count: Any) -> Any:
    """The records at 8 indices. It may read one number beyond the last."""
    partners, values = _partners(builder, indices, first), []
    for quantity in range(0, count, 2):
        cells = (_record(builder, data, index, count, quantity, 2) for index in partners)
        pieces = [builder.load(cell, align=8, typ=cell.type.pointee) for cell in cells]
        pieces = pieces[::2] + pieces[1::2]
        while len(pieces) > 2:
            pairs = zip(pieces[::2], pieces[1::2], strict=True)
            pieces = [shuffle(builder, *two, range(2 * two[0].type.count)) for two in pairs]
        values += _interleaved(builder, *pieces)
    return values[:count]


@register_jitable(forceinline=True)  # type: ignore[untyped-decorator]
def padded(count: int) -> int:
    """The size of a record that is added to. It must not share a vector with its neighbour."""
    return count if count <= 2 else -(-count // 4) * 4


@instruction(_nothing)
def scatter_add(builder: Any, count: int, data: Any, indices: Any, first: Any, values: Any) -> None:
    """To the `padded` records at 8 indices."""
    size, partners = padded(len(values)), _partners(builder, indices, first)
    values, width = [*values, *[VECTOR([0.0] * WIDTH)] * 3], min(size, 4)
    for quantity in range(0, size, width):
        low, high = (_interleaved(builder, *values[k : k + 2]) for k in (quantity, quantity + 2))
        for lane, index in enumerate(partners):
            picks = [lane // 2 * 2 + k for k in (0, 1, WIDTH, WIDTH + 1)]
            addend = shuffle(builder, low[lane % 2], high[lane % 2], picks[:width])
            cell = _record(builder, data, index, size, quantity, width)
            before = builder.load(cell, align=8, typ=addend.type)
            builder.store(builder.fadd(before, addend), cell, align=8)


@instruction(_nothing)
def add_to_one(builder: Any, count: int, data: Any, index: Any, values: Any) -> None:
    """The sum over the lanes, to the record that starts at `index`."""
    cells = _cells(builder, data, index, index.type(1), len(values))
    for cell, value in zip(cells, values, strict=True):
        builder.store(builder.fadd(builder.load(cell), across(builder, value)), cell)


@instruction(lambda *_: types.float64)
def call(builder: Any, count: int, function: Any, *arguments: Any) -> Any:
    """The function at an address, which `compiling.specialise` has made for these arguments."""
    signature = ir.FunctionType(ir.DoubleType(), [argument.type for argument in arguments])
    return builder.call(builder.inttoptr(function, signature.as_pointer()), arguments)


@instruction(lambda *_: types.boolean)
def claim(builder: Any, count: int, flags: Any, index: Any) -> Any:
    """Raise a flag; of all the threads that try, this is true for one."""
    before = builder.atomic_rmw("xchg", builder.gep(flags, [index]), index.type(1), "monotonic")
    return builder.icmp_signed("==", before, index.type(0))
