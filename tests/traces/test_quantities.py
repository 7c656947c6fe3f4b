"""Quantities as a scenario writes them."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harvestmac.traces.quantities import USUAL_UNITS, magnitude_in, unit_by_pint


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("4.7 mF", "F", 4.7e-3),
        ("+1e+3µW", "W", 1e-3),
        ("10 cm²", "m^2", 1e-3),
        ("10 cm2", "m**2", 1e-3),
        ("10 square cm", "m^2", 1e-3),
        ("2 W m⁻²", "W/m^2", 2),
        ("2 mJ per s", "W", 2e-3),
        ("40 mA x 3 V", "W", 0.12),
        ("120 mA * 3 V * 370 ms + 10 mA * 3 V * 50 ms", "J", 0.1347),
        (" + ".join(["1.5e+1 mA × 3.3 V × 100 ms"] * 20), "mJ", 99),
        ("1 mJ+2 mJ", "J", 3e-3),
        ("40 mAh * 3.7 V", "J", 532.8),
        ("20 ppm", "", 2e-5),
        ("15 %", "", 0.15),
        ("4.7 kohm", "ohm", 4700),
        ("4.7 kΩ", "ohm", 4700),
        ("250 kbit/s", "bit/s", 250_000),
        ("50 byte / 250 kbit/s", "s", 1.6e-3),
        ("8.64 %/day", "1/s", 1e-6),
        ("0.0864 /day", "1/s", 1e-6),
        ("1 klx", "lux", 1000),
    ],
)
def test_values(text, unit, value):
    assert magnitude_in(text, unit) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        *("1 min⁹⁹⁹⁹⁹⁹⁹⁹⁹/s⁹⁹⁹⁹⁹⁹⁹⁹⁸", "1 s^0", "1 s⁰", "9**9**9 s", "1 min cubed cubed cubed"),
        *("1 s + 1 J", "1 s + 2", "1 s +", "1 s / 0", "1e999 s", "1 nan", "1,5 s", "1 000 s", ""),
    ],
)
def test_what_is_no_time(text):
    assert magnitude_in(text, "s") is None


PIECES = [
    *"019.e+-*/^ ()%×·²⁹⁰⁻_½",
    *("**", " x ", " per ", "min", "s", "mA", "degC", "dBm", "Ym", "inf", "dimensionless", "1 s"),
]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=8)


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(TEXTS, st.sampled_from(["s", "", "W"]) | TEXTS)
def test_any_text_gives_a_finite_number_or_none(text, unit):
    value = magnitude_in("2 " + text, unit)
    assert value is None or math.isfinite(value)


def test_the_usual_units_are_as_pint_has_them():
    for name, (size, powers) in USUAL_UNITS.items():
        assert (pytest.approx(size, rel=1e-14), powers) == unit_by_pint(name), name
