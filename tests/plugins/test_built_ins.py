"""The built-ins of the five hooks, through the kit that every author gets."""

import pytest
from hypothesis import given, settings

import rupta
from rupta import testing

CLASSES = rupta.Registry().classes
CHECKS = {
    "laws": testing.check_law,
    "criteria": testing.check_criterion,
    "integrators": testing.check_integrator,
    "loads": testing.check_load,
    "neighbour_searches": testing.check_neighbour_search,
}
PLATE = ["plane-stress"]
CONCRETE = {"youngs_modulus": 30e9, "tensile_strength": 3e6, "fracture_energy": 100}
ELASTIC = {"youngs_modulus": 124e9, "poissons_ratio": 0.34}
METAL = ELASTIC | {"yield_stress": 400e6, "hardening": 100e6}
COPPER = ELASTIC | {
    "yield_stress": 90e6,
    "hardening": 292e6,
    "hardening_exponent": 0.31,
    "rate_sensitivity": 0.025,
    "thermal_exponent": 1.09,
    "melting_temperature": 1356,
    "heat_capacity": 383,
}
LAMINA = {
    "youngs_moduli": [135e9, 9e9, 9e9],
    "shear_moduli": [4.5e9, 4.5e9, 3.2e9],
    "poissons_ratios": [0.27, 0.27, 0.4],
    "fibre": [1, "= 200 * x"],
}
#: What a check needs besides the plugin and the kinds.
OPTIONS = {"ductile": {"law": CLASSES["laws"]["mises"](**METAL)}}

#: Hook, name, keys, and kinds of model. None is all; a formula is compiled for each dimension.
EXAMPLES = [
    ("laws", "micro-elastic", {"youngs_modulus": 72e9}, None),
    ("laws", "softening", CONCRETE, PLATE),
    ("laws", "cohesive", CONCRETE | {"shape": "hordijk"}, PLATE),
    ("laws", "linear-solid", {"youngs_modulus": 72e9, "poissons_ratio": 0.45}, ["plane-strain"]),
    ("laws", "linear-solid", {"youngs_modulus": 72e9, "poissons_ratio": 0.1}, [*PLATE, "3d"]),
    ("laws", "neo-hookean", ELASTIC, PLATE),
    ("laws", "orthotropic", LAMINA, PLATE),
    ("laws", "mises", METAL, PLATE),
    ("laws", "johnson-cook", COPPER, PLATE),
    ("laws", "viscoelastic", ELASTIC | {"prony": [[0.3, 1e-5], [0.5, 2.0]]}, PLATE),
    ("criteria", "ductile", {"strain": 0.2}, PLATE),
    ("criteria", "critical-stretch", {"energy": 135}, None),
    ("criteria", "critical-energy", {"energy": 135}, PLATE),
    *(("integrators", name, {"end": 1}, None) for name in ("vv", "se", "avv", "ase")),
    ("integrators", "static", {"end": 1, "increments": 2}, None),
    ("loads", "traction", {"x": "1 MPa"}, None),
    ("loads", "force", {"x": "= 10 * sin(1e6 * t)"}, None),
    ("loads", "body-force", {"y": "= 1e11 * x"}, None),
    ("loads", "gravity", {"z": -9.81}, None),
    ("loads", "damping", {"rate": 2.5e8}, None),
    ("loads", "velocity", {"x": "= sin(1e6 * t) * x / 0.001"}, None),
    ("loads", "displacement", {"x": [[0, 0], [1e-6, 1e-7]]}, None),
    ("loads", "initial-velocity", {"x": "= 100 * x"}, None),
    ("loads", "initial-displacement", {"x": "= 0.001 * x"}, None),
    ("loads", "rigid-sphere", {"centre": [0.003, "= -0.002 + 10 * t"], "radius": 0.002}, None),
    ("loads", "rigid-plane", {"point": ["= 10 * t", 0, 0], "normal": [1, 0, 0]}, None),
    ("loads", "rigid-plane", {"point": [-1, 0], "normal": [1, 0], "touch": True}, PLATE),
    ("neighbour_searches", "cell-list", {}, None),
    ("neighbour_searches", "kd-tree", {}, None),
]


@pytest.mark.filterwarnings("ignore:a traction acts:rupta.CaseWarning")
@pytest.mark.parametrize(("hook", "name", "keys", "kinds"), EXAMPLES, ids=[e[1] for e in EXAMPLES])
def test_it_keeps_its_contract(hook, name, keys, kinds):
    CHECKS[hook](CLASSES[hook][name](**keys), *kinds or (), **OPTIONS.get(name, {}))


def test_no_built_in_is_left_out():
    origins = rupta.Registry().origins
    built_in = {
        (hook, name)
        for hook in CHECKS
        for name, origin in origins[hook].items()
        # The kit checks what a load does to the motion, and a process's load does nothing to it.
        if origin.startswith("rupta_plugins.")
        and not issubclass(CLASSES[hook][name], rupta.ProcessLoad)
    }
    assert built_in == {example[:2] for example in EXAMPLES}, "add a row to EXAMPLES"


@settings(max_examples=8)
@given(cloud=testing.clouds())
def test_the_default_plugins_on_random_clouds(cloud):
    testing.check_neighbour_search(CLASSES["neighbour_searches"]["cell-list"](), cloud)
    testing.check_law(CLASSES["laws"]["micro-elastic"](youngs_modulus=1e6), cloud)
