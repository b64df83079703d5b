import contextlib
import errno
import itertools
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import xarray

import rupta
from rupta._errors import Stopped
from support import COMMAND, assert_identical, command, environment, strip, strip_file

SOFTENING = {
    "type": "softening",
    "youngs_modulus": 72e9,
    "tensile_strength": 3e7,
    "fracture_energy": 135,
}
VARIANTS = {
    "avv": {},
    "ase on unrelated grids": {"integrator.type": "ase", "integrator.steps": {"band": 3.1e-8}},
    "damping": {"loads.drag": {"type": "damping", "rate": 1e5}},
    "bond history": {"materials.glass.law": SOFTENING, "materials.glass.fracture": None},
    "state-based": {
        "materials.glass.law.type": "linear-solid",
        "materials.glass.law.poissons_ratio": 0.2,
    },
}


def stop_after(time):
    def progress(system):
        if system.time >= time:
            os.kill(os.getpid(), signal.SIGTERM)

    return progress


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_stopped_run_resumes_bit_identically(tmp_path, variant):
    case, path = strip(VARIANTS[variant]), tmp_path / "out.zarr"
    for resume, stop in ((False, 2.1e-6), (True, 5.2e-6)):
        with pytest.raises(rupta.RunError, match="--resume"):
            rupta.run(case, path, resume=resume, progress=stop_after(stop))
    assert rupta.open(path)["fracture_energy"][-1] > 0
    assert_identical(rupta.run(case, path, resume=True), rupta.run(case))


def test_resuming_after_every_leg_is_bit_identical_at_large_stretches(tmp_path):
    # The kernel takes a square root above a stretch of 1%, and a series below.
    tough = {"materials.glass.fracture.energy": 3e4, "loads.hold.y": "= -60 * t"}
    case, path = strip(tough | {"integrator.end": 4e-6}), tmp_path / "out.zarr"
    result = None
    while result is None:
        with contextlib.suppress(Stopped):
            result = rupta.run(case, path, resume=path.exists(), progress=stop_after(0))
    assert result.summary["broken_bonds"] > 100
    assert_identical(result, rupta.run(case))


@pytest.mark.parametrize("first_end", [5e-6, 5.37e-6, 8e-6])
def test_resume_extends_the_end(tmp_path, first_end):
    path = tmp_path / "out.zarr"
    rupta.run(strip({"integrator.end": first_end}), path)
    assert_identical(rupta.run(strip(), path, resume=True), rupta.run(strip()))


def test_an_extended_run_keeps_its_default_frame_interval(tmp_path):
    path = tmp_path / "out.zarr"
    rupta.run(strip({"integrator.end": 4e-6, "output": None}), path)
    longer = rupta.run(strip({"output": None}), path, resume=True)
    assert_identical(longer, rupta.run(strip({"output.every": 2e-7})))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("materials.glass.density", 2441),
        ("integrator.safety", 0.4),
        ("loads.pull.y", 1),
        ("integrator.end", 1e-6),
    ],
)
def test_resume_refuses_a_changed_case_by_key(tmp_path, key, value):
    rupta.run(strip({"integrator.end": 2e-6}), tmp_path / "out.zarr")
    with pytest.raises(rupta.InputError, match=f"^{key}: "):
        rupta.run(strip({key: value}), tmp_path / "out.zarr", resume=True)


