import json
import warnings

import attrs
import numpy as np
import pytest
import xarray
import zarr
from click.testing import CliRunner

import rupta
from rupta_plugins._commands.check import check
from rupta_plugins._commands.run import run
from support import assert_identical, command, strip, strip_file, summary_of


@pytest.fixture(scope="module")
def result():
    return rupta.run(strip())


def test_xarray_opens_the_store_as_it_is(result):
    with warnings.catch_warnings(action="error"):
        data = xarray.open_zarr(result.path)
    expected = {
        ("point", "axis"): {"position"},
        ("point",): {
            "volume",
            "spacing",
            "horizon",
            "density",
            "part",
            "material",
            "initial_damage",
        },
        ("time", "point", "axis"): {"displacement", "velocity", "force"},
        ("time", "point"): {"damage"},
        ("time", "axis"): {"linear_momentum"},
        ("time",): {
            "time",
            "kinetic_energy",
            "strain_energy",
            "fracture_energy",
            "external_work",
            "angular_momentum",
        },
    }
    for dimensions, names in expected.items():
        assert {name for name in data.variables if data[name].dims == dimensions} == names
    assert dict(data.sizes) == {"time": 9, "point": 24 * 16 + 3 * 48, "axis": 2}
    np.testing.assert_array_equal(data["time"], [float(f"{k}e-6") for k in range(9)])
    assert data["force"].attrs["units"] == "N"
    assert data.attrs["format_version"] == 1
    assert data.attrs["case"]["materials"]["glass"]["law"]["youngs_modulus"] == 72e9
    assert data.attrs["summary"]["broken_bonds"] > 0
    assert {"rupta", "numba"} <= set(data.attrs["versions"])


def test_the_stored_case_runs_again_to_the_same_result(result):
    assert_identical(rupta.run(rupta.Case(**result.case)), result)


def test_totals_are_those_of_the_stored_fields(result):
    mass, frame = 2440 * result["volume"][:, None], result.frame(-1)
    momentum, (x, y) = mass * frame["velocity"], (result["position"] + frame["displacement"]).T
    assert frame["kinetic_energy"] == pytest.approx((momentum * frame["velocity"]).sum() / 2)
    np.testing.assert_allclose(frame["linear_momentum"], momentum.sum(axis=0), atol=1e-18)
    assert frame["angular_momentum"] == pytest.approx(
        (x * momentum[:, 1] - y * momentum[:, 0]).sum()
    )
    np.testing.assert_array_equal(result["initial_damage"], result["damage"][0])


def test_a_frame_gives_an_array_that_does_not_change_whole(result):
    frame = result.frame(-2, "position", "displacement")
    np.testing.assert_array_equal(frame["position"], result["position"])
    np.testing.assert_array_equal(frame["displacement"], result["displacement"][7])
    with pytest.raises(IndexError, match="9 finished frames"):
        result.frame(9)


def test_parts_and_materials_count_through_the_stored_case():
    lead = {"density": 11340, "law": {"type": "micro-elastic", "youngs_modulus": 16e9}}
    dot = {"type": "arrays", "material": "a", "position": [[0.0245, 0.0005]], "volume": 1e-9}
    result = rupta.run(strip({"materials.a": lead, "parts.dot": dot, "integrator.end": 1e-7}))
    for array, first, last in (("part", "strip", "dot"), ("material", "glass", "a")):
        names = np.take(list(result.case[f"{array}s"]), result[array].astype(int))
        assert (set(names[:-1]), names[-1]) == ({first}, last)
    assert result["density"][[0, -1]].tolist() == [2440, 11340]


@attrs.frozen
class Level(rupta.Field):
    height: float = 0.0

    def values(self, system):
        return np.full(system.body.count, self.height)


@attrs.frozen
class Scripted(rupta.Probe):
    answer: object

    def sample(self, system, previous):
        return self.answer(system.time)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"output.fields": [Level(1), Level(2)]}, "'Level' is listed twice"),
        ({"output.fields": [type("volume", (Level,), {})()]}, "has a 'volume' of its own"),
        ({"probes.it": Scripted(lambda t: {"a": [1, 2, 3]})}, r"probes.it: 'a' has shape \(3,\)"),
        ({"probes.it": Scripted(lambda t: {"time": 1})}, "'time' is taken"),
        ({"probes.it": Scripted(lambda t: {"a": [1, 2] if t else 1})}, "changed its shape"),
        ({"probes.it": Scripted(lambda t: {} if t else {"a": 1})}, "not in this one"),
    ],
)
def test_what_does_not_fit_into_the_store_is_refused(changes, message):
    with pytest.raises(rupta.InputError, match=message):
        rupta.run(strip(changes))


