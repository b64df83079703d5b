"""Formulas: what compiles, what a failure says, and that the disk cache is never stale."""

import inspect
import json
import math
import re
import subprocess
import sys
import textwrap
from collections import namedtuple

import numba
import numpy as np
import pytest

import rupta
from rupta._kernel.access import load, store
from rupta._kernel.formulas import MASK, Binding
from rupta._kernel.lanes import WIDTH

STRETCHES = np.linspace(-0.9, 1.2, WIDTH)
TABLE = np.array([0.5, 1.0, 3.0])
Limits = namedtuple("Limits", "low high")
LIMITS = Limits(-0.2, 0.4)


def on_lanes(formula, results=1):
    """The formula's values at `STRETCHES` as the kernel gets them, and its machine code."""
    vectorised = Binding.of(formula, ["stretch"], results).vectorised()

    @numba.njit
    def evaluate(given, found):
        store(found, 0, WIDTH, vectorised(load(given, 0, 0, 1)))

    found = np.empty(results * WIDTH)
    evaluate(STRETCHES, found)
    return found.reshape(results, WIDTH).T, evaluate.inspect_llvm(evaluate.signatures[0])


def clip(value, limit=0.4):
    return max(-limit, min(value, limit))


class Parent:
    @staticmethod
    def force(stretch):
        return 3 * clip(stretch)


class Child(Parent):
    pass


def branches(stretch):
    if stretch > LIMITS.high:
        return 0
    if stretch < LIMITS.low:
        return 2 * stretch
    return stretch**3


def helpers(stretch):
    return Child.force(stretch) + clip(stretch, 0.1)


def two_results(stretch):
    if stretch > 0:
        return 0, stretch
    return math.exp(stretch), 1.5


def special_function(stretch):
    return math.erf(stretch) * TABLE[int(stretch + 1)]


def iteration(stretch):
    root = stretch
    while abs(root + root**3 - stretch) > 1e-14:
        root -= (root + root**3 - stretch) / (1 + 3 * root**2)
    return root


@pytest.mark.parametrize("formula", [branches, helpers, two_results, special_function, iteration])
def test_a_compiled_formula_agrees_with_python_and_llvm_keeps_quiet(formula, capfd):
    expected = np.array([formula(stretch) for stretch in STRETCHES], float).reshape(WIDTH, -1)
    found, code = on_lanes(formula, expected.shape[1])
    np.testing.assert_allclose(found, expected, rtol=1e-13)
    assert capfd.readouterr() == ("", "")
    if formula in (branches, helpers):
        assert not re.search(r"= f(mul|add|cmp \w+) double", code), "it went lane by lane"


def test_an_error_inside_a_formula_gives_nan_rather_than_zero():
    found, _ = on_lanes(lambda stretch: max(stretch, 0.0) ** -2)
    assert not np.isfinite(found[STRETCHES < 0]).any()
    np.testing.assert_allclose(found[STRETCHES > 0.1, 0], STRETCHES[STRETCHES > 0.1] ** -2)


def with_a_library(stretch):
    scale = 2.0
    return scale * json.loads("1.0")  # at fault


def with_a_typo(stretch):
    scale = 2.0
    return scale * strech  # at fault  # noqa: F821


def bad_helper(value):
    return math.sqrt("2") * value  # at fault


def through_a_helper(stretch):
    return bad_helper(stretch)


def raising(stretch):
    if stretch > 1:
        raise ValueError("too far")  # at fault
    return stretch


def unfinished(stretch):  # at fault
    if stretch > 0:
        return stretch


def with_where(stretch):  # at fault
    return np.where(stretch > 0, stretch, 0.0)


def difference(stretch):  # at fault
    return stretch - 0.1


def misnamed(strech):  # at fault
    return strech


class Unbound:
    def force(self, stretch):  # at fault
        return stretch


@pytest.mark.parametrize(
    ("formula", "results", "culprit", "cause"),
    [
        (with_a_library, 1, None, "cannot be compiled"),
        (with_a_typo, 1, None, "'strech' is not defined"),
        (through_a_helper, 1, bad_helper, "there is no compiled sqrt"),
        (raising, 1, None, "cannot `raise`"),
        (unfinished, 1, None, "can end without a `return`"),
        (with_where, 1, None, "use `if` in place of `np.where`"),
        (difference, MASK, None, "must return True or False"),
        (difference, 2, None, "must return 2 numbers, one for each name in `history`"),
        (misnamed, 1, None, "did you mean 'stretch'"),
        (Unbound().force, 1, None, "must be a @staticmethod"),
    ],
)
def test_a_faulty_formula_is_named_by_file_and_line(formula, results, culprit, cause):
    with pytest.raises(rupta.InputError, match=re.escape(cause)) as caught:
        Binding.of(formula, ["stretch"], results)._scalar  # noqa: B018
    lines, first = inspect.getsourcelines(culprit or formula)
    line = first + next(k for k, text in enumerate(lines) if "# at fault" in text)
    assert str(caught.value).startswith(f"{__file__}, line {line}: ")
    assert "\n" not in str(caught.value)


