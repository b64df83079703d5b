"""Units that pint reads otherwise than an engineer means them."""

import math

import pytest

import rupta
from rupta._keys.units import COMMON, scale_by_pint


@pytest.mark.parametrize(
    ("text", "unit", "advice"),
    [
        ("7.85e-9 ton/mm^3", "kg/m^3", "tonne"),
        ("7.85 tons/m3", "kg/m^3", "tonne"),
        ("2 kton", "kg", "tonne"),
        ("7.85 mt/m3", "kg/m^3", "tonne"),
        ("5 ton", "N", "tf"),
        ("5 ton_force", "N", "tf"),
        ("7.85 gr/cm3", "kg/m^3", "g for a gram"),
        ("3 cwt", "kg", "long_hundredweight"),
        ("8 lb/gal", "kg/m^3", "imperial_gallon"),
        ("5 mil", "m", "thou"),
        ("90 grad", "rad", "deg"),
        ("5 kNm", "J", r"kN\*m"),
        ("1 px", "m", "size of a pixel"),
        ("60 rpm", "Hz", "2π"),
        ("1 cycle/s", "1/s", "2π"),
        ("1 kHz", "rad/s", "2π"),
        ("20 degC", "K", "in K"),
        ("20 C", "K (absolute)", "use degC"),
        ("20 delta_degC", "K (absolute)", "one of differences"),
    ],
)
def test_ambiguous_units_are_refused_with_a_spelling_that_is_not(text, unit, advice):
    with pytest.raises(rupta.InputError, match=advice):
        rupta.to_number(text, unit)


POUND, GRAVITY = 0.45359237, 9.80665


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("7.85e-9 tonne/mm^3", "kg/m^3", 7850),
        ("7.85e-9 t/mm3", "kg/m^3", 7850),
        ("300 degC", "K (absolute)", 573.15),
        ("-40°C", "K (absolute)", 233.15),
        ("-40 °F", "K (absolute)", 233.15),
        ("20 ℃", "K (difference)", 20),
        ("18 degF", "K (difference)", 10),
        ("7.5e-6 1/degC", "1/K", 7.5e-6),
        ("5e-6 /°F", "1/K", 9e-6),
        ("31 W/(m °C)", "W/(m K)", 31),
        ("1 metric_ton", "kg", 1000),
        ("1 short_ton", "kg", 2000 * POUND),
        ("1 long_ton", "kg", 2240 * POUND),
        ("1 tf", "N", 1000 * GRAVITY),
        ("1 short_ton_force", "N", 2000 * POUND * GRAVITY),
        ("1 long_ton_force", "N", 2240 * POUND * GRAVITY),
        ("7000 grain", "kg", POUND),
        ("1 short_hundredweight", "kg", 100 * POUND),
        ("1 US_liquid_gallon", "m^3", 231 * 0.0254**3),
        ("1 thou", "m", 25.4e-6),
        ("100 gon", "rad", math.pi / 2),
        ("60 rpm", "rad/s", 2 * math.pi),
        ("2 kHz", "1/s", 2000),
        ("2 newton", "N", 2),
    ],
)
def test_the_unambiguous_spellings(text, unit, value):
    assert rupta.to_number(text, unit) == pytest.approx(value, rel=1e-12)


def test_the_common_units_convert_as_pint_does_to_the_last_bit():
    for unit, factors in COMMON.items():
        for written, factor in (factors | {unit: 1.0}).items():
            assert (0, factor) == scale_by_pint(written, unit), written
