"""A result in a few lines, for the end of a run, the prompt and notebooks."""

import rupta
from rupta_plugins._exports import stored


def describe(result: rupta.Result) -> tuple[str, dict[str, str]]:
    """A title, and lines by their labels."""
    times = result["time"]
    rows = outcome(result) if result.summary else {"state": "running, or stopped before its end"}
    rows["frames"] = f"{len(times)}, to t = {times[-1] if len(times) else 0:g} s"
    rows["fields"] = ", ".join(stored.fields(result)) or "none"
    if result.case["probes"]:
        rows["probes"] = ", ".join(result.case["probes"])
    return f"rupta.Result: {result.case['title'] or result.path.name}", rows


def outcome(result: rupta.Result) -> dict[str, str]:
    summary, case = result.summary, result.case
    names = (name for name in stored.energies(result) if name != "refinement_energy")
    energies = (f"{name.replace('_energy', '')} {result[name][-1]:.4g} J" for name in names)
    evaluations = f"{summary['potential_evaluations']:.3g}"
    if "stages" not in case and len(summary["grids"]) > 1:
        saved = 1 - summary["potential_evaluations"] / summary["synchronous_evaluations"]
        evaluations += f", {saved:.0%} saved against velocity Verlet"
    steps = "{steps:,} of {time_step:.4g} s, to t = {time:g} s".format(**summary)
    if "stages" in case:
        ends = (f"{k} ({one['integrator']['end']:g} s)" for k, one in case["stages"].items())
        steps = f"{summary['steps']:,} in the stages {', '.join(ends)}"
    balance = f"residual up to {summary['energy_residual']:.2%} of the largest energy"
    if case["model"]["formulation"] == "single-horizon":
        balance += " (single-horizon has no balance)"
    return {
        "size": f"{summary['points']:,} points, {summary['bonds']:,} bonds",
        "steps": steps,
        "evaluations": evaluations,
        "broken bonds": f"{summary['broken_bonds']:,}",
        "energy": ", ".join(energies).replace("_", " "),
        "balance": balance,
        "time": "set-up {setup_seconds:.2f} s, stepping {loop_seconds:.2f} s".format(**summary),
    }
