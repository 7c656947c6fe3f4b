"""Numbers as people read them."""

import math

_PREFIXES = ((1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "u"), (1e-9, "n"))
_SPANS = ((2 * 86400, 86400, "days"), (7200, 3600, "h"), (600, 60, "min"))


def figure_text(value: float | None) -> str:
    if value is None or math.isnan(value):
        return "-"
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def si_text(value: float, unit: str) -> str:
    if unit == "s" and value >= 1:
        return f"{value:,.6g} s"
    scale, prefix = next(((s, p) for s, p in _PREFIXES if value >= s * 0.99995), (1.0, ""))
    return f"{value / scale:.4g} {prefix}{unit}"


def span_text(seconds: float) -> str:
    """Return a time to three digits, in the unit that suits it."""
    if math.isnan(seconds):
        return "-"
    size, unit = next(((size, unit) for least, size, unit in _SPANS if seconds >= least), (1, "s"))
    if seconds < 1:
        return si_text(float(f"{seconds:.3g}"), "s") if seconds else "0 s"
    return (
        f"{seconds / size:,.0f} {unit}" if seconds / size >= 100 else f"{seconds / size:.3g} {unit}"
    )
