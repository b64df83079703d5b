"""The `file` part: point tables, its keys, real files of other codes, and mangled files."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

import rupta
from mesh_files import BRICKS, CENTRES, NODES, abaqus, exodus, gmsh, members, read, saved, vtk, vtu
from rupta_plugins.parts import File

SAMPLES = Path(__file__).parents[3] / "shared" / "meshes"
TABLE = "x,y,z,volume,block\n0.5,0.5,0.5,1,1\n1.5,0.5,0.5,2,7\n"
needs_samples = pytest.mark.skipif(not SAMPLES.is_dir(), reason="no files of other codes")


@pytest.mark.parametrize(
    ("text", "keys", "metres"),
    [
        (TABLE, {}, 1),
        (TABLE, {"unit": "mm"}, 1e-3),
        ("Volume;Z;id;Block ID;Y;X\n1;0,5;1;1;0,5;0,5\n2;0,5;2;7,0;0,5;1,5\n", {}, 1),
        ("# this is my own mesh\n0.5 0.5 0.5 1 1\n/ and\n1.5 0.5 0.5 7 2\n", {}, 1),
        ("# x y z volume block\n0.5 0.5 0.5 1 1\n1.5 0.5 0.5 2 7\n", {}, 1),
        (TABLE.replace("x,y,z,volume", "x [mm],y (mm),z_mm,volume [mm³]"), {}, 1e-3),
        (TABLE.replace("block", "block\nmm,mm,mm,mm3,-"), {}, 1e-3),
        (TABLE.replace("x,", "x [mm],"), {"unit": "mm"}, 1e-3),
    ],
)
def test_point_tables(tmp_path, text, keys, metres):
    points = read(saved(tmp_path / "a.csv", text), **keys)
    assert points.position / metres == pytest.approx(CENTRES)
    assert points.volume / metres**3 == pytest.approx([1, 2])
    assert members(points) == {"block_1": [0], "block_7": [1]}
    assert points.horizon is None


def test_a_flat_table_keeps_its_true_volumes(tmp_path):
    points = read(saved(tmp_path / "a.txt", "x y z vol block\n0 0 4 .25 a\n1 0 4 .25 b\n"), 2)
    assert points.position.tolist() == [[0, 0], [1, 0]]
    assert points.volume.tolist() == [0.25, 0.25]
    assert members(points) == {"a": [0], "b": [1]}


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        (TABLE.replace(",2,", ",0,"), {}, "line 3: a volume must be above 0, not 0"),
        (TABLE.replace(",2,", ",-2,"), {}, "line 3: a volume must be above 0, not -2"),
        (TABLE.replace(",2,", ",NaN,"), {}, "line 3: expected a finite number in column 'volume'"),
        (TABLE.replace(",7", ","), {}, "line 3: expected a finite number in column 'block'"),
        (TABLE.replace("volume", "mass"), {}, "no column 'volume'"),
        (TABLE.replace("z", "id"), {}, "no column 'z'; a 3d model needs"),
        (TABLE.replace("x,", "x [mm],"), {}, "some headings have a unit, but 'y' has none"),
        (TABLE.replace("x,", "x [cm],"), {"unit": "mm"}, "the case says it is in mm"),
        (TABLE.replace("volume", "volume [mm2]"), {"unit": "mm"}, "wrong dimension"),
        (TABLE.replace("0.5,2", "1.5,2"), {"dimension": 2}, "extends 1 m in z"),
        ("0 0 0 1\n1 0 0 1\n", {}, "4 columns and no header"),
        ("0 0 0 0.125 1\n", {}, "line 1: a block is a whole number .* 'x y z block volume'"),
        (TABLE, {"unit": "kg"}, "^unit: .*wrong dimension"),
        (TABLE, {"unit": "1e-3"}, "^unit: expected a unit"),
        (TABLE, {"sets": {"block_2": {"horizon": 1}}}, "^sets.block_2: .*has: block_1, block_7"),
    ],
)
def test_table_refusals(tmp_path, text, keys, cause):
    with pytest.raises(rupta.InputError, match=cause):
        read(saved(tmp_path / "a.csv", text), **keys)


def test_doubtful_tables_warn(tmp_path):
    with pytest.warns(rupta.CaseWarning, match="ignoring 'horizn'"):
        read(saved(tmp_path / "a.csv", TABLE.replace("block", "horizn")))
    with pytest.warns(rupta.CaseWarning, match="lie 0.001 m apart.* 0.1 m wide"):
        read(saved(tmp_path / "a.csv", "x,y,z,volume\n0,0,0,1e-3\n0.001,0,0,1e-3\n"))


def test_sets_carry_materials_and_horizons(tmp_path):
    rows = "".join(f"{x},0,0,1,{1 + x // 2},3\n" for x in range(4))
    path = saved(tmp_path / "a.csv", f"x,y,z,volume,block,horizon\n{rows}")
    ends = saved(tmp_path / "ends.txt", "# rows\nheader: global_id\n1 4\n\n4\n")
    sets = {"block_2": {"material": "glass", "horizon": "2 mm"}, "ends": {"file": ends}}
    points = read(path, unit="mm", sets=sets)
    assert points.horizon.tolist() == [0.003, 0.003, 0.002, 0.002]
    assert points.materials["glass"].tolist() == [False, False, True, True]
    assert members(points)["ends"] == [0, 3]
    assert np.isnan(read(path, horizon=5, sets=sets).horizon).tolist() == [True, True, False, False]
    sets["ends"]["material"] = "steel"
    with pytest.raises(rupta.InputError, match="shares points with 'ends'"):
        read(path, sets=sets)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1\n2 3\n", "line 2: node 3 is beyond the mesh"),
        ("0 1\n", "line 1: node 0 is beyond the mesh"),
        ("1.5\n", "'1.5' is not a node number"),
        ("# none\n", "lists no nodes"),
    ],
)
def test_bad_node_sets(tmp_path, text, cause):
    sets = {"left": {"file": saved(tmp_path / "left.txt", text)}}
    with pytest.raises(rupta.InputError, match=f"^sets.left: .*left.txt.*{cause}"):
        read(saved(tmp_path / "a.csv", TABLE), sets=sets)
    with pytest.raises(rupta.InputError, match="this is a mesh of elements"):
        read(saved(tmp_path / "a.inp", abaqus()), sets=sets)


def test_a_file_of_any_name_is_read_once(tmp_path):
    path = saved(tmp_path / "bar.mesh", abaqus())
    part, model = File(path=path, material="m", format="abaqus"), rupta.Model(kind="3d")
    part.points(model, {})
    path.unlink()
    assert part.points(model, {})[0].position == pytest.approx(CENTRES)
    with pytest.raises(rupta.InputError, match="no such file"):
        read(path)


@needs_samples
@pytest.mark.filterwarnings("error::rupta.CaseWarning")
@pytest.mark.parametrize(
    ("name", "count", "volume", "sets"),
    [
        ("peridigm/wave_in_bar.txt", 10_000, 1e-8, {}),
        ("peridigm/VariableHorizonParsing.g", 384, None, {f"block_{k}": 64 for k in range(1, 7)}),
        ("peridigm/disk_impact.g", 16_967, None, {"block_1": 14_445, "block_2": 2_522}),
        ("perilab/plate.inp", 400, 400, {"Set-1": 80, "Set-2": 80, "Set-3": 240}),
        ("perilab/gmsh_3d.msh", 741, 1, {}),
        ("peridynamics-jl/CubeC3D8.inp", 125, 8_000, {"l": 25, "r": 25}),
        ("peridynamics-jl/CubeC3D4.inp", 1_050, 8_000, {}),
    ],
)
def test_files_of_other_codes(name, count, volume, sets):
    points = read(SAMPLES / name)
    assert len(points.position) == count
    assert volume is None or points.volume.sum() == pytest.approx(volume, rel=1e-12, abs=0)
    assert {name: points.sets[name].sum() for name in sets} == sets
    assert points.horizon is None
    tenth_nearest = KDTree(points.position).query(points.position, k=[11])[0][:, 0]
    assert (tenth_nearest <= 3.015 * np.cbrt(points.volume)).all()


@needs_samples
def test_node_sets_of_other_codes():
    sets = {f"set_{k}": {"file": SAMPLES / f"peridigm/node_set_{k}.txt"} for k in (1, 2)}
    found = members(read(SAMPLES / "peridigm/wave_in_bar.txt", sets=sets))
    assert (found["set_1"], found["set_2"]) == ([*range(9_400)], [*range(9_400, 10_000)])
    listed = SAMPLES / "perilab/ns_DCBmodel_1.txt"
    points = read(SAMPLES / "perilab/DCBmodel.txt", 2, sets={"grip": {"file": listed}})
    assert points.position.shape == (1_710, 2)
    assert members(points)["grip"] == sorted(np.loadtxt(listed, int, skiprows=5) - 1)


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder, blocks = tmp_path_factory.mktemp("meshes"), [(3, 5, [1], BRICKS)]
    fields = "CELL_DATA 2\nFIELD data 2\nblock 1 2 int\n1 2\nhorizon 1 2 float\n3 3\n"
    contents = {
        "table.csv": TABLE,
        "peridigm.txt": "# a bar\n0.5 0.5 0.5 1 1\n1.5 0.5 0.5 7 2\n",
        "parts.inp": f"*Part, name=a\n{abaqus()}*Nset, nset=s, generate\n1, 4, 1\n*End Part\n"
        "*Instance, name=b, part=a\n1, 0, 0\n0, 0, 0, 0, 0, 1, 90\n*End Instance\n",
        **{f"{v}{b}.msh": gmsh(NODES, blocks, v, b) for v in ("2.2", "4.1") for b in (0, 1)},
        "old.vtk": vtk(NODES, [(12, brick - 1) for brick in BRICKS], fields),
        "new.vtu": vtu((NODES, BRICKS - 1)),
        "netcdf.g": exodus(folder / "netcdf.g", NODES, [("HEX", BRICKS)]).read_bytes(),
    }
    return {folder / name: saved(folder / name, one).read_bytes() for name, one in contents.items()}


INSERTS = [b"", b"\n", b",", b" ", b"-", b"0", b"9", b"*", b'"', b"nan", b"e300", b"9" * 22]
EDITS = st.tuples(
    st.integers(0, 1500),
    st.sampled_from([0, 1, 1, 4, 30, 9999]),
    st.sampled_from(INSERTS) | st.binary(max_size=2),
)


@pytest.mark.filterwarnings("ignore::rupta.CaseWarning", "error::RuntimeWarning")
@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(EDITS, min_size=1, max_size=3))
def test_a_mangled_file_gives_sound_points_or_an_input_error(originals, edits):
    for path, content in originals.items():
        for place, length, insert in edits:
            place %= len(content) + 1
            content = content[:place] + insert + content[place + length :]
        try:
            points = read(saved(path, content))
        except rupta.InputError as error:
            assert path.name in str(error)
        else:
            assert points.position.shape == (len(points.volume), 3)
            assert np.isfinite(points.position).all()
            assert (points.volume > 0).all()