def test_a_quantity_that_a_probe_starts_late_is_nan_before():
    late = Scripted(lambda t: {"a": 1, "b": 2} if t > 1.1e-6 else {"a": 1}, every=1e-6)
    samples = rupta.run(strip({"probes.it": late, "integrator.end": 3e-6})).probe("it")
    np.testing.assert_array_equal(samples["b"], [np.nan, np.nan, 2, 2])


def test_force_spares_the_store_of_another_program(tmp_path):
    attributes = {"format_version": 1, "versions": {"other": "1"}}
    zarr.create_group(tmp_path / "theirs.zarr", attributes=attributes)
    with pytest.raises(rupta.InputError, match="not a rupta result"):
        rupta.run(strip(), tmp_path / "theirs.zarr", force=True)


def test_points_keep_their_input_order_across_chunks(monkeypatch):
    monkeypatch.setattr("rupta._store.store._POINTS_PER_CHUNK", 100)
    position = np.random.default_rng(0).permutation(np.indices((25, 13)).reshape(2, -1).T) * 1e-3
    changes = {
        "parts.strip": {"type": "arrays", "material": "glass", "position": position, "volume": 1e-9}
    }
    changes |= {"cracks": None, "loads": {"start": {"type": "initial-velocity", "x": "= y"}}}
    result = rupta.run(strip(changes))
    np.testing.assert_array_equal(result["position"], position)
    np.testing.assert_array_equal(result["velocity"][0, :, 0], position[:, 1])


def test_the_last_frame_is_at_the_end_and_a_given_step_is_cut_short():
    case = strip(
        {"integrator": {"type": "vv", "step": 3e-8, "end": 2.5e-6}, "output.fields": ["damage"]}
    )
    result = rupta.run(case)
    np.testing.assert_array_equal(result["time"], [0, 1e-6, 2e-6, 2.5e-6])
    assert result.summary["steps"] == 34 + 34 + 17
    assert "velocity" not in result


def test_a_result_is_replaced_only_with_force_and_another_folder_never(tmp_path):
    case, other = strip_file(tmp_path), tmp_path / "thesis"
    command("run", case, cwd=tmp_path)
    assert "--force" in command("run", case, cwd=tmp_path, code=2).stderr
    command("run", case, "--force", "--set", "integrator.step=1", cwd=tmp_path, code=2)
    assert len(rupta.open(tmp_path / "strip.zarr")["time"]) == 9
    command("run", case, "--force", "--set", "integrator.end=2 us", cwd=tmp_path)
    assert len(rupta.open(tmp_path / "strip.zarr")["time"]) == 3
    other.mkdir()
    (other / "chapter.tex").write_text("mine")
    assert "not a rupta result" in command("run", case, "-o", other, "--force", code=2).stderr
    assert (other / "chapter.tex").read_text() == "mine"
    assert {path.name for path in tmp_path.iterdir()} == {"strip.toml", "strip.zarr", "thesis"}


def test_a_store_from_a_newer_format_is_refused(tmp_path):
    path = rupta.run(strip(), tmp_path / "out.zarr").path
    metadata = json.loads((path / "zarr.json").read_text())
    metadata["attributes"]["format_version"] = 99
    (path / "zarr.json").write_text(json.dumps(metadata))
    for attempt in (lambda: rupta.open(path), lambda: rupta.run(strip(), path, resume=True)):
        with pytest.raises(rupta.InputError, match=r"format version 99.* upgrade rupta"):
            attempt()


@pytest.mark.parametrize(
    ("case", "end"),
    [("kalthoff-winkler", "25 us"), pytest.param("bar", "5 us", marks=pytest.mark.long)],
)
def test_results_are_bit_identical_on_any_number_of_threads(tmp_path, case, end):
    for threads in (1, 2, 3):
        options = ("--set", f"integrator.end={end}", "--threads", threads)
        summary = summary_of(
            case, *options, "-o", tmp_path / f"{threads}.zarr", OMP_WAIT_POLICY="passive"
        )
        assert summary["threads"] == threads
        assert_identical(rupta.open(tmp_path / f"{threads}.zarr"), rupta.open(tmp_path / "1.zarr"))


@pytest.mark.parametrize(
    "integrator",
    [
        '{type="avv", end=2e-6}',
        '{type="avv", end=2.37e-6, steps={band=3.1e-8}}',
        '{type="vv", end=2.5e-6, step=3e-8}',
        '{type="static", end=2e-7, increments=3}',
    ],
)
def test_check_foretells_the_steps_of_the_run(tmp_path, integrator):
    arguments = [str(strip_file(tmp_path)), "--json", "--set", f"integrator={integrator}"]
    planned = CliRunner().invoke(check, arguments).stdout
    taken = CliRunner().invoke(run, [*arguments, "-o", str(tmp_path / "out.zarr")]).stdout
    assert json.loads(planned)["steps"] == json.loads(taken)["steps"]
