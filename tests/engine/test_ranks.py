"""Runs under mpiexec, on this machine alone."""

import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import rupta
from clouds import assert_close
from rupta_plugins._commands.run import run
from support import COMMAND, STRIP, command, mpiexec, strip_file, summary_of
from validation import paper

SMOOTH = {
    "materials.glass.fracture.energy": 1e9,
    "output.fields": '["displacement", "velocity", "force", "damage", "stress"]',
}
SOFTENING = '{type="softening", youngs_modulus=72e9, tensile_strength=3e7, fracture_energy=135}'

#: A slot, and a soft layer by set that takes a slower time grid; the ranks' borders cross both.
MIXED = {
    "model.correction": "calibrated",
    "materials.glue": '{density=1200, law={type="micro-elastic", youngs_modulus=2e8}}',
    "sets.layer": '{type="box", min=[0, -0.007], max=[0.024, -0.004]}',
    "parts.strip.sets.layer.material": "glue",
    "parts.strip.shape": '{type="difference", of=[{type="box", min=[0, -0.008], '
    'max=[0.024, 0.008]}, {type="box", min=[0.002, 0.004], max=[0.02, 0.005]}]}',
    "loads.pull.y": '"= 1e8 * min(1, t / 2e-6)"',
}


def flags(changes):
    return [f"--set={key}={value}" for key, value in changes.items()]


def run_on(ranks, folder, changes, *more, case=None):
    output = folder / f"{ranks}.zarr"
    arguments = (case or strip_file(folder), "-o", output, *flags(changes), *more)
    assert summary_of(*arguments, launcher=mpiexec(ranks))["ranks"] == ranks
    return rupta.open(output)


def run_here(folder, changes):
    """Without a launcher, and in this process, which saves its start."""
    arguments = [str(strip_file(folder)), "-o", str(folder / "here.zarr"), *flags(changes)]
    assert CliRunner().invoke(run, arguments, catch_exceptions=False).exit_code == 0
    return rupta.open(folder / "here.zarr")


def assert_agree(one, other, tolerance=1e-10):
    assert list(one) == list(other)
    for name in one:
        assert_close(one[name], other[name], tolerance)
    for name, values in other.probe("grip").items():
        assert_close(one.probe("grip")[name], values, tolerance)
    for name in ("points", "bonds", "steps", "time_step", "broken_bonds"):
        assert one.summary[name] == other.summary[name]
    if one.case["integrator"]["type"] != "static":  # whose iterations depend on rounding
        assert one.summary["potential_evaluations"] == other.summary["potential_evaluations"]


def test_one_to_four_ranks_agree_and_keep_momentum(tmp_path):
    free = SMOOTH | {
        "loads": '{start={type="initial-velocity", x="= sin(300 * y) + 1", y="= 50 * x"}}'
    }
    results = [run_on(ranks, tmp_path, free) for ranks in (1, 2, 3, 4)]
    for result in results:
        assert_agree(result, results[0])
        for name in ("linear_momentum", "angular_momentum"):
            assert_close(result[name], np.broadcast_to(result[name][0], result[name].shape), 1e-13)


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param(
            {"integrator.type": "vv", "loads.pull.type": "force", "loads.pull.y": 900},
            marks=pytest.mark.long,
        ),
        pytest.param(
            {"integrator.type": "se", "model.correction": "calibrated"}, marks=pytest.mark.long
        ),
        {
            "integrator.type": "ase",
            "integrator.steps.band": 3.1e-8,
            "loads.drag": '{type="damping", rate=1e5}',
        },
        {"materials.glass.law.type": "linear-solid", "materials.glass.law.poissons_ratio": 0.2},
        {"materials.glass.law": SOFTENING, "materials.glass.fracture": "none"},
        MIXED,
        # Fine points in one corner alone, so that the other ranks have none.
        {"sets.band.min": [0, -0.001], "sets.band.max": [0.002, 0.001]},
    ],
    ids=["vv", "se", "ase", "state-based", "history", "slot and layer", "no fine points"],
)
def test_features_work_on_three_ranks_while_bonds_break(tmp_path, changes):
    alone = run_here(tmp_path, changes)
    assert alone.summary["broken_bonds"] > 0
    assert_agree(run_on(3, tmp_path, changes), alone, 1e-9)


