"""Quantities with units, read strictly: pint alone takes "2,5 mm" for 25 mm."""

import math
import numbers
import re
import unicodedata
from functools import cache
from typing import Any

from rupta._errors import InputError

_NUMBER = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)\s*(.*)", re.DOTALL)
_FACTOR = r"\(?(?:[^\W\d]+|%)\)?(?:\^-?[0-9](?:\.5)?)?\)?"
_UNIT = re.compile(rf"(?:1?\s*/\s*)?{_FACTOR}(?:(?:\s*[*/]\s*|\s+){_FACTOR}){{0,6}}")


def to_number(value: object, unit: str) -> float:
    """A finite number in `unit`, from a bare number or a string such as "0.5 mm"."""
    if isinstance(value, str):
        number = _parse(value, unit)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value) if abs(value) < 1e300 else math.inf  # type: ignore[operator]
    else:
        raise InputError(f"expected a number{f' in {unit}' if unit else ''}, not {value!r}")
    if not math.isfinite(number):
        raise InputError(f"expected a finite number, not {value!r}")
    return number


def _parse(text: str, unit: str) -> float:
    if "," in text:
        raise InputError(f"{text!r} has a comma; write decimals with a point and no separators")
    match = _NUMBER.fullmatch(text.strip().replace("−", "-"))
    if not match:
        raise InputError(f"expected a number or a number with a unit, not {text!r}")
    if not match[2]:
        return float(match[1])
    # Fifteen digits undo the rounding of the conversion, so "50 us" is exactly 5e-5.
    return float(f"{float(match[1]) * _factor(match[2], unit):.15g}")


@cache
def _factor(written: str, unit: str) -> float:
    import pint

    given = unicodedata.normalize("NFKC", written).replace("−", "-")
    given = given.replace("**", "^").replace("·", "*")
    given = re.sub(r"(?<=[^\W\d])(-?[0-9])", r"^\1", given)  # kg/m3
    if not _UNIT.fullmatch(given):
        raise InputError(f"cannot read {written!r} as a unit")
    try:
        quantity = _pint().Quantity(1.0, re.sub(r"^/", "1/", given))
        return float(quantity.to(unit).magnitude)
    except pint.DimensionalityError:
        wanted = f"one that converts to {unit}" if unit else "a plain number"
        raise InputError(f"the unit {written!r} has the wrong dimension; use {wanted}") from None
    except Exception:  # pint's parser raises many kinds
        raise InputError(f"unknown unit {written!r} (units are case-sensitive)") from None


@cache
def _pint() -> Any:
    import pint

    return pint.UnitRegistry()
