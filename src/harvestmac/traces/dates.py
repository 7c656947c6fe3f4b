"""Calendar dates, and which of their numbers is the day."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from harvestmac.traces.cells import Column
from harvestmac.traces.request import Request, option

SECOND = 1_000_000  # times are whole microseconds

Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

_PLACES = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
_HINTS = {"day-first": r"(dd|tt|jj)\W?mm\W?[yja]{2}", "month-first": r"mm\W?dd\W?yy"}


@dataclass(frozen=True)
class WrittenDates:
    """The three numbers of each date, shape (3, rows).

    Where `open_order` is set they stand as written, and elsewhere as year, month and day. `styles`
    holds the separator and the length of the last number, for the dates of open order.
    """

    numbers: NDArray[np.int16]
    written: Mask
    open_order: Mask
    styles: set[tuple[str, int]]

    @classmethod
    def blank(cls, count: int) -> "WrittenDates":
        return cls(
            np.zeros((3, count), np.int16), np.zeros(count, bool), np.zeros(count, bool), set()
        )

    def fill(
        self, rows: NDArray[np.intp], fields: dict[str, Integers], found: dict[str, str]
    ) -> None:
        is_open = "first" in found
        names = ("first", "second", "year") if is_open else ("year", "month", "day")
        for place, name in enumerate(names):
            self.numbers[place, rows] = fields[name]
        self.written[rows] = True
        self.open_order[rows] = is_open
        if is_open:
            self.styles.add((found["mark"], len(found["year"])))


def days_since_1970(year: Integers, month: Integers, day: Integers) -> tuple[Integers, Mask]:
    """Return day numbers, and which of the dates exist. Two-digit years run from 1970 to 2069."""
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    real = (year >= 1800) & (year < 2300) & (month >= 1) & (month <= 12) & (day >= 1)
    firsts = np.arange("1800-01", "2300-02", dtype="datetime64[M]").astype("datetime64[D]")
    first_days = firsts.astype(np.int64)
    months = np.where(real, (year - 1800) * 12 + month - 1, 0)
    days = first_days[months] + day - 1
    return days, real & (days < first_days[months + 1])


def resolve_days(dates: WrittenDates, column: Column, request: Request) -> tuple[Integers, Mask]:
    """Return each row's day number, and whether it has one. An open order is never guessed."""
    numbers = dates.numbers
    if dates.styles:
        places = list(_PLACES[request.dates or _only_order(dates, column, request)])
        numbers = np.where(dates.open_order, numbers[places], numbers)
    days, real = days_since_1970(*numbers)
    return days, real & dates.written


def _only_order(dates: WrittenDates, column: Column, request: Request) -> str:
    rows = np.flatnonzero(dates.open_order)
    numbers = dates.numbers[:, rows]
    new_day = np.concatenate(([True], (numbers[:, 1:] != numbers[:, :-1]).any(axis=0)))
    rows, numbers = rows[new_day], numbers[:, new_day]

    orders = ["day-first", "month-first"]
    if all(digits == 2 for _, digits in dates.styles):
        first_changes, _, last_changes = np.count_nonzero(np.diff(numbers), axis=1)
        if last_changes > first_changes and last_changes > np.count_nonzero(np.diff(numbers[1])):
            orders = ["year-first"]
        elif len(rows) == 1 and ("-", 2) in dates.styles:
            orders.append("year-first")
    readings = {order: days_since_1970(*numbers[list(_PLACES[order])]) for order in orders}
    most = max(real.sum() for _, real in readings.values())
    orders = [order for order in orders if readings[order][1].sum() == most]

    for order in orders:
        if order in _HINTS and re.search(_HINTS[order], column.name.lower()):
            return order
    if "day-first" in orders and all(mark == "." for mark, _ in dates.styles):
        return "day-first"  # no country writes the month first with points
    first, last = readings[orders[0]][0], readings[orders[-1]][0]
    if most == 0 or (first == last).all():
        return orders[0]
    at = int(np.argmax(first != last))
    meanings = " or ".join(
        f"{np.datetime64(int(readings[order][0][at]), 'D')} ({order})" for order in orders
    )
    raise request.error(
        f"the date in '{column.text(rows[at])}' is ambiguous: it may be {meanings}. "
        f"Say which, as in {option('dates', orders[0])}.",
        column.line(rows[at]),
    )
