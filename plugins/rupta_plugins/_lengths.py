"""The key `unit` of whatever reads lengths from a file."""

import rupta


def metres_in(unit: str) -> float:
    if unit and not unit.isalpha():
        raise rupta.InputError(f'expected a unit such as "mm", not {unit!r}', "unit")
    with rupta.located("unit"):
        return rupta.to_number(f"1 {unit}", "m")
