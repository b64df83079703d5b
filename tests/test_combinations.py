"""Every pair of features either works or is refused by name before the run.

The runs are chosen so that each pair that may work is in at least one. The refused pairs are
those in the table of docs/running.md. `pytest -m long` has the runs with MPI, heat or `mises`.
"""

import itertools
import json
import random
import re

import numpy as np
import pytest

import rupta
from clouds import assert_close
from support import STRIP, command, mpiexec, strip_file

ELASTIC = {"youngs_modulus": 72e9}
SOFTENING = {"type": "softening", **ELASTIC, "tensile_strength": 3e7, "fracture_energy": 135}
SOLID = {"type": "linear-solid", **ELASTIC, "poissons_ratio": 0.2}
METAL = {"type": "mises", "yield_stress": 2e7, "hardening": 3e10}
WEIBULL = {"type": "weibull", "modulus": 20}
RUBBING = {"type": "short-range", "friction": 0.3}
# It conducts as no solid does, so that heat flows within microseconds.
HEAT = {
    "heat.initial": 400,
    "materials.glass.heat": {"conductivity": 1e6, "capacity": 800, "expansion": 2e-6},
    "loads.fluid": {"type": "convection", "coefficient": 1e8, "ambient": 300},
}
MEASURES = {"probes.crack": "crack", "output.fields": ["displacement", "damage", "fragment"]}
# The integrator of a run takes over after a slow start.
STAGES = """[stages.start]
integrator = { type = "static", end = "1 us", increments = 1, tolerance = 1e-12 }

[stages.main.integrator]"""
DYNAMIC = ("vv", "se", "avv", "ase")
CORRECTIONS = ("none", "partial-volume", "calibrated")
# Each feature is one choice of several, with the keys that make it.
FEATURES = [
    {
        "micro-elastic": {},
        "softening": {"materials.glass.law": SOFTENING, "materials.glass.fracture": "none"},
        "linear-solid": {"materials.glass.law": SOLID},
        "mises": {"materials.glass.law": SOLID | METAL, "materials.glass.scatter": WEIBULL},
    },
    {name: {"integrator.type": name, "integrator.safety": 0.25} for name in DYNAMIC}
    | {
        "static": {
            "integrator.type": "static",
            "integrator.increments": 8,
            "integrator.tolerance": 1e-6,
        }
    },
    {
        "grid": {},
        "file": {"parts.strip": {"type": "file", "path": "strip.csv", "material": "glass"}},
    },
    {name: {"model.correction": name} for name in CORRECTIONS},
    {"apart": {}, "contact": {"contact": "short-range"}, "friction": {"contact": RUBBING}},
    {"cold": {}, "heat": HEAT},
    {"single": {}, "stages": {}},
    {"plain": {}, "measured": MEASURES},
    {"fixed": {}, "adapt": {"adapt": {"type": "stretch", "levels": 1}}},
    {"unbroken": {}, "resume": {}},
    {"alone": {}, "mpi": {}},
]
REFUSED = {
    ("linear-solid", "partial-volume"): "linear-solid .* model.correction",
    ("static", "adapt"): "adapt: under a static integrator",
    ("file", "adapt"): "adapt: .* grid",
    ("adapt", "mpi"): "adapt: does not run on several MPI ranks",
}
INTEGRAL = {"probes.tip": {"type": "j-integral", "crack": "notch"}}
# Pulled by its edges until it cracks, which a static run can follow too.
LOADS = {
    "pull": {"type": "displacement", "on": "top", "x": 0, "y": "= 0.7 * t"},
    "hold": {"type": "displacement", "on": "bottom", "x": 0, "y": "= -0.7 * t"},
}


def covering_runs():
    def pairs(choice):
        return set(itertools.combinations(choice, 2))

    allowed = [one for one in itertools.product(*FEATURES) if not pairs(one) & REFUSED.keys()]
    random.Random(0).shuffle(allowed)
    missing = set().union(*map(pairs, allowed))
    while missing:
        best = max(allowed, key=lambda choice: len(pairs(choice) & missing))
        missing -= pairs(best)
        yield best


def as_toml(value):
    if not isinstance(value, dict):
        return json.dumps(value)
    return "{" + ", ".join(f"{key} = {as_toml(inner)}" for key, inner in value.items()) + "}"


