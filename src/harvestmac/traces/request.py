"""What the user said about a file, and how messages ask for more."""

from dataclasses import dataclass, field
from pathlib import Path

from harvestmac.support.errors import InputError, suggestion

DATE_ORDERS = ("day-first", "month-first", "year-first")
DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class Request:
    """One reading of one file. Each stage adds to `notes` what it had to work out."""

    path: Path
    column: str | None = None
    unit: str | None = None
    step_seconds: float | None = None
    dates: str | None = None
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name, known in (("dates", DATE_ORDERS), ("decimal", tuple(DECIMAL_MARKS))):
            given = getattr(self, name)
            if given is not None and given not in known:
                raise self.error(f"'{given}' is no choice for {name}. {suggestion(given, known)}")

    def error(self, message: str, line: int | None = None) -> InputError:
        place = self.path if line is None else f"{self.path}, line {line}"
        return InputError(f"{place}: {message}")


def option(name: str, example: str) -> str:
    """Spell a setting both as a flag and as a scenario's key."""
    word = example if example.replace("-", "").isalnum() else f'"{example}"'
    return f'--{name} {word} (in a scenario: {name} = "{example}")'


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
