"""The one way to a working simulation: at the start, on a resume, and when the points change."""

from collections.abc import Mapping

import attrs

from rupta import _memory
from rupta._bonds.network import EarlierBonds, Network
from rupta._case.case import interacting_tables
from rupta._contracts.interaction import Variable
from rupta._domain.domain import Domain
from rupta._errors import located
from rupta._interactions.bonds import by_time_grid
from rupta._interactions.felt import Felt
from rupta._interactions.from_plugin import FromPlugin
from rupta._interactions.loads import Loads
from rupta._interactions.processes import Processes
from rupta._kernel.modes import FROZEN
from rupta._state.ledger import Ledger
from rupta._state.state import State
from rupta._state.variables import Columns, Variables
from rupta._stepping.simulation import Setting, Simulation

_MEMORY = Variable("memory", "m", ("axis",), in_frames=False)


@attrs.frozen(eq=False)
class Snapshot:
    """Points, and all that is known of them at one time. `build` takes over its arrays."""

    body: Domain
    tables: Mapping[str, Columns]
    ledger: Ledger
    time: float = 0.0
    bonds: EarlierBonds = attrs.Factory(EarlierBonds)
    #: False only for initial conditions. If true, `tables` must have every variable, and the first
    #: forces are computed without moving history on.
    started: bool = True


def build(setting: Setting, snapshot: Snapshot) -> Simulation:
    case, body = setting.case, snapshot.body
    network = Network(case, body, snapshot.bonds, setting.threads, setting.points_change)
    _memory.give_back(len(body.owned))
    variables = Variables(body, snapshot.tables, snapshot.started)
    state = State(body, snapshot.time, variables, snapshot.ledger, setting.stage.start)
    if not case.integrator.inertial:
        state.solver_memory = variables.declare("solver", [_MEMORY], fresh=True)["memory"]
    felt = Felt(network.rulebook, state)
    processes = Processes(case, state, felt, snapshot.started)
    parts = (
        by_time_grid(network, state, felt, setting.threads),
        Loads(setting.stage, state, snapshot.started),
        processes,
    )
    # A plugin needs a working system to make its interaction, so one is built without them first.
    # With them it is built again, as their springs limit the step.
    simulation = Simulation(setting, state, network, *parts, added=[])
    added = []
    for key, table in interacting_tables(case).items():
        with located(key):
            values = variables.declare(f"of-{key}", table.declared(simulation.system))
            if plugin := table.interaction(simulation.system):
                added.append(FromPlugin(key, table, plugin, values, simulation.system, state))
    if added:
        simulation = Simulation(setting, state, network, *parts, added=added)
    processes.begin(simulation.system)
    if snapshot.started:
        simulation.evaluate(FROZEN)
        for bonds in simulation.bonds.values():
            bonds.book_timed_work(afresh=True)
    else:
        simulation.take_up_state()
    return simulation
