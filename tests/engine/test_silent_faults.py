"""Small mistakes and mishaps that must not pass in silence, or under a wrong name."""

import contextlib
import os
import signal
import warnings
from pathlib import Path

import attrs
import numpy as np
import pytest

import rupta
from bodies import MM, STATIC, box, case, grid
from rupta._errors import Stopped
from rupta_plugins.adaptations import Halving
from rupta_plugins.laws import MicroElastic
from support import assert_identical, strip

pytestmark = pytest.mark.filterwarnings(
    "error::rupta.CaseWarning", "ignore:adapt:rupta.CaseWarning"
)


@attrs.frozen
class Interrupting(rupta.Field):
    def values(self, system):
        if system.time > 0.9:
            os.kill(os.getpid(), signal.SIGINT)
        return system.damage()


@pytest.mark.parametrize("when", ["in the last increment", "in the last frame"])
def test_a_late_signal_leaves_a_whole_result_and_still_stops_the_script(tmp_path, when):
    def progress(system):
        if when == "in the last increment" and system.time == 0:
            os.kill(os.getpid(), signal.SIGINT)

    fields = [Interrupting()] if when == "in the last frame" else ["damage"]
    static = case(1, grid(box([0], [9])), integrator=STATIC, output={"fields": fields})
    with pytest.raises(Stopped, match="complete") as stop:
        rupta.run(static, tmp_path / "out.zarr", progress=progress)
    assert stop.value.signal == signal.SIGINT
    assert rupta.open(tmp_path / "out.zarr").summary["time"] == 1


@attrs.frozen
class Drawn(MicroElastic):
    draw: object = rupta.key("gives the factors for so many bonds")

    def stiffness(self, bonds):
        return super().stiffness(bonds) * self.draw(len(bonds.length))


@attrs.frozen
class DrawnLimit(rupta.Criterion):
    draw: object = rupta.key("gives the factors for so many bonds")

    def constants(self, bonds, law):
        return {"limit": 0.001 * self.draw(len(bonds.length))}

    @staticmethod
    def breaks(stretch, limit):
        return stretch > limit


RANDOM = np.random.default_rng(0)
DRAWS = {
    "for each bond": lambda count: 1 + RANDOM.random(count),
    "seeded anew": lambda count: 1 + np.random.default_rng(1).random(count),
    "for each call": lambda count: 1 + RANDOM.random(),
    "rare flaws": lambda count: np.where(np.random.default_rng(1).random(count) < 0.01, 0.1, 1),
}


@pytest.mark.parametrize("draw", DRAWS)
def test_random_constants_are_refused(draw):
    law, criterion = Drawn(youngs_modulus=72e9, draw=DRAWS[draw]), DrawnLimit(draw=DRAWS[draw])
    with pytest.raises(rupta.InputError, match=r"glass.law: the constant 'stiffness' .* random"):
        rupta.System(strip({"materials.glass.law": law}))
    with pytest.raises(rupta.InputError, match=r"glass.fracture: the constant 'limit' .* random"):
        rupta.System(strip({"materials.glass.fracture": criterion}))


@pytest.mark.parametrize(
    "fracture",
    [
        {"type": "critical-stretch", "stretch": 40},
        {"type": "critical-stretch", "stretch": 2},
        {"type": "critical-stretch", "energy": 135e9},
        {"type": "critical-energy", "energy": 135e9},
        DrawnLimit(draw=lambda count: 5000),
    ],
    ids=["40", "2", "energy", "critical-energy", "plugin"],
)
def test_a_criterion_that_no_bond_would_ever_meet_gets_a_warning(fracture):
    with pytest.warns(rupta.CaseWarning, match="glass.fracture: its bonds still hold at twice"):
        rupta.System(strip({"materials.glass.fracture": fracture}))


def test_a_large_but_possible_stretch_gets_none():
    rupta.System(strip({"materials.glass.fracture": {"type": "critical-stretch", "stretch": 0.8}}))


@pytest.mark.parametrize(
    "name", ["../up", "", ".", "a/../b", "a\\b", "zarr.json", "a\0", "n" * 300]
)
def test_a_probe_whose_name_cannot_be_stored_is_refused(name):
    with pytest.raises(rupta.InputError, match=r"(?s)^probes\..*cannot name a folder"):
        attrs.evolve(strip(), probes={name: {"on": "top"}})


def test_two_probes_cannot_share_a_folder():
    with pytest.raises(rupta.InputError, match="would be stored where 'a' is"):
        attrs.evolve(strip(), probes={"a": {"on": "top"}, "a/": {"on": "bottom"}})


@attrs.frozen
class Reading(rupta.Probe):
    def sample(self, system, previous):
        return {"size": Path("absent").stat().st_size if system.time else 0}


def test_a_plugins_missing_file_is_not_taken_for_a_full_disk():
    with pytest.raises(FileNotFoundError, match="absent"):
        rupta.run(strip({"probes.odd": Reading()}))


