"""Results from every format version open whole and resume. The archives never change.

Each holds `NAME.toml` and `NAME.zarr`, written by the release that brought its format.
`before-corrections.zip` has runs of the first release, most with a fault that has been corrected.
`release-0.2.zip` has the kinds of state that came with that release.
"""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray

import rupta
from clouds import assert_close
from rupta._store.result import FORMAT_VERSION

STORED = Path(__file__).parent / "stored"
every_version = pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
pytestmark = pytest.mark.filterwarnings("ignore:(adapt|parts|materials):rupta.CaseWarning")


def resume(folder, version, name):
    """Run the stored case for longer; what was stored must be there, before and after."""
    shutil.unpack_archive(STORED / f"format-{version}.zip", folder)
    stored = rupta.open(folder / f"{name}.zarr")
    before = dict(stored)
    assert before["fracture_energy"][-1] > 0
    np.testing.assert_array_equal(xarray.open_zarr(stored.path)["velocity"], before["velocity"])
    case = rupta.load_case(folder / f"{name}.toml", {"integrator.end": 1.5 * before["time"][-1]})
    with pytest.warns(rupta.CaseWarning, match="a correction applies: fracture_energy counts"):
        resumed = rupta.run(case, stored.path, resume=True)
    assert len(resumed["time"]) > len(before["time"])
    for array, values in before.items():
        np.testing.assert_array_equal(resumed[array][tuple(map(slice, values.shape))], values)
    return case, resumed


@every_version
def test_a_run_with_bond_history_goes_on_as_an_unbroken_one(tmp_path, version):
    case, resumed = resume(tmp_path, version, "softening")
    unbroken = rupta.run(case)
    # Another processor rounds differently from the one that wrote the archive.
    for name in unbroken.keys() - {"fracture_energy"}:
        assert_close(resumed[name], unbroken[name], 1e-8)
    # The stored frames have the energy of their breaks as it was booked then.
    gained = [np.diff(result["fracture_energy"][-2:]) for result in (resumed, unbroken)]
    assert gained[1] > 0
    assert_close(*gained, 1e-8)
    assert_close(resumed.probe("grip")["reaction"], unbroken.probe("grip")["reaction"], 1e-8)


@every_version
def test_a_refined_run_goes_on_with_its_points_and_its_cracks(tmp_path, version):
    _, resumed = resume(tmp_path, version, "adaptive")
    alive = ~np.isnan(resumed["damage"])
    assert not alive.all()
    np.testing.assert_allclose(alive @ resumed["volume"], 0.024 * 0.016 * 0.001)
    assert (np.diff(resumed["fracture_energy"]) >= 0).all()
    assert resumed.summary["energy_residual"] < 0.05


def notices(folder, name, end, changes=None):
    """Resume a run of the first release, and return what it says of corrections."""
    if not (folder / f"{name}.toml").exists():
        shutil.unpack_archive(STORED / "before-corrections.zip", folder)
    case = rupta.load_case(folder / f"{name}.toml", {"integrator.end": end, **(changes or {})})
    with warnings.catch_warnings(record=True, action="always") as caught:
        resumed = rupta.run(case, folder / f"{name}.zarr", resume=True)
    texts = [str(one.message) for one in caught]
    assert not any("energy balance" in text for text in texts)
    return case, resumed, [text for text in texts if text.startswith("--resume")]


@pytest.mark.parametrize(
    ("name", "correction"),
    [
        ("slot", "no bond crosses a notch"),
        ("series", "springs in series"),
        ("time-grids", "automatic time steps"),
        ("partial-volume", "partial-volume weights"),
    ],
)
def test_resume_names_the_correction_that_applies_and_only_once(tmp_path, name, correction):
    _, resumed, (notice,) = notices(tmp_path, name, 4e-6)
    assert correction in notice
    assert len(resumed["time"]) == 3
    assert not notices(tmp_path, name, 6e-6)[2]


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("plain", {}),
        ("plain", {"model.correction": "none"}),
        ("slot", {"model.bridge_gaps": True}),
    ],
)
def test_a_result_that_no_correction_concerns_is_what_it_was(tmp_path, name, changes):
    case, resumed, said = notices(tmp_path, name, 4e-6, changes)
    assert not said
    for array, values in rupta.run(case).items():
        if "momentum" not in array:  # which is zero but for rounding
            assert_close(resumed[array], values, 1e-10)


@pytest.mark.parametrize(
    ("name", "longer", "tables"),
    [
        (
            "forging",
            {"stages.strike.integrator.end": 4e-6},
            {"material-0", "of-heat", "felt", "of-contact", "stage"},
        ),
        ("gauged", {"integrator.end": 1.5, "integrator.increments": 12}, {"solver", "bonds"}),
    ],
)
def test_the_state_of_stages_heat_friction_and_control_goes_on(tmp_path, name, longer, tables):
    shutil.unpack_archive(STORED / "release-0.2.zip", tmp_path)
    (archive,) = (tmp_path / f"{name}.zarr" / "checkpoint").glob("*.npz")
    with np.load(archive) as columns:
        assert tables <= {column.rpartition(".")[0] for column in columns}
    before = dict(rupta.open(tmp_path / f"{name}.zarr"))
    case = rupta.load_case(tmp_path / f"{name}.toml", longer)
    resumed, unbroken = rupta.run(case, tmp_path / f"{name}.zarr", resume=True), rupta.run(case)
    assert len(resumed["time"]) > len(before["time"])
    for array, values in before.items():
        np.testing.assert_array_equal(resumed[array][: len(values)], values)
        if "momentum" not in array:  # which is zero but for rounding
            assert_close(resumed[array], unbroken[array], 1e-6)
    for probe in case.probes:
        for quantity, values in unbroken.probe(probe).items():
            assert_close(resumed.probe(probe)[quantity], values, 1e-6)
