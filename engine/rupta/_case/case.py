"""A case: everything that defines a run."""

from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Literal

import attrs

from rupta._contracts.adaptation import Adaptation
from rupta._contracts.contact import Contact, ContactTable
from rupta._contracts.geometry import Crack, Part, Shape
from rupta._contracts.integrator import Integrator
from rupta._contracts.interaction import InteractingTable, Variable
from rupta._contracts.load import Load
from rupta._contracts.material import Criterion, Law
from rupta._contracts.model import Model
from rupta._contracts.output import Field, Probe
from rupta._contracts.process import FREE_STRAIN, CaseTable, MaterialTable, ProcessLoad
from rupta._contracts.properties import Property
from rupta._errors import InputError, located
from rupta._keys.keys import OpenTable, added_tables, key
from rupta._registry import Registry, installed
from rupta._tools import tool

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@attrs.frozen
class Material(OpenTable):
    """What points are made of. A bond follows the material of the point that owns it."""

    _open_to: ClassVar[str] = MaterialTable.hook

    density: float = key("mass per volume", unit="kg/m^3", above=0)
    law: Law = key("the constitutive law")
    fracture: Criterion | None = key("the fracture criterion", None)
    scatter: Property | None = key("each point's factor on the stretch at which bonds fail", None)


@attrs.frozen
class Interface:
    """Overrides the law or the criterion of the bonds between two materials."""

    materials: tuple[str, ...] = key("the two materials", refers="material")
    law: Law | Literal["owner"] = key("the law of these bonds, or their owner's", "owner")
    fracture: Criterion | Literal["owner"] | None = key(
        "the criterion of these bonds, or their owner's", "owner"
    )

    def __attrs_post_init__(self) -> None:
        if len(self.materials) != 2 or len(set(self.materials)) != 2:
            raise InputError("name two different materials", "materials")


@attrs.frozen
class Output:
    """What is stored, and how often."""

    every: float | None = key("time between frames; else `end` / 20", None, unit="s", above=0)
    fields: tuple[Field, ...] = key(
        "what each frame holds for each point", ("displacement", "velocity", "force", "damage")
    )
    checkpoint_every: float = key(
        "wall-clock time between checkpoints", 300.0, unit="s", at_least=0
    )


@attrs.frozen
class StageOutput:
    """What is stored in one stage."""

    every: float | None = key(
        "time between its frames; else `output.every`", None, unit="s", above=0
    )


@attrs.frozen
class Stage:
    """A part of a run, with an integrator and loads of its own. Its times count from its start."""

    integrator: Integrator = key("its time integrator")
    loads: dict[str, Load] = key("loads by name that act in this stage alone", {})
    cracks: dict[str, Crack] = key("cracks by name that are cut as it begins", {})
    output: StageOutput = key("its own frames", {})


