"""Vectors as three numbers, whatever the dimension. Unlike arrays they cost no memory."""

import rupta
from rupta import Array

Vector = tuple[float, float, float]


@rupta.compiled
def at(array: Array, row: int) -> Vector:
    axes = array.shape[1]
    return array[row, 0], array[row, 1] if axes > 1 else 0.0, array[row, 2] if axes > 2 else 0.0


@rupta.compiled
def add_to(array: Array, row: int, vector: Vector) -> None:
    for axis in range(array.shape[1]):
        array[row, axis] += vector[axis]


@rupta.compiled
def plus(one: Vector, factor: float, other: Vector) -> Vector:
    return one[0] + factor * other[0], one[1] + factor * other[1], one[2] + factor * other[2]


@rupta.compiled
def times(factor: float, one: Vector) -> Vector:
    return factor * one[0], factor * one[1], factor * one[2]


@rupta.compiled
def between(array: Array, start: int, end: int) -> Vector:
    return plus(at(array, end), -1.0, at(array, start))


@rupta.compiled
def dot(one: Vector, other: Vector) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@rupta.compiled
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