@pytest.mark.long
def test_the_static_solver_works_on_three_ranks(tmp_path):
    static = SMOOTH | {
        "integrator": '{type="static", end=8e-6, increments=8, tolerance=1e-10}',
        "loads.hold.x": 0,
    }
    assert_agree(run_on(3, tmp_path, static), run_here(tmp_path, static), 1e-6)


def test_a_rank_without_points(tmp_path):
    tiny = {
        "parts.strip.shape": '{type="box", min=[0, 0], max=[0.001, 0.003]}',
        "parts.strip.refine": "{}",
        "cracks": "{}",
    }
    assert_agree(run_on(4, tmp_path, tiny), run_here(tmp_path, tiny))


def test_resume_on_another_number_of_ranks(tmp_path):
    history = {"materials.glass.law": SOFTENING, "materials.glass.fracture": "none"}
    whole = run_here(tmp_path, history)
    assert run_on(3, tmp_path, history | {"integrator.end": 6e-6})["fracture_energy"][-1] > 0
    (tmp_path / "3.zarr").rename(tmp_path / "2.zarr")
    assert_agree(run_on(2, tmp_path, history, "--resume"), whole, 1e-9)


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.long)])
@pytest.mark.parametrize(
    "case", ["plate", pytest.param("kalthoff-winkler", marks=pytest.mark.long)]
)
def test_the_fracture_cases_meet_their_tolerances(tmp_path, case, ranks):
    result = run_on(ranks, tmp_path, {}, case=case)
    rows = [row for row in paper.rows() if row.case == case and not row.changes]
    assert len(rows) >= 5
    for row in rows:
        assert row.low <= row.measure(result) <= row.high, row.name


FAULTY = """
import attrs, rupta

@attrs.frozen
class Faulty(rupta.Load):
    def force(self, points, time):
        if time > 2e-6 and (points.position[:, 0] > {where}).any():
            raise ZeroDivisionError("a fault of this plugin")
        return {{"x": 0.0}}

@rupta.hookimpl
def rupta_loads():
    return {{"faulty": Faulty}}
"""


@pytest.mark.parametrize("where", [0.023, pytest.param(0.012, marks=pytest.mark.long)])
def test_an_error_on_some_ranks_ends_all_with_one_message(tmp_path, where):
    (tmp_path / "faulty.py").write_text(FAULTY.format(where=where))
    arguments = (strip_file(tmp_path), "--plugin", "faulty.py", "--set", "loads.bad.type=faulty")
    done = command("run", *arguments, cwd=tmp_path, launcher=mpiexec(3), code=1)
    assert done.stderr.count("a fault of this plugin") == 1
    assert "faulty.py, line 8" in done.stderr
    assert not done.stdout  # where the launcher would report a rank that it had to kill


DOUBTFUL = """
import attrs, rupta

@attrs.frozen
class Doubtful(rupta.Load):
    def force(self, points, time):
        if (points.position[:, 0] > 0.023).any():
            rupta.warn("a later doubt" if time > 2e-6 else "a first doubt")
        rupta.warn("a doubt of all")
        return {"x": 0.0}

@rupta.hookimpl
def rupta_loads():
    return {"doubtful": Doubtful}
"""


@pytest.mark.parametrize(
    ("verb", "later"), [("run", 1), pytest.param("check", 0, marks=pytest.mark.long)]
)
def test_a_warning_of_any_rank_is_shown_once(tmp_path, verb, later):
    (tmp_path / "doubt.py").write_text(DOUBTFUL)
    arguments = (strip_file(tmp_path), "--plugin", "doubt.py", "--set", "loads.odd.type=doubtful")
    said = command(verb, *arguments, cwd=tmp_path, launcher=mpiexec(3)).stderr
    counts = [said.count(doubt) for doubt in ("a first doubt", "a doubt of all", "a later doubt")]
    assert counts == [1, 1, later]