@attrs.frozen
class Case(OpenTable):
    """The tables of a case file."""

    _open_to: ClassVar[str] = CaseTable.hook

    title: str = key("a line for plots and summaries", "")
    model: Model = key("the kind of body")
    materials: dict[str, Material] = key("materials by name")
    interfaces: dict[str, Interface] = key("bonds between two materials", {})
    parts: dict[str, Part] = key("sources of points by name")
    sets: dict[str, Shape] = key("sets of points by name", {})
    properties: dict[str, Property] = key("numbers of each point, which formulas can name", {})
    cracks: dict[str, Crack] = key("pre-cracks by name", {})
    loads: dict[str, Load] = key("loads by name", {})
    contact: Contact | None = key("forces between points that touch", None)
    adapt: Adaptation | None = key("adaptive refinement", None)
    # A system's case always has one: that of the stage that it is in.
    integrator: Integrator = key("the time integrator, unless there are `stages`", None)
    stages: dict[str, Stage] = key("stages by name, which run in order", {})
    probes: dict[str, Probe] = key("probes by name", {})
    output: Output = key("what is stored", {})
    # Where it came from, for messages and for the record in the store.
    _origin: "Origin" = attrs.field(kw_only=True, factory=lambda: Origin(), eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        if not self.parts:
            raise InputError("a case needs at least one part", "parts")
        if taken := self.sets.keys() & self.parts.keys():
            raise InputError("a part has this name, and a part is a set too", f"sets.{min(taken)}")
        self._check_stages()
        self._check_process_loads()
        folders: dict[str, str] = {}
        for name in self.probes:
            if (twin := folders.setdefault(folder_name(name, f"probes.{name}"), name)) != name:
                raise InputError(f"it would be stored where '{twin}' is", f"probes.{name}")

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Its points, loaded sets and pre-cracks, as `rupta check --draw` has them."""
        figure: Figure = tool("plot_case")(self, ax)
        return figure

    def _check_process_loads(self) -> None:
        staged = {f"stages.{name}.loads": stage.loads for name, stage in self.stages.items()}
        for place, loads in ({"loads": self.loads} | staged).items():
            for name, load in loads.items():
                if isinstance(load, ProcessLoad) and load.table not in added_tables(self):
                    cause = f"this load needs a table [{load.table}] in the case"
                    raise InputError(cause, f"{place}.{name}")

    def _check_stages(self) -> None:
        if self.integrator is None and not self.stages:
            raise InputError("missing key (the time integrator), or else `stages`", "integrator")
        if self.integrator is not None and self.stages:
            cause = "a case with `stages` has an integrator in each of them, and none of its own"
            raise InputError(cause, "integrator")
        cracks = {*self.cracks}
        for name, stage in self.stages.items():
            for table, taken in (("loads", self.loads.keys()), ("cracks", cracks)):
                if twins := getattr(stage, table).keys() & taken:
                    cause = f"one of the {table} that are there already has this name"
                    raise InputError(cause, f"stages.{name}.{table}.{min(twins)}")
            cracks |= stage.cracks.keys()


def load_names(case: Case) -> set[str]:
    """Those of all its stages too."""
    return set(case.loads).union(*(stage.loads for stage in case.stages.values()))


def interacting_tables(case: Case) -> dict[str, InteractingTable]:
    """Those that may put forces on points, beside the materials and the loads."""
    tables = [("contact", ContactTable(case.contact))] if case.contact else []
    tables += sorted(added_tables(case).items())
    return {key: one for key, one in tables if isinstance(one, InteractingTable)}


def process_tables(case: Case) -> dict[str, CaseTable]:
    tables = sorted(added_tables(case).items())
    return {key: one for key, one in tables if isinstance(one, CaseTable)}


def variables_for_laws(case: Case) -> dict[str, Variable]:
    """The variables of its tables that are plain numbers."""
    found: dict[str, Variable] = {}
    for name, table in process_tables(case).items():
        with located(name):
            for one in table.variables(case):
                if one.name in found and one.name != FREE_STRAIN:
                    raise InputError(f"another table has a variable '{one.name}' too")
                found[one.name] = one
    return {name: one for name, one in found.items() if not one.shape}


def require_one_process(case: Case, processes: int) -> None:
    alone = {"contact": case.contact and not case.contact.distributed, "adapt": case.adapt}
    for name in alone:
        if alone[name] and processes > 1:
            raise InputError("does not run on several MPI ranks; use threads", name)


def folder_name(name: str, key: str) -> str:
    """Where in a result something of this name is stored, if the name allows it at all."""
    pieces = [piece for piece in name.split("/") if piece]
    odd = "\\" in name or not name.isprintable() or len(name.encode(errors="replace")) > 200
    if odd or not pieces or {".", "..", "zarr.json"} & {*pieces}:
        cause = f"{name!r} cannot name a folder of the result; use letters, digits, - and _"
        raise InputError(cause, key)
    return "/".join(pieces)


@attrs.frozen
class Origin:
    file: Path | None = None
    registry: Registry = attrs.Factory(installed)


def origin_of(case: Case) -> Origin:
    return case._origin  # noqa: SLF001
