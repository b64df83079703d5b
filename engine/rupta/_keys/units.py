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
_PREFIX = "(?:[kMm]|kilo|mega)?"
#: Words that pint reads in one way and many engineers in another, and what to write instead.
_AMBIGUOUS = {
    f"{_PREFIX}tons?": "tonne (1000 kg), short_ton (2000 lb) or long_ton; as a force, tf",
    f"{_PREFIX}(?:ton_force|force_ton)s?": "tf (9.81 kN), short_ton_force or long_ton_force",
    "mts?": "tonne",
    "[km]?grs?": "g for a gram, or grain",
    "cwts?|hundredweights?": "short_hundredweight (100 lb) or long_hundredweight (112 lb)",
    "mils?": "thou for 0.001 inch, or mm",
    "gals?|gallons?|pints?|quarts?": "litre, US_liquid_gallon or imperial_gallon",
    "bbls?|barrels?": "litre or oil_barrel",
    "grads?": "deg for 1/360 of a turn, or gon for 1/400",
    "[kMm]?Nm": "N*m, kN*m and so on for a newton metre, or nm for a nanometre",
    "px": "the size of a pixel in a unit of length",
}
#: Loading pint takes a sixth of a short run, so it is not asked about these. A test compares them.
COMMON = {
    "m": {"cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6},
    "s": {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9},
    "Pa": {"kPa": 1e3, "MPa": 1e6, "GPa": 1e9},
    "N": {"kN": 1e3, "MN": 1e6},
    "m^2": {"mm^2": 1e-6},
    "m/s": {},
    "kg/m^3": {"kg/m3": 1.0},
    "J/m^2": {"J/m2": 1.0, "N/m": 1.0, "kJ/m^2": 1e3},
}
#: The units of keys that take °C and °F. A key in plain K does not say which of the two it is.
ABSOLUTE, DIFFERENCE = "K (absolute)", "K (difference)"
_TURNS = re.compile(r"\b(?:rp[ms]|(?:turn|revolution|cycle)s?(?:_per_\w+)?)\b")
_HERTZ = re.compile(r"Hz\b|hertz\b")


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
    common = COMMON[unit] | {unit: 1.0} if unit in COMMON else {}
    zero, factor = (0.0, common[match[2]]) if match[2] in common else scale_by_pint(match[2], unit)
    # Fifteen digits undo the rounding of the conversion, so "50 us" is exactly 5e-5.
    return float(f"{float(match[1]) * factor + zero:.15g}")


@cache
def scale_by_pint(written: str, wanted: str) -> tuple[float, float]:
    """The value of a zero in the written unit, and what each one of it adds."""
    import pint

    unit = "K" if wanted in (ABSOLUTE, DIFFERENCE) else wanted
    given = unicodedata.normalize("NFKC", written.replace("º", "°")).replace("−", "-")
    given = given.replace("**", "^").replace("·", "*")
    given = re.sub(r"(?:°|\bdeg(?:rees?)?) ?([CF])\b", r"deg\1", given)
    given = re.sub(r"(?<=[^\W\d])(-?[0-9])", r"^\1", given)  # kg/m3
    if not _UNIT.fullmatch(given):
        like = f", which is written like {unit}" if "(" in unit else ""
        raise InputError(f"cannot read {written!r} as a unit{like}")
    _refuse_ambiguous(given, unit)
    if wanted == ABSOLUTE and re.search("delta_|Δ", given):
        raise InputError(f"the unit {written!r} is one of differences, and this is a temperature")
    try:
        zero, one, many = (
            float(_pint().Quantity(number, re.sub(r"^/", "1/", given)).to(unit).magnitude)
            for number in (0.0, 1.0, 2.0**40)
        )
    except pint.DimensionalityError:
        right = f"one that converts to {unit}" if unit else "a plain number"
        if unit == "K" and given in ("C", "F"):  # coulomb and farad
            right = f"deg{given}"
        raise InputError(f"the unit {written!r} has the wrong dimension; use {right}") from None
    except Exception:  # pint's parser raises many kinds
        raise InputError(f"unknown unit {written!r} (units are case-sensitive)") from None
    if zero and wanted == unit:  # as with °C, where a temperature and a difference convert apart
        right = f"in {unit}" if unit else "as a plain number"
        raise InputError(f"the unit {written!r} has a zero of its own; give the value {right}")
    return zero * (wanted == ABSOLUTE), (many - zero) / 2**40 if zero else one


def _refuse_ambiguous(given: str, unit: str) -> None:
    for word in re.findall(r"[^\W\d]+", given):
        for pattern, spellings in _AMBIGUOUS.items():
            if re.fullmatch(pattern, word):
                raise InputError(f"the unit {word!r} is ambiguous; write {spellings}")
    # To pint a radian is 1, so it makes 60 rpm into 6.28 Hz, and 1 Hz into 1 rad/s.
    as_frequency = _TURNS.search(given) and (_HERTZ.search(unit) or unit == "1/s")
    if as_frequency or (_HERTZ.search(given) and "rad" in unit):
        raise InputError(f"the unit {given!r} is ambiguous by a factor of 2π; write it in {unit}")


@cache
def _pint() -> Any:
    import pint

    return pint.UnitRegistry()
