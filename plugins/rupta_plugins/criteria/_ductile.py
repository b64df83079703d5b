import math

import attrs

import rupta

#: Of the failure strain: how far a bond must have lengthened to break with its owner. Under a
#: pull or a shear the most stretched bonds have; a lower figure would take all those of a sheet.
_OPENED = 0.75
#: More than any metal's elastic strain. A bond that has itself gone this far beyond the failure
#: strain breaks whatever its owner has, or the last few would hold a tear shut.
_ELASTIC = 0.02


@attrs.frozen
class Ductile(rupta.Criterion):
    """A metal tears where its plastic strain reaches a limit, across the lengthened bonds.

    The other bonds stay, so that the point remains on one side of the tear and is no dust.
    """

    _gives_way = True

    strain: float = rupta.key("the equivalent plastic strain at failure", above=0, at_most=10)

    def constants(self, bonds: rupta.Bonds, law: rupta.Law) -> dict[str, rupta.Array | float]:
        if "plastic_strain" not in law.history:
            raise rupta.InputError('it needs a law with a `plastic_strain`, such as "mises"')
        return {
            "failure_strain": self.strain,
            "opened": math.expm1(_OPENED * self.strain),
            "torn": math.expm1(self.strain + _ELASTIC),
        }

    @staticmethod
    def breaks(
        stretch: float, plastic_strain: float, failure_strain: float, opened: float, torn: float
    ) -> bool:
        return stretch >= (opened if plastic_strain >= failure_strain else torn)