def test_a_rank_that_never_answers_is_killed(tmp_path):
    stuck = "        if time > 2e-6:\n            sleep(1000)\n        return"
    source = FAULTY.format(where=0.023).replace("        return", stuck, 1)
    impatient = "import rupta._parallel.mpi\nrupta._parallel.mpi._PATIENCE_SECONDS = 1\n"
    (tmp_path / "faulty.py").write_text(f"from time import sleep\n{impatient}{source}")
    arguments = (strip_file(tmp_path), "--plugin", "faulty.py", "--set", "loads.bad.type=faulty")
    words = [*mpiexec(2), *COMMAND, "run", *arguments, "--set", "sets.band.max=[0.007, 0.002]"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode != 0  # the launcher gives the code of the failed rank or of a killed one
    assert done.stderr.count("a fault of this plugin") == 1


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("model.knd=3d", "unknown key"),
        ("adapt.type=stretch", "adapt: does not run on several MPI ranks"),
    ],
)
def test_bad_input_gives_one_message(tmp_path, setting, message):
    done = command(
        "run", strip_file(tmp_path), "--set", setting, cwd=tmp_path, launcher=mpiexec(2), code=2
    )
    assert done.stderr.count(message) == 1


LOCAL_CONTACT = """
import attrs, rupta

@attrs.frozen
class Local(rupta.Contact):
    def potential(self, system):
        raise AssertionError("it knows nothing of other ranks")

@rupta.hookimpl
def rupta_contacts():
    return {"local": Local}
"""


def test_a_contact_that_is_not_distributed_is_refused(tmp_path):
    (tmp_path / "local.py").write_text(LOCAL_CONTACT)
    arguments = (strip_file(tmp_path), "--plugin", "local.py", "--set", "contact.type=local")
    done = command("run", *arguments, cwd=tmp_path, launcher=mpiexec(2), code=2)
    assert done.stderr.count("contact: does not run on several MPI ranks") == 1


def test_mpiexec_without_the_extra_is_one_error_and_no_run(tmp_path):
    (tmp_path / "mpi4py.py").write_text("raise ModuleNotFoundError('No module named mpi4py')")
    done = command(
        "run", "plate", cwd=tmp_path, launcher=mpiexec(3), code=2, PYTHONPATH=str(tmp_path)
    )
    assert done.stderr.count('pip install ".[mpi]"') == 1
    assert not (tmp_path / "plate.zarr").exists()


SCRIPT = """
import sys, rupta, rupta._parallel.mpi as mpi
mpi._PATIENCE_SECONDS = mpi._GRACE_SECONDS = 1
case = rupta.load_case("strip.toml", {"model.correction": "none"})
last = rupta.System(case).body.position[:, 0].min() > 0.002  # true on one rank

def fault(system=None):
    if last and (system is None or system.time > 2e-6):
        raise ZeroDivisionError("a fault of this script")
"""


def script_on_two_ranks(folder, lines):
    strip_file(folder, STRIP.replace("0.024", "0.1").replace("refine = { band = 1 }", ""))
    (folder / "script.py").write_text(SCRIPT + lines)
    words = [*mpiexec(2), sys.executable, "script.py"]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ("rupta.run(case, progress=fault)", "a fault of this script"),
        ("system = rupta.System(case)\nfault()\nsystem.advance(1e-6)", "a fault of this script"),
        ("if last:\n    sys.exit(0)\nrupta.run(case)", "another rank has ended"),
    ],
    ids=["in a run", "between calls", "by leaving"],
)
def test_a_script_that_fails_on_one_rank_ends_on_all(tmp_path, lines, said):
    done = script_on_two_ranks(tmp_path, lines)
    assert done.returncode != 0
    assert said in done.stderr


def test_a_script_can_catch_the_failure_of_one_rank_and_go_on(tmp_path):
    lines = (
        "try:\n    rupta.run(case, progress=fault)\n"
        "except (ZeroDivisionError, rupta.RunError) as error:\n    print(error)\n"
        "rupta.run(case, 'second.zarr')"
    )
    done = script_on_two_ranks(tmp_path, lines)
    assert done.returncode == 0, done.stderr
    assert "a fault of this script" in done.stdout
    assert "another rank has failed" in done.stdout
    assert rupta.open(tmp_path / "second.zarr")["time"][-1] == 8e-6
