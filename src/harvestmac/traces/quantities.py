"""Numbers with units, through Pint."""

import math
import re
from functools import cache
from typing import Any

# Pint evaluates any arithmetic. Only names with one-digit powers reach it.
_NAME = r"(?:[^\W\d_²³¹][^\W\d²³¹]*|%)(?:(?:\^|\*\*)-?\d|⁻?[²³¹]|[23])?"
_UNITS = rf"{_NAME}(?:(?:\s*[*/·]\s*|\s+){_NAME}){{0,4}}"
_QUANTITY = re.compile(rf"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*({_UNITS})?")
_TIMES = re.compile(r"(?<!\*)[*×](?!\*)(?=\s*[\d.])| x ")


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def magnitude_in(text: str, unit: str) -> float | None:
    """Return a quantity such as "4.7 mF" or "40 mA * 3 V" in `unit`, or None if it is not one."""
    import pint

    if len(text) > 120:
        return None
    factors = [_QUANTITY.fullmatch(factor.strip()) for factor in _TIMES.split(text)]
    product = _registry().Quantity(1.0)
    try:
        for factor in factors:
            if factor is None:
                return None
            units = re.sub(r"(?<=[a-z])([23])", r"^\1", factor[2] or "")
            product = product * _registry().Quantity(float(factor[1]), units)
        value = float(product.to(unit).magnitude)
    except (pint.PintError, ValueError, OverflowError):
        return None
    return float(f"{value:.15g}") if math.isfinite(value) else None
