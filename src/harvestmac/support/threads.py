"""Spreading compiled work over threads."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, nullcontext, suppress
from contextvars import copy_context
from functools import cache
from threading import Event, Lock
from typing import Any, TypeVar

from harvestmac.support.errors import InputError

BLAS_SETTINGS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count() -> int:
    """Return NUMBA_NUM_THREADS if it is set, and otherwise the cores this process may use."""
    setting = os.environ.get("NUMBA_NUM_THREADS")
    if setting is None:
        usable = getattr(os, "sched_getaffinity", None)
        return len(usable(0)) if usable else os.cpu_count() or 1
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"NUMBA_NUM_THREADS is '{setting}'. Set it to a whole number from 1 up.")
    return int(setting)


def in_threads(
    work: Callable[[Item], Result], items: Iterable[Item], stop: Event | None = None
) -> list[Result]:
    """Return ``[work(item) for item in items]``. The calling thread takes the first.

    A failure, or Ctrl-C, drops the items that wait. Long ones should watch `stop`, which it sets.
    """
    waiting, context = deque(enumerate(items)), copy_context()
    if not waiting:
        return []
    results: list[Any] = [None] * len(waiting)
    failures: dict[int, BaseException] = {}

    def work_on(place: int, item: Item) -> None:
        try:
            results[place] = context.copy().run(work, item)
        except BaseException as failure:
            failures[place if isinstance(failure, Exception) else -1] = failure
            call_off()

    def take_items() -> None:
        with suppress(IndexError):  # none is left
            while True:
                work_on(*waiting.popleft())

    def call_off() -> None:
        waiting.clear()
        if stop:
            stop.set()

    # The caller works too, and so never waits for a helper that is busy with another call.
    threads, first = thread_count(), waiting.popleft()
    helpers = [_pool(threads).submit(take_items) for _ in range(min(threads - 1, len(waiting)))]
    try:
        work_on(*first)
        take_items()
        wait([helper for helper in helpers if not helper.cancel()])
    except BaseException:
        call_off()
        raise
    if failures:
        raise failures[min(failures)]
    return results


def side_by_side(*jobs: Callable[[], Any]) -> list[Any]:
    """Return the results of unlike jobs. No two may import SciPy, which can fail if both do."""
    return in_threads(lambda job: job(), jobs)


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    """A new thread takes milliseconds to reach an idle core, so these are kept."""
    return ThreadPoolExecutor(threads)


class _BlasLimit:
    """The setting is one for the whole process, so only the last thread to leave restores it."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._holders = 0
        self._before: dict[str, tuple[Any, int]] = {}

    def __enter__(self) -> None:
        from threadpoolctl import ThreadpoolController

        libraries = ThreadpoolController().select(user_api="blas").lib_controllers
        with self._lock:
            for library in libraries:  # an import since the first holder may have added one
                self._before.setdefault(library.filepath, (library, library.num_threads))
                library.set_num_threads(1)
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            while self._before and not self._holders:
                _path, (library, threads) = self._before.popitem()
                library.set_num_threads(threads)


_blas_limit = _BlasLimit()


def serial_algebra() -> AbstractContextManager[object]:
    """Hold BLAS to one thread, since its rounding, and so a search's path, varies with more."""
    if all(os.environ.get(name) == "1" for name in BLAS_SETTINGS):
        return nullcontext()
    return _blas_limit
