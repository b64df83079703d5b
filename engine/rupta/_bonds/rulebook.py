"""What holds for a run's bonds from its start to its end, however its points change."""

import numpy as np

from rupta._bonds.kinds import quantum_for
from rupta._bonds.patches import row_axis
from rupta._bonds.rules import rules_of
from rupta._bonds.series import Series
from rupta._bonds.stress_rules import StressRule
from rupta._case.case import Case, Material, variables_for_laws
from rupta._contracts.model import Correction
from rupta._contracts.process import FREE_STRAIN
from rupta._contracts.stress_law import StressLaw
from rupta._domain.domain import Domain
from rupta._errors import located, warn
from rupta._kernel.binding import FREE_STRETCH


class Rulebook:
    """`choice` has the rule for each pair of materials, and `kernels` the kernel of each rule."""

    def __init__(self, case: Case, body: Domain) -> None:
        self.rules, self.choice = rules_of(case, body)
        kernels = [rule.kernel for rule in self.rules]
        stressed = np.array([kernel.material is not None for kernel in kernels])
        #: For each pair of materials, whether a bond may be evaluated together with its reverse.
        self.pairs = (self.choice == self.choice.T) & ~stressed[self.choice]
        names = list(case.materials)
        self.stress_rules = {
            rule.material: StressRule(case, names[rule.material], rule.law, body)
            for rule in self.rules
            if rule.own and isinstance(rule.law, StressLaw)
        }
        self.kernels = [kernels[kernels.index(kernel)] for kernel in kernels]  # equals are one
        read = {name for kernel in kernels for name in kernel.properties}
        read |= {name for rule in self.stress_rules.values() for name in rule.felt.values()}
        #: The variables of processes that any law or criterion reads.
        self.felt = [
            one for name, one in variables_for_laws(case).items() if name in read | {FREE_STRAIN}
        ]
        #: For each material, its bonds' free stretch per free strain. It is more in plane strain.
        self.lateral = np.ones(len(names))
        if FREE_STRETCH in read and case.model.kind == "plane-strain":
            self.lateral += [poissons_ratio(*one) for one in case.materials.items()]
        self.corrections: list[Correction | None] = []  # of each material
        for name, material in case.materials.items():
            with located(f"materials.{name}.law"):
                kind = StressLaw if isinstance(material.law, StressLaw) else type(material.law)
                self.corrections.append(kind.correction(material.law, case.model))
        self.fitted = any(one and type(one).fit is not Correction.fit for one in self.corrections)
        self.series = Series(self.rules, self.choice, self.corrections)
        position, spacing = body.position[body.given], body.spacing[body.given]
        self.quantum, self.axis = quantum_for(position), row_axis(position, spacing)

    def reads_scatter(self, material: int) -> bool:
        points = self.stress_rules.get(material)
        its = (rule.kernel for rule in self.rules if rule.material == material)
        of_bonds = any("scatter" in kernel.properties for kernel in its)
        return of_bonds or (points is not None and "scatter" in points.properties)

    def reads(self, name: str) -> bool:
        """Whether any law names the engine's `time`, or its `time_step`."""
        of_points = any(rule.response.reads(name) for rule in self.stress_rules.values())
        return of_points or any(name in kernel.of_law for kernel in self.kernels)


def poissons_ratio(name: str, material: Material) -> float:
    """In plane strain."""
    if isinstance(law := material.law, StressLaw):
        bulk, shear = law.moduli()
        return (3 * bulk - 2 * shear) / (6 * bulk + 2 * shear)
    if law.share and (ratio := getattr(law, "poissons_ratio", None)) is not None:
        return float(ratio)
    if law.share:
        cause = "it has no `poissons_ratio`, so across the plane it counts as if that were 1/4"
        warn(cause, f"materials.{name}.law")
    return 1 / 4
