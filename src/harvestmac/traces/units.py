"""Units as they stand in column names: any letter case, and many spellings."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace

from harvestmac.support.errors import InputError

_PREFIXES = {"": 1.0, "p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6}
_AREAS = {"m": 1.0, "cm": 1e-4, "mm": 1e-6, "ft": 0.09290304}
_BASES = {"w": ("W", 1.0), "j": ("J", 1.0), "ws": ("J", 1.0), "wh": ("Wh", 3600.0)}
_WORDS = (
    (r"μ|micro", "u"),
    ("milli", "m"),
    ("nano", "n"),
    ("kilo", "k"),
    (r"watts?", "w"),
    (r"joules?", "j"),
    (r"w[ *·⋅.-]?h(ours?|rs?)?", "wh"),
    (r"(sq\.?|square)[ _]?(m|cm|ft)(et(er|re)s?)?", r"\g<2>2"),
    (r"[ _]per[ _]", "/"),
    (r"[\s_^*·⋅.{}()]", ""),
    ("−", "-"),
)
_UNIT = re.compile(r"([pnumk]?)(wh|ws|w|j)(?:/?(m|cm|mm|ft)-?2)?")
_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^][]*)\]|\{([^{}]*)\}|<([^<>]*)>")
_COUNTING = re.compile(r"\s*(?:(total)|/\s*step|per step)\s*$", re.IGNORECASE)

_SECONDS = {
    1e-9: "ns nanos nanosecond nanoseconds",
    1e-6: "us μs usec micros microsecond microseconds",
    1e-3: "ms msec millis millisecond milliseconds",
    1.0: "s sec secs second seconds",
    60.0: "min mins minute minutes",
    3600.0: "h hr hrs hour hours",
    86400.0: "d day days",
}
TIME_UNITS = {word: seconds for seconds, words in _SECONDS.items() for word in words.split()}


@dataclass(frozen=True)
class Unit:
    """A unit of power or energy, perhaps per area. `scale` turns it into W, J, W/m² or J/m².

    `running_total` says whether energy is summed from row to row; None means that nobody said.
    `case_lost` marks an "M" that was read as milli: no node harvests megawatts.
    """

    name: str
    scale: float
    energy: bool
    per_area: bool
    running_total: bool | None = None
    case_lost: bool = False


def folded(text: str) -> str:
    """Return text without its letter case, full-width forms, superscripts and spare spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def parse_unit(text: str, trust_case: bool = False) -> Unit | None:
    """Return the unit that is all of `text`."""
    text = text.replace("Â", "").strip(" ()[]")  # UTF-8 that went through a Windows code page
    plain = folded(text)
    for pattern, short in _WORDS:
        plain = re.sub(pattern, short, plain)
    match = _UNIT.fullmatch(plain)
    if match is None:
        return None
    prefix, (base, scale), area = match[1], _BASES[match[2]], match[3]
    case_lost = False
    if prefix == "m" and not folded(text).startswith("milli"):
        if base == "J" and area == "m":  # weather services give MJ/m², and nobody mJ/m²
            prefix = "m" if text.startswith("mJ") else "M"
        elif text.startswith("M"):
            case_lost = not trust_case or text[1].islower() or area is not None
            prefix = "m" if case_lost else "M"
    name = prefix + base + (f"/{area}^2" if area else "")
    scale *= _PREFIXES[prefix] / _AREAS.get(area, 1.0)
    return Unit(name, scale, base != "W", area is not None, case_lost=case_lost)


def unit_in_label(label: str) -> Unit | None:
    """Return the unit in a column's name, such as "Power (mW)", "P/µW" or "ghi_w_m2"."""
    label = unicodedata.normalize("NFKC", label.replace("Â", ""))
    if re.fullmatch(r"(?i)(\w+_)?ws(_\w+)?|pw", label):  # wind speed, precipitable water
        return None
    bracketed = ["".join(groups) for groups in _BRACKETS.findall(label)]
    bare = _BRACKETS.sub("", label).strip()
    starts = [0] + [match.end() for match in re.finditer(r"[\s_,/:.-]+|[a-z](?=[A-Z])", bare)]
    if match := re.search(r"[a-z]{3}([mun][WJ])$", bare):  # powermW
        starts.append(match.start(1))
    endings = [re.sub(r"(?i)[ _](avg|mean|tot)$", "", bare[at:]) for at in sorted(starts)]
    for text in [*reversed(bracketed), *endings]:
        if unit := parse_unit(text):
            return unit
    return None


def stated_unit(text: str) -> Unit | None:
    """Return the unit that the user gave. Energy may end in "total" or "per step"."""
    counting = _COUNTING.search(text)
    name = text[: counting.start()] if counting else text
    unit = parse_unit(name, trust_case=True) or _unit_from_pint(name)
    if unit is None or counting is None:
        return unit
    return replace(unit, running_total=bool(counting[1])) if unit.energy else None


def _unit_from_pint(text: str) -> Unit | None:
    from harvestmac.traces.quantities import magnitude_in

    for base in ("W", "J", "W/m^2", "J/m^2"):
        scale = magnitude_in(f"1 {text}", base)
        # Decibels are refused: a negative reading would count as 0.
        if scale and math.isclose(magnitude_in(f"2 {text}", base) or 0, 2 * scale):
            return Unit(text.strip(), scale, base.startswith("J"), "/" in base)
    return None


def parse_duration(text: str) -> float | None:
    """Return the seconds in "90", "10 s" or "5min"."""
    match = re.fullmatch(r"(\d*\.?\d+(?:e[-+]?\d+)?) ?(\D*)", folded(text))
    if match is None or (match[2] or "s") not in TIME_UNITS:
        return None
    return float(match[1]) * TIME_UNITS[match[2] or "s"]


def step_in_seconds(step: float | str) -> float:
    seconds = parse_duration(step) if isinstance(step, str) else step
    if seconds is None or not math.isfinite(seconds) or not 1e-6 <= seconds <= 366 * 86400:
        raise InputError(f"The step is '{step}'. Give a time from 1 us to a year, such as '10 s'.")
    return float(seconds)


def duration_text(seconds: float) -> str:
    for name, length in (("days", 86400), ("h", 3600), ("min", 60), ("s", 1)):
        if seconds >= 2 * length or (seconds == length and name != "days"):
            return f"{seconds / length:.4g} {name}"
    return f"{seconds:.4g} s" if seconds > 1 else f"{seconds * 1000:.4g} ms"
