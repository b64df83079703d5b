import attrs

import rupta


@attrs.frozen
class FormulaProperty(rupta.Property):
    """A formula in position. The formula alone, or a number, is short for this."""

    value: rupta.Formula = rupta.key("a number in SI units, or a formula in x, y and z")

    def __attrs_post_init__(self) -> None:
        if not (self.value.steady or is_function(self.value)):
            raise rupta.InputError("a property cannot change with t, but a law can name `time`")

    def values(self, points: rupta.MaterialPoints) -> rupta.Array | float:
        return self.value(0.0, points.position)


def is_function(formula: rupta.Formula) -> bool:
    """One that was given in Python, of which nothing tells whether it reads the time."""
    return isinstance(formula.source, str) and not formula.source.lstrip().startswith("=")
