"""The state in which a run starts."""

from rupta._case.stages import Staged
from rupta._domain.domain import Domain
from rupta._errors import InputError, located, warn
from rupta._interactions.applied_load import applied_loads, set_initial_conditions
from rupta._state.ledger import Ledger
from rupta._state.state import at_rest
from rupta._stepping.build import Snapshot


def at_start(stage: Staged, body: Domain, resuming: bool) -> Snapshot:
    """The loads give it, and may refuse it. A run that is `resuming` is only warned."""
    state = at_rest(body)
    loads = applied_loads(stage, state).values()
    set_initial_conditions(loads, state)
    if not stage.case.integrator.inertial:  # no bond may break before `Equilibrium` applies them
        state.anchor[:] = 0
    try:
        for one in loads:
            with located(one.key):
                one.load.review_start(one, body.gather)
    except InputError as error:
        if not resuming:
            raise
        warn(
            "an earlier rupta stored this run. It goes on, but its results are wrong, and a new "
            f"run would be refused: {error}",
            "--resume",
        )
    ledger = Ledger(synchronous_evaluations=body.count)  # for the evaluation at the start
    return Snapshot(body, {"points": {"motion": state.motion}}, ledger, started=False)
