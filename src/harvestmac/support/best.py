"""The best plan so far, published by a solve so that an interrupted run can keep it.

The state belongs to the process, not to a thread: a solve may offer from any of its threads.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Offer:
    """A `Plan`, and its `Solution` or None. They are typed loosely: this layer knows no model."""

    plan: Any
    solution: Any = None


@dataclass(eq=False)
class Collector:
    latest: Offer | None = None


_collectors: list[Collector] = []
_mutes: list[None] = []  # a list, since threads append and pop without a lock
_translations: list[Callable[[Any], Any]] = []


def offer(plan: Any, solution: Any = None) -> None:
    """Publish `plan` as the best so far, with its own `solution` if there is one.

    It replaces the last offer, and is read from another thread, so do not change it afterwards.
    Nothing happens unless a caller is collecting.
    """
    for translate in reversed(_translations):
        plan, solution = translate(plan), None
    if not _mutes:
        for collector in tuple(_collectors):
            collector.latest = Offer(plan, solution)


@contextmanager
def muted() -> Iterator[None]:
    """Ignore offers, around an inner solve whose plan does not answer the caller's question."""
    _mutes.append(None)
    try:
        yield
    finally:
        _mutes.pop()


@contextmanager
def translated(translate: Callable[[Any], Any]) -> Iterator[None]:
    """Offer `translate(plan)` with no solution, around a solve of a simplified scenario."""
    _translations.append(translate)
    try:
        yield
    finally:
        _translations.pop()


@contextmanager
def collecting() -> Iterator[Collector]:
    """Keep the latest offer."""
    collector = Collector()
    _collectors.append(collector)
    try:
        yield collector
    finally:
        _collectors.remove(collector)
