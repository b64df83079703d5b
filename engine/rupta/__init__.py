"""Peridynamics for dynamic fracture. The public API is here, in `tensors` and in `testing`."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rupta._arrays import Array, Indices, Mask
    from rupta._bonds.states import BondStates
    from rupta._case.case import Case, Interface, Material, Output, Stage
    from rupta._case.files import load_case, shipped_cases
    from rupta._contracts.adaptation import Adaptation, Split
    from rupta._contracts.body import Body
    from rupta._contracts.contact import Contact, Potential
    from rupta._contracts.geometry import Cells, Crack, Part, PartSet, Points, Shape, Solid
    from rupta._contracts.integrator import Group, Integrator
    from rupta._contracts.interaction import Links, Variable
    from rupta._contracts.load import Components, Load, LoadedPoints
    from rupta._contracts.material import Criterion, Law
    from rupta._contracts.model import Bonds, Correction, FamilyBonds, Model, NeighbourSearch
    from rupta._contracts.output import Field, Probe
    from rupta._contracts.process import CaseTable, MaterialTable, Process, ProcessLoad
    from rupta._contracts.properties import MaterialPoints, Property
    from rupta._contracts.stress_law import StressLaw
    from rupta._errors import CaseWarning, InputError, RunError, located, warn
    from rupta._hooks import hookimpl
    from rupta._kernel.compiling import compiled
    from rupta._keys.formula import Formula
    from rupta._keys.keys import Curve, key
    from rupta._keys.text import read_text
    from rupta._keys.units import to_number
    from rupta._registry import Registry
    from rupta._run import run
    from rupta._statics.equilibrium import Equilibrium
    from rupta._store.result import Result, open
    from rupta._study import Study, study
    from rupta._system import System

# Names load on first use, so that `rupta --help` imports neither numpy nor numba.
_MODULES = {
    "_arrays": "Array Indices Mask",
    "_bonds.states": "BondStates",
    "_case.case": "Case Interface Material Output Stage",
    "_case.files": "load_case shipped_cases",
    "_contracts.adaptation": "Adaptation Split",
    "_contracts.body": "Body",
    "_contracts.contact": "Contact Potential",
    "_contracts.geometry": "Cells Crack Part PartSet Points Shape Solid",
    "_contracts.integrator": "Group Integrator",
    "_contracts.interaction": "Links Variable",
    "_contracts.load": "Components Load LoadedPoints",
    "_contracts.material": "Criterion Law",
    "_contracts.model": "Bonds Correction FamilyBonds Model NeighbourSearch",
    "_contracts.output": "Field Probe",
    "_contracts.process": "CaseTable MaterialTable Process ProcessLoad",
    "_contracts.properties": "MaterialPoints Property",
    "_contracts.stress_law": "StressLaw",
    "_errors": "CaseWarning InputError RunError located warn",
    "_hooks": "hookimpl",
    "_kernel.compiling": "compiled",
    "_keys.formula": "Formula",
    "_keys.keys": "Curve key",
    "_keys.text": "read_text",
    "_keys.units": "to_number",
    "_registry": "Registry",
    "_run": "run",
    "_statics.equilibrium": "Equilibrium",
    "_store.result": "Result open",
    "_study": "Study study",
    "_system": "System",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'rupta' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"rupta.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
