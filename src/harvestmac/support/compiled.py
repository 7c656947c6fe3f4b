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
    options = {"nogil": True, "error_model": "numpy"}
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
