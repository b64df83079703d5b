"""The registration hooks. Each returns `{name: class}`; `type = "name"` in a case picks one."""

import pluggy

hookimpl = pluggy.HookimplMarker("rupta")

#: For each hook `rupta_NAME`: the base of its classes, and where a case uses them.
HOOKS = {
    "neighbour_searches": ("NeighbourSearch", "`model.neighbours`"),
    "laws": ("Law", "`materials.NAME.law`"),
    "criteria": ("Criterion", "`materials.NAME.fracture`"),
    "properties": ("Property", "`properties.NAME` and `materials.NAME.scatter`"),
    "integrators": ("Integrator", "`integrator`"),
    "loads": ("Load", "`loads.NAME`"),
    "curves": ("Curve", "a value over time such as `loads.NAME.x`"),
    "parts": ("Part", "`parts.NAME`"),
    "shapes": ("Shape", "`sets.NAME` and a grid's `shape`"),
    "cracks": ("Crack", "`cracks.NAME`"),
    "corrections": ("Correction", "`model.correction`"),
    "contacts": ("Contact", "`contact`"),
    "adaptations": ("Adaptation", "`adapt`"),
    "probes": ("Probe", "`probes.NAME`"),
    "fields": ("Field", "`output.fields`"),
    "case_tables": ("CaseTable", "a table of the case under its name"),
    "material_tables": ("MaterialTable", "a key of `materials.NAME` under its name"),
}
