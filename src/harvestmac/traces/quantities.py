"""Numbers with units, such as "4.7 mF", and sums of their products."""

import math
import re
from functools import cache, lru_cache
from typing import Any, NamedTuple

_MAX_LENGTH = 1000
_SUPERSCRIPTS = str.maketrans("⁻¹²³", "-123")
_NAME = r"[A-Za-zµμΩΩ°][A-Za-zµμΩΩ_]*+|%|‰"
_POWER = r"(?:\^|\*\*)-?[1-9]|⁻?[¹²³]|[23]"
_UNIT = re.compile(rf"(/)?\s*({_NAME})({_POWER})?")
_ONE = rf"(?:{_NAME})(?:{_POWER})?"
_UNITS = re.compile(rf"(?:(?:1?/\s*)?{_ONE}(?:(?:\s*[*/·]\s*|\s+){_ONE}){{0,4}})?")
_QUANTITY = re.compile(r"([-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d+)?)\s*(?!1/)(.*)")
_PLUS = re.compile(r"(?<=.)(?<![\d.][eE])\+")
_TIMES = re.compile(r"((?<!\*)[*×/](?!\*)(?=\s*[\d.])| x )")


# The usual units, as a factor and powers of kg, m, s and A. Pint knows the others, but takes as
# long to start as a small solve does.
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6}
_PREFIXED = {
    "s": (1, 0, 0, 1, 0),
    "Hz": (1, 0, 0, -1, 0),
    "A": (1, 0, 0, 0, 1),
    "Ah": (3600, 0, 0, 1, 1),
    "V": (1, 1, 2, -3, -1),
    "F": (1, -1, -2, 4, 2),
    "ohm": (1, 1, 2, -3, -2),
    "W": (1, 1, 2, -3, 0),
    "J": (1, 1, 2, -2, 0),
    "Wh": (3600, 1, 2, -2, 0),
}
_PLAIN = {"%": 0.01, "ppm": 1e-6, "bit": 1, "kbit": 1e3}
_SECONDS = {"min": 60, "h": 3600, "day": 86400}
_METRES = {"m": 1, "cm": 0.01, "mm": 1e-3}
_BASES = ("[mass]", "[length]", "[time]", "[current]")


class _Amount(NamedTuple):
    size: float  # in SI units
    powers: dict[str, float]  # by dimension, and none is 0

    def times(self, other: "_Amount", power: int = 1) -> "_Amount":
        powers = {
            base: self.powers.get(base, 0) + power * other.powers.get(base, 0)
            for base in self.powers | other.powers
        }
        size = self.size * other.size**power
        return _Amount(size, {base: own for base, own in powers.items() if own})


def _amount(size: float, *powers: int) -> _Amount:
    return _Amount(size, {base: own for base, own in zip(_BASES, powers, strict=False) if own})


USUAL_UNITS = {
    **{name: _amount(size) for name, size in _PLAIN.items()},
    **{name: _amount(size, 0, 1) for name, size in _METRES.items()},
    **{name: _amount(size, 0, 0, 1) for name, size in _SECONDS.items()},
    **{
        prefix + name: _amount(factor * size, *powers)
        for prefix, factor in _PREFIXES.items()
        for name, (size, *powers) in _PREFIXED.items()
    },
}


@lru_cache(maxsize=4096)  # many nodes repeat the same few
def magnitude_in(text: str, unit: str) -> float | None:
    """Return "4.7 mF" or "40 mA * 3 V + 2 mW" in `unit`, or None if it is no such quantity."""
    if len(text) > _MAX_LENGTH:
        return None
    try:
        terms = [_product(term).times(_units(unit), -1) for term in _PLUS.split(text.strip())]
    except (ValueError, ArithmeticError):
        return None
    value = sum(term.size for term in terms)
    is_valid = math.isfinite(value) and not any(term.powers for term in terms)
    return float(f"{value:.15g}") if is_valid else None


def _product(term: str) -> _Amount:
    product, parts = _amount(1.0), ["*", *_TIMES.split(term)]
    for sign, factor in zip(parts[::2], parts[1::2], strict=True):
        match = _QUANTITY.fullmatch(factor.strip())
        if match is None:
            raise ValueError(factor)
        quantity = _amount(float(match[1])).times(_units(match[2]))
        product = product.times(quantity, -1 if sign == "/" else 1)
    return product


def _units(text: str) -> _Amount:
    text = re.sub(r"\b(?:square|sq) (\w+)|\b(\w+) squared", r"\1\2^2", text)
    text = re.sub(r"\bper ", "/", text)
    if not _UNITS.fullmatch(text):
        raise ValueError(text)
    units = _amount(1.0)
    for divides, name, power in _UNIT.findall(text):
        exponent = int(power.translate(_SUPERSCRIPTS).lstrip("^*") or 1)
        known = USUAL_UNITS.get(name) or unit_by_pint(name)
        units = units.times(known, -exponent if divides else exponent)
    return units


def unit_by_pint(name: str) -> _Amount:
    """Pint's own parser evaluates any arithmetic, so it is only asked for one name at a time."""
    import pint

    registry = _registry()
    try:
        # The product refuses units with an offset or a logarithm, such as °C and dBm.
        one = registry.Quantity(1.0) * registry.Quantity(
            1.0, registry.Unit(registry.get_name(name))
        )
        return _Amount(float(one.to_base_units().magnitude), dict(one.dimensionality))
    except pint.PintError as error:
        raise ValueError(name) from error


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
