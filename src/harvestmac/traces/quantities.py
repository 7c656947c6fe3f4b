"""Numbers with units, through Pint."""

import math
import re
from functools import cache
from typing import Any

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
# Pint evaluates arithmetic. Only names with one-digit powers reach it.
_FACTOR = r"(?:[^\W\d_²³¹][^\W\d²³¹]*|%)(?:(?:\^|\*\*)-?\d|⁻?[²³¹]|[23])?"
_UNITS = re.compile(rf"{_FACTOR}(?:(?:\s*[*/·]\s*|\s+){_FACTOR}){{0,4}}")


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def magnitude_in(text: str, unit: str) -> float | None:
    """Return a quantity such as "4.7 mF" in `unit`, or None if it is no such quantity."""
    import pint

    match = _QUANTITY.fullmatch(text)
    if match is None or len(text) > 80 or not _UNITS.fullmatch(match[2]):
        return None
    units = re.sub(r"(?<=[a-z])([23])", r"^\1", match[2])
    try:
        value = float(_registry().Quantity(float(match[1]), units).to(unit).magnitude)
    except (pint.PintError, ValueError, OverflowError):
        return None
    return value if math.isfinite(value) else None