def test_resume_follows_a_moved_folder_but_refuses_an_edited_input_file(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a" / "ramp.csv").write_text("0,0\n1,1e6\n")
    ramp = {"loads.pull.y": {"file": "ramp.csv"}}
    rupta.run(rupta.load_case(strip_file(tmp_path / "a"), ramp), tmp_path / "a" / "out.zarr")
    folder = (tmp_path / "a").rename(tmp_path / "b")
    rupta.run(rupta.load_case(folder / "strip.toml", ramp), folder / "out.zarr", resume=True)
    (folder / "ramp.csv").write_text("0,0\n1,2e6\n")
    with pytest.raises(rupta.InputError, match=r"loads\.pull\.y\.file: was"):
        rupta.run(rupta.load_case(folder / "strip.toml", ramp), folder / "out.zarr", resume=True)


@pytest.mark.filterwarnings("ignore:model.kind:rupta.CaseWarning")
def test_resume_refuses_an_edit_of_a_file_that_a_mesh_includes(tmp_path):
    nodes = "*node\n1, 0, 0\n2, 1, 0\n3, 1, 1\n5, 2, 0\n6, 2, 1\n{}\n"
    elements = "*element, type=CPS4\n1, 1, 2, 3, 4\n2, 2, 5, 6, 3\n"
    (tmp_path / "mesh.inp").write_text(f"*include, input=nodes.inp\n{elements}")
    part = {"type": "file", "path": tmp_path / "mesh.inp", "unit": "mm", "material": "glass"}
    changes = {"parts.strip": part, "model.horizon_ratio": 1.5}
    changes |= dict.fromkeys(("cracks", "loads", "probes"))
    (tmp_path / "nodes.inp").write_text(nodes.format("4, 0, 1"))
    rupta.run(strip(changes), tmp_path / "out.zarr")
    (tmp_path / "nodes.inp").write_text(nodes.format("4, 0, 1.001"))
    with pytest.raises(rupta.InputError, match=r"^parts: the points differ .* coordinates"):
        rupta.run(strip(changes), tmp_path / "out.zarr", resume=True)


def test_resume_refuses_a_law_whose_history_has_changed(tmp_path, monkeypatch):
    case = strip(VARIANTS["bond history"] | {"integrator.end": 1e-6})
    rupta.run(case, tmp_path / "out.zarr")
    monkeypatch.setattr(type(case.materials["glass"].law), "history", ("other", "softened"))
    with pytest.raises(rupta.InputError, match=r"glass\.law\.history: was \['softened'\]"):
        rupta.run(case, tmp_path / "out.zarr", resume=True)


def test_an_array_that_a_later_release_adds_joins_a_resumed_result(tmp_path, monkeypatch):
    path, totals = tmp_path / "out.zarr", rupta.System.totals
    rupta.run(strip({"integrator.end": 2e-6}), path)
    monkeypatch.setattr(rupta.System, "totals", lambda self: totals(self) | {"heat": 7.0})
    rupta.run(strip({"integrator.end": 4e-6}), path, resume=True)
    np.testing.assert_array_equal(xarray.open_zarr(path)["heat"], [np.nan] * 3 + [7, 7])


@pytest.mark.parametrize("pattern", ["state.json", "*.npz"])
@pytest.mark.parametrize("harm", ["missing", "truncated"])
def test_a_harmed_checkpoint_is_named_and_the_frames_survive(tmp_path, pattern, harm):
    path = rupta.run(strip({"integrator.end": 2e-6}), tmp_path / "out.zarr").path
    (file,) = (path / "checkpoint").glob(pattern)
    file.unlink() if harm == "missing" else os.truncate(file, file.stat().st_size // 2)
    with pytest.raises(rupta.InputError, match=f"{file.name} is {harm}.* --force"):
        rupta.run(strip(), path, resume=True)
    assert len(rupta.open(path)["time"]) == 3


def test_two_runs_cannot_write_one_store(tmp_path):
    case, path, attempts = strip_file(tmp_path), tmp_path / "out.zarr", []

    def intrude(system):
        if not attempts:
            attempts.extend(
                command("run", case, "-o", path, flag, code=2) for flag in ("--force", "--resume")
            )
            assert len(rupta.open(path)["time"]) == 1  # readers are welcome

    rupta.run(case, path, progress=intrude)
    assert ["another run is writing" in attempt.stderr for attempt in attempts] == [True, True]


def test_a_full_disk_at_any_write_loses_no_frame(tmp_path, monkeypatch):
    case = strip({"output.checkpoint_every": 0, "integrator.end": 5e-6})
    whole, write = rupta.run(case), Path.write_bytes
    # Each frame takes 16 writes with its checkpoint, so these fail at ever different ones.
    for failing in range(25, 85, 9):
        counter, path = itertools.count(), tmp_path / f"{failing}.zarr"

        def full(file, data, counter=counter, failing=failing):
            if next(counter) < failing:
                return write(file, data)
            write(file, data[: len(data) // 2])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(file))

        with (
            monkeypatch.context() as patch,
            pytest.raises(rupta.RunError, match=r"No space.*--resume"),
        ):
            patch.setattr(Path, "write_bytes", full)
            rupta.run(case, path)
        assert_frames_are_whole(path, whole)
        assert_identical(rupta.run(case, path, resume=True), whole)


def assert_frames_are_whole(path, whole):
    partial = rupta.open(path)
    assert xarray.open_zarr(path)["time"].notnull().sum() == len(partial["time"]) >= 1
    for name in partial:
        assert (partial[name] == whole[name][: len(partial[name])]).all()


@pytest.mark.parametrize(
    ("number", "rounds"),
    [
        (signal.SIGKILL, 4),
        pytest.param(signal.SIGINT, 1, marks=pytest.mark.long),
        (signal.SIGTERM, 1),
    ],
)
def test_a_signal_to_the_process_loses_nothing(tmp_path, number, rounds):
    changes = {"integrator.end": 1e-4}
    whole, path = rupta.run(strip(changes)), tmp_path / "out.zarr"
    settings = ["--set=integrator.end=1e-4", "--set=output.checkpoint_every=0"]
    for attempt in range(rounds):
        arguments = ["run", strip_file(tmp_path), "-o", path, *settings, *["--resume"][:attempt]]
        options = {"stderr": subprocess.PIPE, "text": True, "env": environment()}
        restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
        with subprocess.Popen([*COMMAND, *arguments], preexec_fn=restore, **options) as process:
            while not (path / "damage" / "c" / str(3 + 4 * attempt)).exists():
                assert process.poll() is None
                time.sleep(0.003)
            time.sleep(0.0007 * attempt)
            process.send_signal(number)
            message = process.communicate()[1]
        if number != signal.SIGKILL:
            assert process.returncode == 128 + number
            assert "--resume" in message
        assert_frames_are_whole(path, whole)
    assert len(rupta.open(path)["time"]) < len(whole["time"])
    assert_identical(rupta.run(strip(changes), path, resume=True), whole)
    shutil.rmtree(path)
