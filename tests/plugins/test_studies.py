"""Many runs of one case."""

import csv
import math
import subprocess
import sys

import numpy as np
import pytest

import rupta
from bodies import MM, box, case, grid
from rupta_plugins._commands.study import _split
from rupta_plugins._studies._cases import number_at
from rupta_plugins._studies._figures import converged
from rupta_plugins._studies._fingerprints import Fingerprints
from support import command, mpiexec, strip_file

#: A bar under its own weight, whose end sinks by ρ g L² / 2E.
HANGING = """
model = { kind = "1d", area = "1 mm^2", correction = "calibrated" }
materials.steel = { density = 8000, law = { type = "micro-elastic", youngs_modulus = "200 GPa" } }
sets = { top = { type = "face", side = "-x" }, end = { type = "face", side = "+x" } }
loads.hold = { type = "displacement", on = "top", x = 0 }
loads.weight = { type = "gravity", x = 10 }
integrator = { type = "static", end = 1, increments = 1, tolerance = 1e-9 }
probes.end.on = "end"

[parts.bar]
type = "grid"
shape = { type = "box", min = [0], max = [1] }
spacing = "20 mm"
material = "steel"
"""
SAG, PEAK = 8000 * 10 / 2 / 200e9, "end.displacement.x peak [m]"


@pytest.fixture
def hanging(tmp_path):
    (tmp_path / "bar.toml").write_text(HANGING)
    return tmp_path / "bar.toml"


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_it_goes_on_past_failures_skips_what_is_done_and_keeps_text_as_text(hanging, tmp_path):
    values = "loads.weight.x=-20 m/s^2,= max(5, 10 * t),= log(1 - t),heavy"
    words = "study", hanging, "--vary", values, "-o", tmp_path / "out"
    command(*words, code=1)
    rows = table(tmp_path / "out" / "study.csv")
    assert [row["loads.weight.x"] for row in rows] == [
        "'-20 m/s^2",
        "'= max(5, 10 * t)",
        "'= log(1 - t)",
        "heavy",
    ]
    assert [row["status"] for row in rows] == ["done", "done", "failed", "failed"]
    assert float(rows[0]["loads.weight.x [m/s^2]"]) == -20
    assert [float(row[PEAK]) / SAG for row in rows[:2]] == pytest.approx([-2, 1], rel=0.05)
    assert "has no finite value" in rows[2]["error"]
    assert (tmp_path / "out" / "study.png").exists()

    stamp = (tmp_path / "out" / rows[0]["result"] / "zarr.json").stat().st_mtime_ns
    assert "2 of 4 runs are done already" in command(*words, code=1).stderr
    assert (tmp_path / "out" / rows[0]["result"] / "zarr.json").stat().st_mtime_ns == stamp

    hanging.write_text(HANGING.replace("200 GPa", "100 GPa"))
    again = rupta.study(hanging, tmp_path / "out", vary={"loads.weight.x": ["-20 m/s^2"]})
    assert again.rows[0][PEAK] == pytest.approx(2 * float(rows[0][PEAK]), rel=1e-4)


PLUGIN = """
import attrs, numpy as np, rupta
from scipy.interpolate import CubicSpline
from helper import factor
from rupta_plugins.loads import Gravity

SPLINE = CubicSpline([0, 1, 2], [1, 2, 5])

@attrs.frozen
class Pull(Gravity):
    gain: float = rupta.key("a factor", 3.0)

    def force(self, points, time):
        assert self.on not in {"a", "b", "c"}
        return {"x": np.array([factor(time) * SPLINE(time) * mass for mass in points.mass])}

@rupta.hookimpl
def rupta_loads():
    return {"pull": Pull}
"""
PRINT = """
import sys, pathlib, rupta
from rupta_plugins._studies._fingerprints import Fingerprints
case = rupta.load_case("bar.toml", {"loads.weight.type": "pull"}, ["pull.py"])
print(Fingerprints([]).of(case))
"""


@pytest.mark.long
def test_a_run_is_new_after_an_edit_of_a_plugin_or_its_helper_and_only_then(hanging, tmp_path):
    def fingerprint(plugin=PLUGIN, factor=2):
        (tmp_path / "pull.py").write_text(plugin)
        (tmp_path / "helper.py").write_text(f"def factor(time):\n    return {factor}\n")
        return subprocess.check_output([sys.executable, "-B", "-c", PRINT], cwd=tmp_path)

    edits = [("* mass", "/ mass"), ("2, 5]", "2, 6]"), ("3.0", "4.0")]
    edited = [fingerprint(PLUGIN.replace(*edit)) for edit in edits]
    first = fingerprint()
    assert len({first, fingerprint(factor=3), *edited}) == 5
    assert fingerprint("# a comment\n" + PLUGIN) == first