def test_partial_volume_weighs_the_cell_that_the_horizon_cuts():
    parts = {"coarse": grid(box([0], [8])), "fine": grid(box([8], [12]), 0.25)}
    tensions = {}
    for correction in ("none", "partial-volume"):
        with warnings.catch_warnings(action="ignore"):
            system = rupta.System(case(1, parts, {"correction": correction}))
        system.place(1e-4 * system.body.position)
        owner, other, tensions[correction] = np.hstack(
            [(one.owner, one.other, one.tension) for one in system.bonds()]
        )
    body, owner, other = system.body, owner.astype(int), other.astype(int)
    length, side = abs(body.position[other] - body.position[owner])[:, 0], body.spacing[other]
    inside = (body.horizon[owner] - (length - side / 2)).clip(0, side)
    np.testing.assert_allclose(tensions["partial-volume"] / tensions["none"], inside / side)


@pytest.mark.parametrize(("ratio", "bonds"), [(3, 6), (3 * (1 - 5e-10), 6), (3 * (1 - 2e-9), 4)])
def test_the_horizons_edge_is_inside_to_a_billionth(ratio, bonds):
    system = rupta.System(case(1, grid(box([0], [9])), {"horizon_ratio": ratio}))
    assert sum((one.owner == 4).sum() for one in system.bonds()) == bonds


ADAPTIVE = {"adapt": "stretch", "parts.strip.refine": {}, "output.every": 4e-6}


def test_a_probe_does_not_shift_the_refinement():
    probed, plain = rupta.run(strip(ADAPTIVE)), rupta.run(strip(ADAPTIVE | {"probes": None}))
    assert len(probed.probe("grip")["time"]) > 20
    np.testing.assert_array_equal(probed["position"], plain["position"])
    for name in ("refinement_energy", "fracture_energy"):
        np.testing.assert_allclose(probed[name], plain[name], rtol=1e-7)


def test_a_probed_adaptive_run_resumes_from_any_leg(tmp_path):
    def stop(system):
        os.kill(os.getpid(), signal.SIGTERM)

    path, result = tmp_path / "out.zarr", None
    while result is None:
        with contextlib.suppress(Stopped):
            result = rupta.run(strip(ADAPTIVE), path, resume=path.exists(), progress=stop)
    assert_identical(result, rupta.run(strip(ADAPTIVE)))


@attrs.frozen
class Peak(MicroElastic):
    """Its variable stays at zero in tension."""

    history = ("squeezed",)

    @staticmethod
    def update(stretch, squeezed):
        return max(squeezed, -stretch)


@attrs.frozen
class Later(Halving):
    def marks(self, system):
        return system.body.owned & (system.time > 0)


def refined_joint(left, right, opening):
    """The bonds from the left material to the right, after a load and then a split."""
    materials = {"steel": {"density": 1e9, **left}, "other": {"density": 1e9, **right}}
    part = grid(box([0], [16]), sets={"right": {"material": "other"}})
    tables = {"materials": materials, "sets": {"right": box([8], [16])}, "adapt": Later()}
    system = rupta.System(case(1, part, integrator={"type": "vv", "end": 1}, **tables))
    system.place(opening * system.body.sets["right"][:, None])
    system.evaluate()
    system.place(0 * system.body.position)
    system.advance(1e-6)
    assert system.body.spacing[system.body.owned].max() == MM / 2
    side = system.body.material
    return [(one, side[one.owner] < side[one.other]) for one in system.bonds()]


def test_a_refined_bond_takes_no_history_from_another_law():
    law = {"type": "softening", "youngs_modulus": 72e9, "tensile_strength": 3e7}
    softening = {"law": law | {"fracture_energy": 1000}}
    found = refined_joint({"law": Peak(youngs_modulus=72e9)}, softening, 3e-6)
    assert any(bonds.history.get("softened", np.zeros(1)).any() for bonds, _ in found)
    squeezed = np.concatenate([bonds.history["squeezed"][its] for bonds, its in found if its.any()])
    assert squeezed.max() < 1e-6


def test_nor_does_it_break_with_a_reverse_bond_that_has_another_criterion():
    law = {"law": {"type": "micro-elastic", "youngs_modulus": 72e9}}
    brittle = law | {"fracture": {"type": "critical-stretch", "energy": 1}}
    found = refined_joint(law, brittle, 3e-6)
    assert not all(bonds.intact.all() for bonds, _ in found)
    assert np.concatenate([bonds.intact[its] for bonds, its in found]).all()


def two_blocks(throw, aside=0.0):
    """Of which the second is thrown for 20 µs. They are 2 mm apart."""
    parts = {
        "anvil": grid(box([0, 0], [8, 8])),
        "hammer": grid(box([10, aside], [14, aside + 4]), body="hammer"),
    }
    loads = {"throw": {"type": "initial-velocity", "on": "hammer", **throw}}
    time = {"integrator": {"type": "vv", "end": 2e-5}, "output": {"every": 2e-5}}
    return case(2, parts, loads=loads, **time)


@pytest.mark.parametrize("aside", [0, 0.5])
def test_bodies_without_contact_do_not_pass_through_each_other_in_silence(aside):
    # By the only frame, the hammer has come out at the other side.
    with pytest.warns(rupta.CaseWarning, match="'anvil' and 'hammer' have moved into") as caught:
        rupta.run(two_blocks({"x": -1000}, aside))
    assert len(caught) == 1


@pytest.mark.parametrize(("speed", "aside"), [(-100, 0), (1000, 0), (-1000, 8)])
def test_bodies_that_only_meet_or_part_or_graze_need_no_contact(speed, aside):
    result = rupta.run(two_blocks({"x": speed}, aside))
    assert result["displacement"][-1, -1, 0] == pytest.approx(speed * 2e-5)
