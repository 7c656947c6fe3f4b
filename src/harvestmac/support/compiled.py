"""Compiling hot loops with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

from harvestmac.support.progress import notice

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, to run without the GIL, and keep the result on disk.

    Numba notices a change to a kernel's own file only. After editing a kernel that another file
    calls, delete the ``__pycache__`` folders.
    """
    return _compile(function)


def hot_kernel(function: Function) -> Function:
    """Like `kernel`, for code that creates no arrays. It skips their costly reference counts."""
    return _compile(function, _nrt=False)


def _compile(function: Function, **options: object) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return numba.njit(**options)(function)


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, _: object) -> None:
        if not self.said:
            self.said = True
            notice("Compiling the numerical code. Later runs reuse it and start at once.")

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compile", _CompileNotice())