def test_a_run_is_new_after_an_edit_of_a_file_that_its_mesh_includes(tmp_path):
    (mesh := tmp_path / "mesh.inp").write_text(
        "*INCLUDE, INPUT=nodes.inp\n*ELEMENT, TYPE=CPS4\n1, 1, 2, 3, 4\n"
    )

    def fingerprint(width):
        nodes = f"*NODE\n1, 0, 0\n2, {width}, 0\n3, {width}, 1\n4, 0, 1\n"
        (tmp_path / "nodes.inp").write_text(nodes)
        return Fingerprints([]).of(case(2, {"type": "file", "path": mesh, "material": "steel"}))

    assert fingerprint(1) == fingerprint(1) != fingerprint(2)


def test_a_study_is_refused_under_mpi(hanging, tmp_path):
    done = command("study", hanging, "--converge=1", cwd=tmp_path, code=2, launcher=mpiexec(2))
    assert "start it without mpiexec" in done.stderr
    assert not (tmp_path / "bar-study").exists()


def test_refinement_gives_the_order_and_an_error_that_covers_the_true_one(hanging, tmp_path):
    found = rupta.study(hanging, tmp_path / "out", converge=2)
    assert [row["points"] for row in found.rows] == [50, 100, 200]
    (sag,) = (row for row in found.convergence if row["figure"] == PEAK)
    assert sag["order"] == pytest.approx(1, abs=0.1)
    assert sag["error"] == pytest.approx(abs(sag["finest"] - SAG), rel=0.1)
    assert sag["extrapolated"] == pytest.approx(SAG, rel=1e-3)
    assert len(table(tmp_path / "out" / "convergence.csv")) == len(found.convergence)


@pytest.mark.parametrize(
    ("values", "order", "error"),
    [
        ([1 + 9, 1 + 1, 1 + 1 / 9], 2, 1 / 9),
        ([1 + 27, 1 + 1, 1 + 1 / 27], 3, 26 / 27 / 8),  # as if it were of the second order
        ([1, 3, 2], math.nan, 2),
        ([1, 2, 5], -1, math.nan),
        ([1, 2], math.nan, 1 / 2),
    ],
)
def test_no_error_is_claimed_that_the_series_does_not_bear_out(values, order, error):
    found = converged("x", np.array(values, float), 3)
    assert (found["order"], found["error"]) == pytest.approx((order, error), nan_ok=True)


def test_perturbed_repeats_differ_a_little(tmp_path):
    found = rupta.study(strip_file(tmp_path), tmp_path / "out", perturb=2)
    one, other = (result["fracture_energy"][-1] for result in found.results)
    assert one != other
    assert one == pytest.approx(other, rel=0.2)
    (row,) = (row for row in found.scatter if row["figure"] == "fracture_energy [J]")
    assert (row["mean"], row["deviation"]) == pytest.approx(
        ((one + other) / 2, abs(one - other) / 2**0.5)
    )
    assert (tmp_path / "out" / "cracks.png").exists()


def test_a_case_from_python_is_varied_with_its_functions(tmp_path):
    throw = {"type": "initial-velocity", "x": lambda time, position: 2.0}
    bar = case(1, grid(box([0], [10])), loads={"throw": throw})
    found = rupta.study(bar, tmp_path, vary={"materials.steel.density": np.array([1000, 2000])})
    energies = [row["kinetic_energy [J]"] for row in found.rows]
    assert energies == pytest.approx([2 * density * 10 * MM**3 for density in (1000, 2000)])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"vary": {"parts.bar.spacing": [10, "20 mm"]}}, "10 has no unit"),
        ({"vary": {"parts.bar.spacng": [0.1, 0.2]}}, "bar.toml: parts.bar.spacng: unknown key"),
        ({"vary": {"parts.bar.spacing": "20 mm"}}, "give a list"),
        ({"converge": 2, "perturb": 2}, "make it two studies"),
        ({}, "nothing to study"),
    ],
)
def test_a_mistake_is_refused_before_any_run(hanging, tmp_path, keys, message):
    with pytest.raises(rupta.InputError, match=message):
        rupta.study(hanging, tmp_path / "out", **keys)
    assert not (tmp_path / "out").exists()


def test_a_table_of_the_users_own_is_not_replaced(hanging, tmp_path):
    (tmp_path / "study.csv").write_text("mine")
    with pytest.raises(rupta.InputError, match="was not written by this command"):
        rupta.study(hanging, tmp_path, converge=1)
    assert (tmp_path / "study.csv").read_text() == "mine"


def test_an_item_of_a_list_is_varied_by_its_place(hanging):
    case = rupta.load_case(hanging, {"parts.bar.shape.max.0": "500 mm"})
    assert number_at(case, "parts.bar.shape.max.0") == (0.5, "m")
    with pytest.raises(rupta.InputError, match="its items count from 0 to 0"):
        rupta.load_case(hanging, {"parts.bar.shape.max.1": 1})


def test_values_are_parted_at_the_outer_commas_only():
    assert _split('[1, 2], "a,b",{ x = 1, y = 2 }') == ["[1, 2]", '"a,b"', "{ x = 1, y = 2 }"]
