"""A `repr` of a few lines, for notebooks."""

from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from typing import Any

import numpy as np

_MOST_ITEMS = 4
_MOST_CHARACTERS = 160  # of one part: beyond, it is only counted


def brief(self: Any) -> str:
    """Show a dataclass without the fields that are at their defaults, and with long parts cut."""
    parts = []
    for each in fields(self):
        value = getattr(self, each.name)
        is_default = (
            each.default is not MISSING
            and not isinstance(value, np.ndarray)
            and value == each.default
        )
        if each.repr and not is_default:
            parts.append(f"{each.name}={brief_text(value)}")
    return f"{type(self).__name__}({', '.join(parts)})"


def brief_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, np.ndarray):
        return (
            brief_text(value.tolist())
            if value.size <= 2 * _MOST_ITEMS
            else f"<array {' × '.join(map(str, value.shape))}>"
        )
    if isinstance(value, Mapping):
        items = [
            f"{key!r}: {brief_text(entry)}" for key, entry in list(value.items())[:_MOST_ITEMS]
        ]
        return _joined("{}", items, len(value), "entries")
    if isinstance(value, list | tuple):
        kind = type(value[0]).__name__ if value else ""
        return _joined(
            "[]", [brief_text(entry) for entry in value[:_MOST_ITEMS]], len(value), f"× {kind}"
        )
    text = repr(value)
    if len(text) <= 2 * _MOST_CHARACTERS:
        return text
    return f"<{type(value).__name__}>" if is_dataclass(value) else text[:_MOST_CHARACTERS] + "..."


def _joined(brackets: str, items: list[str], count: int, kind: str) -> str:
    text = ", ".join(items + [f"... {count:,} in all"] * (count > len(items)))
    return (
        brackets[0] + text + brackets[1] if len(text) <= _MOST_CHARACTERS else f"<{count:,} {kind}>"
    )
