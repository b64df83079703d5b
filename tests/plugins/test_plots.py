import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import zarr
from click.testing import CliRunner
from matplotlib import colormaps
from matplotlib.colors import to_rgb
from PIL import Image
from scipy import ndimage

import rupta
from rupta_plugins._commands.plot import plot
from rupta_plugins._plots import _style, draw_setup
from rupta_plugins._plots._cells import NOTHING, Cells, flat_image, is_grid
from rupta_plugins._plots._tip import track
from support import command, strip, strip_file


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    changes = {"output.fields": ["displacement", "damage", "stress"], "title": r"At $\5 or $6"}
    return rupta.run(strip(changes), tmp_path_factory.mktemp("plots") / "strip.zarr")


def plotted(*arguments):
    done = CliRunner().invoke(plot, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return [Path(line) for line in done.stdout.splitlines()]


@pytest.fixture
def figure_of(monkeypatch):
    """The figure that a command would save."""

    def figure(*arguments):
        saved = []
        monkeypatch.setattr(_style, "save", lambda figure, path: saved.append(figure))
        plotted(*arguments)
        (only,) = saved
        return only

    return figure


def colour_at(axes, places):
    """The RGBA of the topmost image at places in the units of the axes."""
    image = axes.images[-1]
    left, right, bottom, top = image.get_extent()
    pixels = np.asarray(image.get_array())
    share = (np.atleast_2d(places) - (left, bottom)) / (right - left, top - bottom)
    column, row = (share * pixels.shape[1::-1]).astype(int).T
    return pixels[row, column] / 255


def block(dimension, changes):
    """The strip's glass as a plain block of 12 mm, with a pre-crack inside it."""
    square = [[0.003, 0.003], [0.009, 0.003], [0.009, 0.009], [0.003, 0.009]]
    crack = [[0.003]] if dimension == 1 else [[*corner, 0.003] for corner in square]
    plain = {
        "model": {"kind": "1d", "area": 1e-6} if dimension == 1 else {"kind": "3d"},
        "parts.strip.shape": {"type": "box", "min": [0] * dimension, "max": [0.012] * dimension},
        "parts.strip.refine": None,
        "sets": {"end": {"type": "face", "side": "+x"}},
        "cracks.notch.points": crack,
        "loads": {"push": {"type": "velocity", "on": "end", "x": -0.01}},
        "probes": None,
        "integrator.end": "1 us",
    }
    return strip(plain | changes)


def test_by_default_a_set_of_pictures_goes_beside_the_result(result):
    before = sorted(result.path.rglob("*"))
    done = command("plot", ".", cwd=result.path, MPLBACKEND="TkAgg", DISPLAY="")
    names = ("damage", "energy", "momentum", "tip", "probes.grip")
    paths = [result.path.with_name(f"strip-{name}.png") for name in names]
    assert done.stdout.splitlines() == list(map(str, paths))
    assert sorted(result.path.rglob("*")) == before
    for path in paths:  # nothing is cut off at the edge
        inked = np.asarray(Image.open(path).convert("L")) < 255
        assert inked.any() and not (inked[[0, -1]].any() or inked[:, [0, -1]].any())


@pytest.mark.parametrize("words", ["--help", "run strip.toml"])
def test_other_commands_load_neither_matplotlib_nor_h5py(words, tmp_path):
    strip_file(tmp_path)
    imports = command(*words.split(), cwd=tmp_path, PYTHONPROFILEIMPORTTIME="1").stderr
    packages = set(re.findall(r"\| +(\w+)", imports))
    assert "rupta_plugins" in packages and not packages & {"matplotlib", "h5py"}


def test_the_saved_picture_has_no_gap_between_points_of_mixed_size(result, tmp_path):
    (path,) = plotted(result.path, "--show", "damage", "-o", tmp_path / "damage.png")
    parts, _ = ndimage.label(np.asarray(Image.open(path).convert("RGB")).min(axis=2) < 230)
    largest = np.bincount(parts.ravel())[1:].argmax()
    body = parts[ndimage.find_objects(parts)[largest]] == largest + 1
    assert body.shape[1] / body.shape[0] == pytest.approx(24 / 16, rel=0.01)
    assert body[2:-2, 2:-2].all()


def test_each_cell_has_the_colour_of_its_value_at_the_chosen_time(result, figure_of):
    axes = figure_of(result.path, "--show", "damage", "--time", "6 us").axes[0]
    assert (axes.get_title(), axes.get_xlabel()) == ("t = 6 µs", "x (mm)")
    assert (result["damage"][6] != result["damage"][7]).any()
    expected = colormaps["magma_r"](result["damage"][6])
    for corner in ((-0.4, -0.4), (0.4, 0.4), (0.4, -0.4)):
        places = 1e3 * (result["position"] + np.outer(result["spacing"], corner))
        np.testing.assert_allclose(colour_at(axes, places), expected, atol=1 / 255)


def test_a_component_is_drawn_on_the_scale_of_its_colour_bar(result, figure_of):
    axes, bar = figure_of(result.path, "--show", "stress.xy", "--time", "2us").axes
    assert bar.get_ylabel() == "stress xy (MPa)"
    low, high = bar.get_ylim()
    stress = result["stress"][2, :, 0, 1] / 1e6
    expected = colormaps["coolwarm"]((stress - low) / (high - low))
    np.testing.assert_allclose(colour_at(axes, 1e3 * result["position"]), expected, atol=0.01)


def test_the_notch_opens_on_the_displaced_body(result, figure_of):
    axes = figure_of(result.path, "--show", "damage", "--displaced", 100).axes[0]
    places = 1e3 * (result["position"] + 100 * result["displacement"][-1])
    assert colour_at(axes, places)[:, 3].all()
    mouth = np.isclose(abs(result["position"]), [0.0025, 0.0005]).all(axis=1)
    assert colour_at(axes, places[mouth].mean(axis=0))[0, 3] == 0


def test_an_irregular_cloud_is_closed_and_keeps_its_hole_and_outline():
    random = np.random.default_rng(1)
    grid = np.indices((40, 40)).reshape(2, -1).T + 0.5
    position = 10 * (grid + random.uniform(-0.5, 0.5, grid.shape)) + 50
    position = position[np.linalg.norm(position - 250, axis=1) > 50]
    spacing = np.full(len(position), 10.0)
    assert not is_grid(position, spacing)
    drawn = flat_image(Cells(position, spacing, on_grid=False), (500, 500)) != NOTHING
    offset = np.indices(drawn.shape) + 0.5 - 250
    radius, square = np.hypot(*offset), abs(offset).max(axis=0)
    assert drawn[(radius > 65) & (square < 185)].all()
    assert not drawn[(radius < 35) | (square > 206)].any()


def test_one_missing_cell_of_a_grid_stays_a_hole():
    position = np.delete(10 * (np.indices((9, 9)).reshape(2, -1).T + 0.5), 40, axis=0)
    spacing = np.full(80, 10.0)
    image = flat_image(Cells(position, spacing, is_grid(position, spacing)), (90, 90))
    assert (image[40:50, 40:50] == NOTHING).all() and (image == NOTHING).sum() == 100


def test_a_crack_inside_a_solid_shows(figure_of):
    solid = rupta.run(block(3, {}))
    oblique, section, *_ = figure_of(solid.path, "--show", "damage", "--through", "x=6mm").axes
    glass, crack = (np.asarray(image.get_array())[..., 3] for image in oblique.images)
    assert glass.max() < 128 and crack.max() == 255
    assert 0.02 < (crack > 0).sum() / (glass > 0).sum() < 0.3
    assert section.get_title() == "section at x = 6 mm"
    cut = np.isclose(solid["position"][:, 0], 0.0065)
    expected = colormaps["magma_r"](solid["damage"][-1, cut])
    seen = colour_at(section, 1e3 * solid["position"][cut, 1:])
    np.testing.assert_allclose(seen, expected, atol=1 / 255)


def test_a_profile_follows_one_line_of_points(result, figure_of):
    flags = ("--along", "x", "--through", "y=1.2mm", "--time", "8us")
    (axes,) = figure_of(result.path, "--show", "displacement", *flags).axes
    (line,) = axes.lines
    x, y = result["position"].T
    points = np.flatnonzero(abs(y - 0.0012) < result["spacing"] / 2)
    points = points[np.argsort(x[points])]
    assert len(points) == 12 + 24
    assert axes.get_ylabel() == "displacement magnitude (µm)"
    expected = [1e3 * x[points], 1e6 * np.hypot(*result["displacement"][-1, points].T)]
    np.testing.assert_allclose(line.get_data(), expected)


def test_a_displaced_profile_says_so(result, figure_of):
    (axes,) = figure_of(result.path, "--along", "x", "--displaced", 50, "--time", "8us").axes
    assert "displacement × 50" in axes.get_title()


def test_results_that_share_only_their_start_are_drawn_at_their_ends(result, figure_of, tmp_path):
    other = shutil.copytree(result.path, tmp_path / "other.zarr")
    zarr.open_array(other / "time", mode="r+")[:] = 1.01 * result["time"]
    (axes,) = figure_of(result.path, other, "--along", "x").axes
    assert [text.get_text() for text in axes.get_legend().texts[:2]] == ["t = 8 µs", "t = 8.08 µs"]
    with pytest.raises(rupta.InputError, match="no frame after t = 0"):
        plotted(result.path, other, "-o", tmp_path / "both.gif")


def test_a_rod_is_drawn_as_a_profile(figure_of):
    rod = rupta.run(block(1, {}))
    (axes,) = figure_of(rod.path, "--show", "velocity.x", "--time", "0").axes
    assert axes.get_ylabel() == "velocity x (m/s)"
    np.testing.assert_allclose(axes.lines[0].get_ydata(), [0] * 11 + [-0.01])


def test_a_run_in_progress_goes_on_one_plot_with_a_finished_one(result, figure_of, tmp_path):
    early = shutil.copytree(result.path, tmp_path / "early.zarr")
    zarr.open_array(early / "time", mode="r+")[5:] = np.nan
    upper, lower = figure_of(result.path, early, "--show", "energy").axes
    assert [text.get_text() for text in lower.get_legend().get_texts()] == ["strip", "early"]
    assert [len(line.get_xdata()) for line in lower.lines] == [9, 5]
    assert upper.get_ylabel() == "energy (mJ)"
    np.testing.assert_allclose(upper.lines[0].get_ydata(), 1e3 * result["kinetic_energy"])
    held = result["kinetic_energy"] + result["strain_energy"] + result["fracture_energy"]
    balance, largest = (
        held - result["external_work"],
        max(held.max(), result["external_work"].max()),
    )
    expected = 100 * (balance - balance[0]) / largest
    np.testing.assert_allclose(lower.lines[0].get_ydata(), expected, atol=1e-10)
    assert figure_of(early, "--show", "damage").axes[0].get_title() == "t = 4 µs"


def test_a_force_displacement_curve_reads_along_the_way_that_the_set_moves(result, figure_of):
    axes = figure_of(result.path, "--show", "probes.grip").axes[-1]
    assert axes.get_xlabel() == "displacement along −y (µm)"
    assert axes.get_ylabel() == "reaction along −y (N)"
    samples = result.probe("grip")
    expected = [0.5e6 * samples["time"], -samples["reaction"][:, 1]]
    np.testing.assert_allclose(axes.lines[-1].get_data(), expected, atol=1e-9)


def test_levels_show_the_points_that_are_alive(figure_of):
    adaptive = rupta.run(strip({"parts.strip.refine": None, "adapt": {"type": "stretch"}}))
    first, last, _ = figure_of(adaptive.path, "--show", "levels", "--time", 0, "--time", "8us").axes
    alive = np.isfinite(adaptive["damage"][-1])
    places, fine = 1e3 * adaptive["position"][alive], adaptive["spacing"][alive] < 0.00075
    assert fine.any() and not fine.all()
    (coarse,) = np.unique(colour_at(first, places), axis=0)
    np.testing.assert_array_equal((colour_at(last, places) != coarse).any(axis=1), fine)


@pytest.mark.parametrize("turn", range(4))
@pytest.mark.parametrize("branched", [True, False])
def test_the_tip_follows_a_known_path(turn, branched):
    # One crack that crosses the middle line, or two mirrored branches; in each direction.
    x = np.arange(10.0, 90)
    path = np.column_stack([x, np.maximum(0, x - 50) / 2 if branched else 20 - x / 2])
    rotation = np.linalg.matrix_power([[0, 1], [-1, 0]], turn)
    ends = [0, 1, 20, 50, 80]
    fronts = [np.vstack([path[:end], path[:end] * (1, -1 if branched else 1)]) for end in ends]
    bounds = np.sort(np.array([[0.0, -30], [100, 30]]) @ rotation, axis=0)
    tips, plane = track([front @ rotation for front in fronts], bounds, None)
    expected = path[np.array(ends[1:]) - 1] @ rotation
    if branched:  # the upper one
        expected[:, 1 - turn % 2] = abs(expected[:, 1 - turn % 2])
    assert plane == [0, 1] and np.isnan(tips[0]).all()
    np.testing.assert_array_equal(tips[1:], expected)


def test_the_tip_ignores_the_pre_crack_and_has_its_speed(result, figure_of, tmp_path):
    path = shutil.copytree(result.path, tmp_path / "known.zarr")
    (x, y), time = result["position"].T, result["time"][:, None]
    grown = (abs(y) < 0.0005) & (x > 0.008) & (x < 0.007 + 1000 * time)
    zarr.open_array(path / "damage", mode="r+")[:] = np.where(grown, 0.5, result["initial_damage"])
    assert result["initial_damage"].max() > 0.35
    place, pace = figure_of(path, "--show", "tip").axes
    expected = [[np.nan] * 2] * 2 + [[6.75 + microseconds, 0.25] for microseconds in range(2, 9)]
    np.testing.assert_allclose(place.lines[0].get_xydata(), expected)
    assert pace.get_ylabel() == "tip speed (m/s)"
    np.testing.assert_allclose(pace.lines[0].get_ydata(), [np.nan] * 2 + [1000] * 6)


def test_a_leap_to_another_crack_is_no_path_and_has_no_speed(result, figure_of, tmp_path):
    # At 5 µs a crack along the top edge appears, ahead of the one along the bottom.
    path = shutil.copytree(result.path, tmp_path / "two.zarr")
    (x, y), time = result["position"].T, result["time"][:, None]
    lower = (y < -0.007) & (x < 0.002 + 1000 * time)
    upper = (y > 0.007) & (x > 0.012) & (x < 0.01 + 1000 * time) & (time > 4.5e-6)
    zarr.open_array(path / "damage", mode="r+")[:] = 0.5 * (lower | upper)
    place, pace = figure_of(path, "--show", "tip").axes
    np.testing.assert_allclose(place.lines[0].get_ydata(), [-7.5] * 5 + [np.nan] + [7.5] * 4)
    np.testing.assert_allclose(pace.lines[0].get_ydata(), [1000] * 4 + [np.nan] + [1000] * 3)


@pytest.mark.parametrize("row", [0.00025, -0.0045], ids=["from-the-notch", "from-nowhere"])
def test_the_tip_ignores_a_chip_ahead_even_once_the_crack_reaches_it(
    result, figure_of, tmp_path, row
):
    path = shutil.copytree(result.path, tmp_path / "chipped.zarr")
    (x, y), time = result["position"].T, result["time"][:, None]
    crack = (abs(y - row) < 0.0003) & (x > 0.008) & (x < 0.009 + 1000 * time) & (time > 0)
    chips = (np.hypot(x - 0.0195, y - row) < 0.0004) | ((x > 0.023) & (y > 0.007))
    damage = np.where(crack | (chips & (time > 0)), 0.5, result["initial_damage"])
    zarr.open_array(path / "damage", mode="r+")[:] = damage
    _, pace = figure_of(path, "--show", "tip").axes
    np.testing.assert_allclose(pace.lines[0].get_ydata(), [np.nan] + [1000] * 7)


def test_the_tip_of_a_plate_that_loses_its_corners_runs_from_the_notch(figure_of):
    pull = {"loads.pull-up.y": 18e6, "loads.pull-down.y": -18e6, "integrator.end": 30e-6}
    plate = rupta.run(rupta.load_case("plate-uniform-coarse", pull))
    assert plate["damage"][-1, plate["position"].sum(axis=1).argmax()] == 1
    place, pace = figure_of(plate.path, "--show", "tip").axes
    path, speed = place.lines[0].get_xydata(), pace.lines[0].get_ydata()
    np.testing.assert_allclose(path[np.isfinite(path[:, 0])][0], [50, 0], atol=3.015)
    rayleigh = 0.92 * (72e9 / (2 + 2 / 3) / 2440) ** 0.5
    assert np.nanmin(speed) > 0 and np.nanmax(speed) < rayleigh


def test_the_suffix_chooses_the_format(result, tmp_path):
    shown = ("--show", "damage", "--show", "momentum")
    paths = plotted(result.path, *shown, "-o", tmp_path / "new" / "figure.pdf")
    assert [path.name for path in paths] == ["figure-damage.pdf", "figure-momentum.pdf"]
    assert all(path.read_bytes().startswith(b"%PDF") for path in paths)
    (path,) = plotted(result.path, "--show", "energy", "-o", tmp_path / "energy.svg")
    assert "<svg" in path.read_text()


def test_an_animation_shows_the_crack_grow(result, tmp_path):
    (path,) = plotted(result.path, "-o", tmp_path / "crack.gif")
    animation, dark = Image.open(path), []
    assert animation.n_frames == 9
    for frame in (0, 8):
        animation.seek(frame)
        dark.append((np.asarray(animation.convert("L")) < 150).sum())
    assert dark[1] > 1.3 * dark[0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--show velocity", r"no 'velocity' \(output.fields.*choose from: .*stress"),
        ("--show stress.xz", "no component 'stress.xz'"),
        ("--show damage.x", "no component"),
        ("--show levels.x", "no 'levels.x'"),
        ("--show probes.grab", "unknown probe"),
        ("--time 2.5us", "no frame at 2.5 µs.*2 µs and 3 µs"),
        ("--time 2", "no frame at 2 s"),
        ("--time 2mm", "--time: .*wrong dimension"),
        ("--along z", "2-D body has no 'z'"),
        ("--along x --through y=5", "misses"),
        ("--through y=0", "add --along"),
        ("--displaced nan", "finite"),
        ("--show energy --time 2us", "applies to fields"),
        ("--show energy -o a.gif", "only fields"),
        ("-o a.mp4", "use .png"),
        ("-o STORE", "inside the store"),
    ],
)
def test_bad_requests_are_refused(flags, message, result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = [result.path if word == "STORE" else word for word in flags.split()]
    with pytest.raises(rupta.InputError, match=message):
        plotted(result.path, *words)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("unit", "value", "text"),
    [
        ("m", 0.1, "100 mm"),
        ("Pa", -1.2e7, "−12 MPa"),
        ("m/s", 4241, "4241 m/s"),
        ("m^3", 4e-9, "4 10⁻⁹ m³"),  # a prefix would be cubed too
        ("kg m/s", 0.3, "300 mN s"),
        ("J", 0, "0 J"),
    ],
)
def test_engineering_units(unit, value, text):
    assert _style.Unit.fitting(unit, [value]).text(value) == text


def test_a_static_run_gets_no_plots_of_momentum_or_speed(tmp_path):
    slow = {"integrator": {"type": "static", "end": 1e-6, "increments": 1}, "loads.pull.y": 1e5}
    paths = plotted(rupta.run(strip(slow | {"probes": None}), tmp_path / "slow.zarr").path)
    assert [path.stem.partition("-")[2] for path in paths][1:] == ["energy"]


def test_the_set_up_marks_each_set_where_it_is(monkeypatch, tmp_path):
    saved = []
    monkeypatch.setattr(_style, "save", lambda figure, path: saved.append(figure))
    draw_setup(rupta.System(strip({"model.no_fail": ["band", "top"]})), tmp_path / "set-up.png")
    (figure,) = saved
    (legend,), (axes,) = figure.legends, figure.axes
    keys = {key.get_label(): key for key in legend.legend_handles}
    assert {"spacing 1 mm: 336 points", "spacing 0.5 mm: 192 points", "pre-crack"} < set(keys)
    places = {
        "load pull on top, no-fail": (12, 7.5),
        "load hold on bottom": (12, -7.5),
        "points with cut bonds": (2, 0.5),
        "no-fail set band": (16, 1),
    }
    for label, place in places.items():
        colours = []
        for image in list(axes.images):
            axes.add_image(image.remove() or image)  # each in turn on top
            colours += [colour[:3] for colour in colour_at(axes, place) if colour[3]]
        assert len(colours) == 2  # the body, and this mark alone
        np.testing.assert_allclose(colours[1], keys[label].get_facecolor()[:3], atol=1 / 255)


@pytest.mark.parametrize("dimension", [1, 3])
def test_the_set_up_of_a_rod_and_a_solid_shows_the_load(dimension, tmp_path):
    draw_setup(rupta.System(block(dimension, {})), tmp_path / "set-up.png")
    pixels = np.asarray(Image.open(tmp_path / "set-up.png").convert("RGB")) / 255
    blue = 0.8 * np.array(to_rgb(_style.COLOURS[0])) + 0.2
    above_legend = pixels[: len(pixels) // 2]
    assert (abs(above_legend - blue).max(axis=2) < 0.05).sum() > 1000


@pytest.fixture(scope="module")
def staged(tmp_path_factory):
    changes = {"stages.crack.integrator.end": 10e-6}
    changes["stages.rest"] = {"integrator": {"type": "static", "end": 1, "increments": 1}}
    path = tmp_path_factory.mktemp("stages") / "strip.zarr"
    return rupta.run(rupta.load_case("preloaded-strip", changes), path).path


def test_each_stage_has_its_own_time_scale(staged, figure_of):
    _, crack, _ = figure_of(staged, "--show", "energy").axes[3:]
    assert crack.get_xlabel() == "time in crack (µs)"
    np.testing.assert_allclose(crack.lines[0].get_xdata(), range(0, 11, 2), atol=1e-6)
    field = figure_of(staged, "--show", "damage", "--time", "4us")
    assert field.axes[0].get_title() == "crack, t = 4 µs"


def test_the_faces_that_a_stage_cuts_are_no_grown_crack(staged, figure_of):
    path, speed = figure_of(staged, "--show", "tip").axes
    assert np.nanmin(path.lines[0].get_xdata()) > 14
    assert speed.get_xlabel() == "time in crack (µs)"


def test_one_stage_gets_the_pictures_that_suit_it(staged):
    names = [path.stem for path in plotted(staged, "--stage", "pull")]
    assert names == ["strip-displacement", "strip-energy", "strip-probes.grip"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--time", "5us"], "4 µs in crack and 6 µs in crack"),
        (["--time", "1"], "in several stages; choose one with --stage: pull, rest"),
        (["--stage", "cut"], "choose from: pull, crack, rest"),
    ],
)
def test_a_time_or_a_stage_that_is_unclear_is_refused(staged, flags, message):
    with pytest.raises(rupta.InputError, match=message):
        plotted(staged, *flags)
