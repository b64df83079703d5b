"""A part whose stiffness is off is told so, with the figure."""

import math
import re
import warnings

import attrs
import numpy as np
import pytest

import rupta
from bodies import MM, STATIC, STEEL, ball, box, case, centres, grid, table, without
from reference import Reference
from rupta_plugins._commands._thickness import bending_notes
from rupta_plugins.laws import MicroElastic
from support import command, strip_file

DEFAULT = {"correction": None}
CALIBRATED = {"correction": "calibrated"}


def said(case):
    with warnings.catch_warnings(record=True, action="always") as caught:
        rupta.System(case)
    return [str(warning.message) for warning in caught]


def worst_ratio(kind, position, volume):
    """By the plain reference: bonds over continuum, in an expansion or a strain along an axis."""
    count, dimension = position.shape
    section = MM ** (3 - dimension)
    horizon, every = 3.015 * (volume / section) ** (1 / dimension), np.ones(count)
    reference = Reference(kind, position, volume * every, every, horizon * every, every, section)
    ratio = {"1d": 0, "plane-stress": 1 / 3, "3d": 1 / 4}[kind]
    shear = 1 / (2 + 2 * ratio)
    lame = shear if ratio else 0
    ratios = []
    for strain in 1e-7 * np.vstack([np.ones(dimension), np.eye(dimension)]):
        density = lame * strain.sum() ** 2 / 2 + shear * (strain**2).sum()
        ratios.append(reference.strain_energy(position * strain) / (density * volume * count))
    return max(ratios, key=lambda ratio: abs(ratio - 1))


@pytest.mark.parametrize(
    ("position", "size"),
    [
        (centres((60,)), 1),
        (centres((30, 6)), 1),
        (centres((14, 5, 5)), 1),
        (np.vstack([centres((12, 12)) - 1 / 6, centres((12, 12)) + 1 / 6]), 0.5),
    ],
    ids=["1-D", "strip", "cantilever", "triangles"],
)
def test_the_warning_has_the_true_figure_and_the_remedy(position, size):
    dimension, part = position.shape[1], table(position, size)
    (text,) = said(case(dimension, part, DEFAULT))
    expected = worst_ratio(case(dimension, part).model.kind, position * MM, size * MM**3)
    assert float(re.search(r"store (\S+) of", text)[1]) == pytest.approx(expected, abs=0.006)
    assert (
        f"parts.body: it is {abs(expected - 1):.0%} too {'stiff' if expected > 1 else 'soft'}"
        in text
    )
    assert '"calibrated"' in text
    assert not said(case(dimension, part, CALIBRATED))
    assert not said(case(dimension, part, {"correction": "none"}))


def test_each_part_is_judged_by_itself():
    parts = {"plate": grid(box((0, 0), (90, 60))), "strip": grid(box((0, 70), (90, 74)))}
    assert [text.partition(":")[0] for text in said(case(2, parts, DEFAULT))] == ["parts.strip"]


def test_another_correction_is_measured_too():
    (text,) = said(case(2, grid(box((0, 0), (30, 6))), {"correction": "partial-volume"}))
    assert "too soft" in text


def test_a_part_that_no_weights_can_mend_is_told_to_refine():
    texts = said(case(3, grid(box((0, 0, 0), (9, 9, 1))), CALIBRATED))
    assert any("too few points across" in text for text in texts)


@attrs.frozen
class Conical(MicroElastic):
    """Its bonds weaken towards the horizon, and their integral is that of the plain law."""

    def stiffness(self, bonds):
        return 4 * (1 - bonds.length / bonds.horizon) * super().stiffness(bonds)


def test_a_plugins_law_is_held_to_its_own_continuum():
    position = centres((20, 5)) * MM
    length = np.linalg.norm(position[:, None] - position, axis=2) / (3.015 * MM)
    along_y = np.divide(np.diff(np.meshgrid(*[position[:, 1]] * 2), axis=0)[0], length + 1e-300)
    bonds = 4 * (1 - length).clip(0) * length * (along_y / (3.015 * MM)) ** 4 / 3.015**2
    expected = bonds.sum(axis=1).mean() / (2 * math.pi / 3 * 3 / 8)
    materials = {"steel": {"density": 1, "law": Conical(youngs_modulus=1e6)}}
    (text,) = said(case(2, table(position / MM), DEFAULT, materials=materials))
    assert f"strain along y its bonds store {expected:.2f}" in text


