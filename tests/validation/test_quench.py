"""The pattern of cracks in the quenched plate. No measured one is at hand to compare with."""

from functools import cache

import pytest

from validation.quench import figures, quench

LONG = pytest.mark.long


def miss(reason):
    return [LONG, pytest.mark.xfail(reason=reason, strict=True, raises=AssertionError)]


@cache
def pattern(coefficient, spacing, end=0.1):
    time = {"integrator.end": end, "integrator.increments": round(200 * end)}
    return figures(quench(coefficient, spacing, **time), spacing)


@LONG
@pytest.mark.parametrize("spacing", [1 / 3, 0.1])
def test_a_harder_quench_makes_more_cracks_and_no_dust(spacing):
    mild, hard = pattern(20, spacing), pattern(90, spacing)
    assert hard["cracks"] > mild["cracks"] > 10
    assert max(mild["worst damage"], hard["worst damage"]) < 0.9


@pytest.mark.parametrize(
    ("coefficient", "spacing"),
    [
        (90, 1 / 3),
        pytest.param(50, 0.1, marks=LONG),
        pytest.param(90, 0.1, marks=LONG),
        pytest.param(20, 0.1, marks=miss("the first cracks pop in, and unload long stretches")),
    ],
)
def test_the_cracks_are_about_evenly_spaced(coefficient, spacing):
    assert pattern(coefficient, spacing)["its scatter"] < 0.35


@pytest.mark.parametrize(
    "end",
    [
        pytest.param(0.5, marks=miss("5 pairs of short ones, where chance gives 7")),
        pytest.param(0.1, marks=miss("only 5 of 31 have stopped")),
    ],
)
def test_long_and_short_cracks_take_turns(end):
    found = pattern(50, 0.1, end)
    assert 1 / 3 < found["short"] / found["cracks"] < 2 / 3
    # In a random order, this many short ones would have a short one next to them.
    assert found["short pairs"] < 2 / 3 * found["short"] ** 2 / found["cracks"]