def launch(folder, choice, *options, code=0, **more):
    """Run the strip with some features; in this process if it can be, which is quicker."""
    changes = {"loads": dict(LOADS)}
    for feature in FEATURES:
        for name in feature.keys() & set(choice):
            changes |= feature[name]
    text = STRIP.replace('every = "0.3 us"', 'every = "1 us"')
    case = strip_file(folder, text.replace("[integrator]", STAGES) if "stages" in choice else text)
    body = rupta.System(rupta.load_case(case)).body
    table = np.column_stack([body.position, body.volume])
    np.savetxt(folder / "strip.csv", table, delimiter=",", header="x,y,volume", comments="")
    changes |= more
    if "stages" in choice:
        changes = {re.sub("^integrator", r"stages.main.\g<0>", k): x for k, x in changes.items()}
    if "mpi" in choice:
        settings = [f"--set={key}={as_toml(value)}" for key, value in changes.items()]
        done = command("run", case, *settings, *options, cwd=folder, launcher=mpiexec(2), code=code)
        return done.stderr if code else rupta.open(folder / "strip.zarr")
    resume = "--resume" in options
    return rupta.run(rupta.load_case(case, changes), folder / "strip.zarr", resume=resume)


def marked(choice):
    """Ranks, heat and plasticity compile and launch the most, and have tests of their own."""
    return pytest.param(
        choice, marks=[pytest.mark.long] * bool({"mpi", "heat", "mises"} & set(choice))
    )


@pytest.mark.parametrize("choice", [*map(marked, covering_runs())], ids=" ".join)
def test_it_works(tmp_path, choice):
    if "resume" in choice:
        # Half the increments, so that each stays the same.
        half = {"integrator.increments": 4} if "static" in choice else {}
        launch(tmp_path, choice, **{"integrator.end": 4e-6}, **half)
    result = launch(tmp_path, choice, *["--resume"] * ("resume" in choice))
    assert result["time"][-1] == pytest.approx(8e-6 + 1e-6 * ("stages" in choice), rel=1e-12)
    assert "heat" not in choice or 300 < np.nanmin(result["temperature"]) < 390
    if "measured" in choice:
        crack = result.probe("crack")
        assert crack["length_1"][0] == pytest.approx(0.008, abs=5e-4)  # the notch
        assert (np.diff(crack["length_1"]) >= 0).all() and crack["grown_area"][-1] > 0
        assert result.fragments()["mass"].sum() == pytest.approx(2440 * 24 * 16e-9)
    assert result["fracture_energy"][-1] > 0
    assert ("adapt" in choice) == np.isnan(result["damage"]).any()
    assert ("dissipated_energy" in result) == bool({"mises", "friction"} & set(choice))
    assert "mises" not in choice or result["dissipated_energy"][-1] > 0
    if "static" not in choice:  # where a crack that jumps takes energy out
        assert result.summary["energy_residual"] < 0.05
    if {"resume", "mpi"} & set(choice):
        (tmp_path / "plain").mkdir()
        plain = launch(tmp_path / "plain", set(choice) - {"resume", "mpi"})
        # Ranks round differently, and a static solver then stops elsewhere within its tolerance.
        tolerance = 0 if "mpi" not in choice else 1e-3 if "static" in choice else 1e-9
        assert_close(*(np.nan_to_num(one["displacement"]) for one in (result, plain)), tolerance)


@pytest.mark.parametrize("pair", REFUSED, ids=" ".join)
def test_it_is_refused_by_name_before_the_run(tmp_path, pair):
    if "mpi" in pair:
        assert re.search(REFUSED[pair], launch(tmp_path, pair, code=2))
    else:
        with pytest.raises(rupta.InputError, match=REFUSED[pair]):
            launch(tmp_path, pair)
    assert not (tmp_path / "strip.zarr").exists()


def test_a_j_integral_is_refused_where_the_body_expands(tmp_path):
    with pytest.raises(rupta.InputError, match=r"probes.tip.type: .* a body that expands"):
        launch(tmp_path, ["heat"], **INTEGRAL)
    assert not (tmp_path / "strip.zarr").exists()