def test_an_uncorrected_joint_of_unequal_materials_is_told_so():
    rubber = {"density": 1000, "law": {"type": "micro-elastic", "youngs_modulus": 2e9}}
    tables = {
        "materials": {"steel": STEEL, "rubber": rubber},
        "sets": {"it": box((40, 0), (44, 99))},
    }
    part = grid(box((0, 0), (90, 60)), sets={"it": {"material": "rubber"}})
    (text,) = said(case(2, part, DEFAULT, **tables))
    assert text.startswith("materials.rubber: it is bonded to 'steel', which is 100 times as stiff")
    assert not said(case(2, part, CALIBRATED, **tables))


def test_run_warns_until_none_is_said_which_is_the_same_case_to_resume(tmp_path):
    path = strip_file(tmp_path)
    path.write_text(path.read_text().replace('correction = "none"\n', ""))
    first = command("run", path, "--set", "integrator.end=1e-6", cwd=tmp_path)
    assert "warning: parts.strip: it is" in first.stderr
    longer = ("--set", "integrator.end=2e-6", "--set", "model.correction=none", "--resume")
    assert "warning" not in command("run", path, *longer, cwd=tmp_path).stderr


def test_none_is_still_no_correction_and_survives_a_copy():
    model = rupta.Model(kind="3d", correction="none")
    assert model.correction is None
    assert model == rupta.Model(kind="3d")
    cube = case(3, grid(box((0, 0, 0), (4, 4, 4))))
    assert not said(attrs.evolve(cube, model=attrs.evolve(model, horizon_ratio=2)))


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(
            name,
            marks=pytest.mark.long if name in ("necking", "perforation", "taylor-impact") else (),
        )
        for name in rupta.shipped_cases()
    ],
)
def test_no_shipped_case_warns_of_its_stiffness(name):
    assert not [
        text for text in said(rupta.load_case(name)) if "continuum" in text or "as stiff" in text
    ]


def bent_beam(sides, correction):
    """How many times too far its middle bends under a moment, and what `check` says of it."""
    half = np.array(sides) / 2
    sets = {
        "ends": without(
            box(-half, half), box(np.r_[3 - half[0], -half[1:]], np.r_[half[0] - 3, half[1:]])
        )
    }
    loads = {"turn": {"type": "displacement", "on": "ends", "x": "= -0.001 * x * y"}}
    tables = {"sets": sets, "loads": loads, "integrator": STATIC}
    system = rupta.System(
        case(len(sides), grid(box(-half, half)), {"correction": correction}, **tables)
    )
    system.advance(1)
    x, y = system.body.position.T[:2]
    moment = -system.impulse()[x > 0, 0] @ y[x > 0]
    middle = np.where(abs(x) < 6 * MM, x * y, 0)
    curvature = -system.displacement()[:, 0] @ middle / (middle @ middle)
    inertia = math.prod(sides[2:]) * sides[1] ** 3 / 12 * MM**4
    return 200e9 * inertia * curvature / moment, list(bending_notes(system))


@pytest.mark.parametrize("correction", ["none", "calibrated"])
@pytest.mark.parametrize("sides", [(32, 3), (32, 5), (32, 7), (32, 4, 6), (32, 6, 8)], ids=str)
def test_check_says_what_a_thin_part_costs_in_bending(sides, correction):
    factor, (note,) = bent_beam(sides, correction)
    assert f"parts.body: it is about {sides[1]} points thick" in note
    assert 1 + int(re.search(r"about (\d+)% too far", note)[1]) / 100 == pytest.approx(
        factor, rel=0.05
    )


@pytest.mark.parametrize(("points", "error"), [(8, 0.11), (16, 0.03)])
def test_a_part_of_eight_points_or_more_gets_no_note(points, error):
    factor, notes = bent_beam((40, points), "calibrated")
    assert not notes
    assert factor - 1 == pytest.approx(error, abs=0.01)


@pytest.mark.parametrize(
    "shape",
    [
        without(ball((0, 0), 30), ball((0, 0), 26)),
        {"type": "cylinder", "start": [0, 0], "end": [0.05, 0.03], "radius": 0.002},
        without(box((0, 0), (40, 40)), box((4, 4), (41, 41))),
    ],
    ids=["ring", "slanted", "bracket"],
)
def test_a_wall_is_thin_in_any_shape(shape):
    (note,) = bending_notes(rupta.System(case(2, grid(shape))))
    assert "about 4 points thick" in note
