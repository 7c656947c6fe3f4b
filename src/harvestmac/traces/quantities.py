"""Numbers with units, such as "4.7 mF", and sums of their products."""

import math
import re
from functools import cache, lru_cache
from typing import Any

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


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@lru_cache(maxsize=4096)  # many nodes repeat the same few
def magnitude_in(text: str, unit: str) -> float | None:
    """Return "4.7 mF" or "40 mA * 3 V + 2 mW" in `unit`, or None if it is no such quantity."""
    import pint

    if len(text) > _MAX_LENGTH:
        return None
    try:
        wanted = _units(unit)
        value = sum(float(_product(term).m_as(wanted)) for term in _PLUS.split(text.strip()))
    except (pint.PintError, ValueError, ArithmeticError):
        return None
    return float(f"{value:.15g}") if math.isfinite(value) else None


def _product(term: str) -> Any:
    product = _registry().Quantity(1.0)
    parts = ["*", *_TIMES.split(term)]
    for sign, factor in zip(parts[::2], parts[1::2], strict=True):
        match = _QUANTITY.fullmatch(factor.strip())
        if match is None:
            raise ValueError(factor)
        quantity = _registry().Quantity(float(match[1]), _units(match[2]))
        product = product / quantity if sign == "/" else product * quantity
    return product


def _units(text: str) -> Any:
    """Pint's own parser evaluates any arithmetic, so it is only asked for one name at a time."""
    text = re.sub(r"\b(?:square|sq) (\w+)|\b(\w+) squared", r"\1\2^2", text)
    text = re.sub(r"\bper ", "/", text)
    if not _UNITS.fullmatch(text):
        raise ValueError(text)
    units = _registry().dimensionless
    for divides, name, power in _UNIT.findall(text):
        exponent = int(power.translate(_SUPERSCRIPTS).lstrip("^*") or 1)
        known = _registry().Unit(_registry().get_name(name))
        units *= known ** (-exponent if divides else exponent)
    return units
