"""Results and cases at the prompt."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import rupta
from bodies import ENDS, STATIC, STEEL, box, case, grid
from support import strip
from warming import heated


@pytest.fixture(scope="module")
def result():
    output = {"output.fields": ["displacement", "damage", "fragment"]}
    gauge = {"type": "gauge", "between": ["bottom", "top"], "every": "0.3 us"}
    return rupta.run(strip(output | {"probes.gauge": gauge, "probes.crack": "crack"}))


@pytest.fixture
def axes():
    return Figure().add_subplot()


def test_a_field_is_drawn_on_the_users_axes_as_on_its_own(result, axes):
    time = result["time"][2]
    assert result.plot("damage", time=time, ax=axes) is axes.figure
    own = result.plot("damage", time=f"{1e6 * time:g} us").axes[0]
    np.testing.assert_array_equal(axes.images[0].get_array(), own.images[0].get_array())
    assert axes.child_axes[0].get_ylabel() == "damage"
    with pytest.raises(rupta.InputError, match="one result at one time"):
        result.plot("damage", time=result["time"][:2], ax=axes)


@pytest.mark.parametrize("show", ["energy", "probes.grip", "probes.crack", "tip", "fragments"])
def test_every_curve_goes_on_the_users_axes_too(result, axes, show):
    result.plot(show, ax=axes)
    assert axes.lines and axes.get_xlabel() and axes.get_ylabel()


def test_one_probe_is_drawn_over_another_at_its_own_times(result):
    (axes,) = result.plot("probes.gauge.opening", against="probes.grip.displacement.y").axes
    gauge = result.probe("gauge")
    assert axes.get_xlabel() == "−grip displacement y (µm)"
    np.testing.assert_allclose(axes.lines[0].get_xdata(), 0.5e6 * gauge["time"], atol=1e-9)
    np.testing.assert_allclose(axes.lines[0].get_ydata(), 1e6 * gauge["opening"])
    with pytest.raises(rupta.InputError, match=r"needs a component; .*grip.reaction.y"):
        result.plot("probes.grip.reaction", against="probes.gauge.opening")


@pytest.mark.parametrize("through", ["y=5mm", ["y=5mm"], {"y": 0.005}], ids=str)
def test_a_profile_is_placed_as_in_the_shell_or_by_axis(result, through):
    (axes,) = result.plot("displacement.y", along="x", through=through).axes
    assert "y = 5 mm" in axes.get_title()


def test_the_sizes_of_the_fragments_are_counted_from_the_heaviest(result):
    grams, counts = result.plot("fragments").axes[0].lines[0].get_data()
    assert grams.sum() == pytest.approx(1e3 * result["density"] @ result["volume"])
    assert (np.diff(grams) <= 1e-6 * grams[0]).all()
    assert counts.tolist() == list(range(1, len(grams) + 1))


def test_a_result_tells_what_it_holds(result):
    assert "528 points" in repr(result)
    assert "grip, gauge, crack" in result._repr_html_()


def test_a_dataset_outlives_its_temporary_result():
    result = rupta.run(strip({"integrator.end": "1 us"}))
    expected, data = result["velocity"][-1, :, 1], result.to_xarray()
    del result
    np.testing.assert_array_equal(data.velocity.sel(axis="y")[-1], expected)
    assert data.velocity.units == "m/s"


def test_a_dataset_has_the_finished_frames_only(tmp_path):
    def stop(system):
        if system.time > 2e-6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        rupta.run(strip(), tmp_path / "cut.zarr", progress=stop)
    result = rupta.open(tmp_path / "cut.zarr")
    np.testing.assert_array_equal(result.to_xarray().time, result["time"])
    np.testing.assert_array_equal(result.to_xarray("grip").time, result.probe("grip")["time"])
    assert "stopped before its end" in repr(result)


def two_metals():
    bar = grid(box([0, 0], [20, 6]), sets={"half": {"material": "brass"}})
    loads = {
        "hold": {"type": "displacement", "on": "left", "x": 0},
        "press": {"type": "displacement", "on": "right", "x": "= -1e-6 * t"},
    }
    tables = {"materials": {"steel": STEEL, "brass": STEEL}, "integrator": STATIC, "loads": loads}
    probes = {name: {"on": name} for name in ENDS}
    return case(2, bar, sets=ENDS | {"half": box([10, 0], [20, 6])}, probes=probes, **tables)


def test_materials_are_named_in_the_legends(axes):
    two_metals().plot(ax=axes)
    assert "brass, spacing 1 mm: 60 points" in [one.get_text() for one in axes.get_legend().texts]
    picture, key = rupta.run(two_metals()).plot("material").axes
    pixels = picture.images[0].get_array()
    patches = {one.get_label(): one.get_facecolor() for one in key.get_legend().legend_handles}
    np.testing.assert_allclose(pixels[5, 5] / 255, patches["steel"], atol=0.01)
    np.testing.assert_allclose(pixels[5, -5] / 255, patches["brass"], atol=0.01)


def test_a_pressed_bar_reads_upward_and_to_the_right_and_its_time_has_no_unit():
    result = rupta.run(two_metals())
    history, _, loading = result.plot("probes.right").axes
    assert history.get_xlabel() == "t"
    assert (np.diff(loading.lines[-1].get_xydata(), axis=0) > 0).all()
    assert result.plot("displacement").axes[0].get_title() == "t = 1"
    assert len(result.plot("probes.left").axes[-1].lines) <= 2  # a fixed set has no such curve


def test_a_temperature_has_a_scale_of_its_own_range_and_a_real_time():
    result = rupta.run(heated(2, grid(box([0, 0], [20, 6])), initial="= 300 + 100 * x"))
    picture, bar = result.plot("temperature").axes
    assert picture.get_title() == "t = 1 s"
    assert bar.get_ylim() == pytest.approx(np.sort(result["temperature"][-1])[[0, -1]])


def test_a_section_lies_at_a_round_place():
    corner = grid(box([0.0366, 0, 0], [8.0366, 9, 10]))
    figure = rupta.run(case(3, corner, integrator=STATIC)).plot("displacement")
    assert {one.get_title() for one in figure.axes[1:3]} == {
        "section at x = 4 mm",
        "section at y = 4.5 mm",
    }