def python(folder, *arguments):
    # Without -B, Python's own bytecode cache would miss a same-size edit within a second.
    command = [sys.executable, "-B", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def write(folder, **sources):
    for name, source in sources.items():
        (folder / f"{name}.py").write_text(textwrap.dedent(source))


SIBLING = """
    SCALE = 2.5
    def imported(x): return 2.5 * x
    def dotted(x): return 2.5 * x
"""
FORMULAS = """
    import numba, numpy, sibling
    from sibling import imported
    CONSTANT, TABLE = 2.5, numpy.array([2.5])
    def helper(x): return 2.5 * x
    def default(x, scale=2.5): return scale * x
    @numba.njit(cache=True)
    def jitted(x): return sibling.SCALE * x
    @numba.vectorize
    def ufunc(x): return 2.5 * x
    class Parent:
        @staticmethod
        def force(x): return 2.5 * x
    class Child(Parent): pass
    def closure(scale): return lambda x: scale * x

    ALL = {
        "formula": lambda x: 2.5 * x,
        "helper": lambda x: helper(x),
        "constant": lambda x: CONSTANT * x,
        "array": lambda x: TABLE[0] * x,
        "default argument": lambda x: default(x),
        "closure": closure(2.5),
        "inherited formula": lambda x: Child.force(x),
        "imported from a sibling": lambda x: imported(x),
        "attribute of a sibling": lambda x: sibling.dotted(x),
        "sibling's constant in a jitted helper": lambda x: jitted(x),
        "ufunc": lambda x: ufunc(x),
    }
"""
SMALL_LOOP = """
    from rupta._kernel.access import load, store
    def sweep(values):
        store(values, 0, 0, formula(load(values, 0, 0, 1)))
        return 0.0
"""
SURVEY = """
    import ctypes, json, numba, numpy, formulas, loop
    from rupta._kernel import compiling
    from rupta._kernel.formulas import Binding
    arguments = (numba.types.CPointer(numba.float64),)
    Sweep = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
    report = {}
    for name, formula in formulas.ALL.items():
        names = {"formula": Binding.of(formula, ["x"]).vectorised()}
        values = numpy.ones(8)
        Sweep(compiling.specialise([loop], "sweep", arguments, names, formula))(values.ctypes.data)
        report[name] = values[0], bool([*compiling._specialised.values()][-1].cache_hits)
    print(json.dumps(report))
"""


def test_every_kind_of_edit_misses_the_cache_and_no_edit_hits_it(tmp_path):
    write(tmp_path, sibling=SIBLING, formulas=FORMULAS, loop=SMALL_LOOP, survey=SURVEY)

    def survey(value, hit):
        done = python(tmp_path, "survey.py")
        assert done.returncode == 0, done.stderr
        report = json.loads(done.stdout)
        assert len(report) == 11
        assert report == {name: [value, hit] for name in report}

    survey(2.5, hit=False)
    survey(2.5, hit=True)
    write(tmp_path, sibling=SIBLING.replace("2.5", "3.5"), formulas=FORMULAS.replace("2.5", "3.5"))
    survey(3.5, hit=False)


LAW = """
    import attrs, rupta, sibling
    from rupta_plugins.laws import MicroElastic
    @attrs.frozen
    class Scaled(MicroElastic):
        @staticmethod
        def force(stretch, stiffness):
            return sibling.dotted(stiffness * stretch)
    @rupta.hookimpl
    def rupta_laws(): return {"scaled": Scaled}
"""
#: Two unit cells, which are each other's whole family, stretched by 1%.
CASE = """
    model = { kind = "1d", area = 1, horizon_ratio = 1.5, correction = "none" }
    materials.it = { density = 1, law = { type = "scaled", youngs_modulus = 1 } }
    loads.stretch = { type = "initial-displacement", x = "= 0.01 * x" }
    integrator = { type = "vv", end = 0.01 }
    output.every = 0.01
    [parts.pair]
    type = "grid"
    shape = { type = "box", min = [0], max = [2] }
    spacing = 1
    material = "it"
"""
SHORT_RUN = (
    "warning: integrator.end: the run ends well within one critical step, 1.5 s; "
    "check the units of the times and the materials\n"
)


def run_with(folder, law):
    (folder / "case.toml").write_text(CASE)
    write(folder, law=law)
    return python(folder, "-m", "rupta", "run", "case.toml", "--plugin", "law.py", "--force")


def test_a_run_after_an_edit_of_a_sibling_module_uses_the_new_code(tmp_path):
    def run(scale):
        write(tmp_path, sibling=f"def dotted(x): return {scale} * x")
        done = run_with(tmp_path, LAW)
        assert done.returncode == 0, done.stderr
        force = rupta.open(tmp_path / "case.zarr")["force"][0, 0, 0]
        assert force == pytest.approx(scale * 2 * 0.01 / 1.5**2)  # two directed bonds of c s V V
        return done.stderr

    run(0.5)
    assert run(0.5) == SHORT_RUN  # and no notice that it is compiling
    run(0.7)


def test_the_command_reports_a_faulty_formula_in_one_line(tmp_path):
    write(tmp_path, sibling="")
    done = run_with(tmp_path, LAW)
    assert done.returncode == 2
    lines = done.stderr.replace(SHORT_RUN, "").splitlines()
    (message,) = [line for line in lines if not line.startswith("Compiling")]
    assert "law.py, line 8: the formula `force` cannot be compiled" in message
    assert "dotted" in message
    assert not (tmp_path / "case.zarr").exists()
