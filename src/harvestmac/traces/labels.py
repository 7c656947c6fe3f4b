"""What the name of a column says about it."""

import re

from harvestmac.traces.units import TIME_UNITS, folded

_TIME = re.compile(
    r"\b((date|unix|epoch|local|utc|up|run)?_?time(stamp)?s?|date|datum|zeit\w*|uhrzeit|fecha|hora"
    r"|heure|temps|tijd|epoch|unix|elapsed|utc|gmt|[ecmp][sd]t|ts|millis|micros)\b|^t\b"
)
_HARVEST = re.compile(
    r"power|pwr|energ|irrad|insol|solar|harvest|radiat|leistung|strahlung|puissance|potencia"
    r"|\b(pv|ghi|dni|dhi|poa|global)\b"
)
_OTHER = re.compile(
    r"temp|volt|current|humid|pressure|wind|angle|zenith|azimuth|flag|source|uncert|quality|status"
    r"|albedo|factor|lumin|illum|°|%|\b(qc|id|index|record|row|sample|v|mv|ma|deg|std)\b"
)
_RUNNING_TOTAL = re.compile(r"cumul|kumul|\b(cum|acc|accum|counter|lifetime)\b")
_CALENDAR = {
    "year": "year yr yyyy jahr",
    "month": "month mo mon monat",
    "day": "day dy dd tag",
    "day of year": "doy dayofyear jday julianday yday",
    "hour": "hour hr hh stunde",
    "minute": "minute min mn",
    "second": "second sec ss",
}
_CALENDAR_PARTS = {word: part for part, names in _CALENDAR.items() for word in names.split()}

# Names that weather services and pvlib use, always for W/m².
GLOBAL_NAMES = ("ghi", "g(h)", "g(i)", "poa_global", "allsky_sfc_sw_dwn")
_COMPONENT = re.compile(
    r"(clearsky )?(dni|dhi)|clearsky ghi|(ghi|dni|dhi)_(clear|extra|infrared)|etrn?"
    r"|g[bdr]\([hin]\)|ir\(h\)|poa_\w*(direct|diffuse)"
)


def words(name: str) -> str:
    """Return a name as lower-case words: "elapsedTime_ms" gives "elapsed time ms"."""
    return folded(re.sub(r"_|(?<=[a-z]{2})(?=[A-Z])", " ", name))


def without_unit(name: str) -> str:
    return re.sub(r" ?(\[.*\]|\([^()]{2,}\)|(?<= )\(.\))$", "", folded(name))


def names_time(name: str) -> bool:
    return _TIME.search(words(name)) is not None or folded(name) in ("seconds", "minutes", "hours")


def time_unit(label: str) -> float | None:
    """Return the seconds in the unit of a time column, as in "t [ms]" or "elapsed_s"."""
    found = [TIME_UNITS[word] for word in re.findall(r"\w+", words(label)) if word in TIME_UNITS]
    return found[-1] if found else None


def calendar_part(name: str) -> str | None:
    return _CALENDAR_PARTS.get(re.sub(r"[ _]", "", without_unit(name)))


def names_harvest(name: str) -> bool:
    return _HARVEST.search(words(name)) is not None and not names_other_quantity(name)


def names_other_quantity(name: str) -> bool:
    return _OTHER.search(words(name)) is not None


def names_running_total(name: str) -> bool:
    return _RUNNING_TOTAL.search(words(name)) is not None


def names_global_irradiance(name: str) -> bool:
    return without_unit(name) in GLOBAL_NAMES


def names_irradiance_component(name: str) -> bool:
    """Whether this is direct, diffuse, clear-sky or other light that a panel does not see as is."""
    return _COMPONENT.fullmatch(without_unit(name)) is not None
