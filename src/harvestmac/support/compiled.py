"""Compiling hot loops with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from harvestmac.support.kernel_cache import keep_on_disk
from harvestmac.support.linked_only import pipeline_options
from harvestmac.support.progress import COMPILING, notice

Function = TypeVar("Function", bound=Callable[..., Any])

_MERGED = {"_nrt": False, "forceinline": True, "no_cfunc_wrapper": True, **pipeline_options()}


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, _: object) -> None:
        if not self.said:
            self.said = True
            notice(COMPILING)

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def kernel(function: Function) -> Function:
    """Compile `function` on first use, to run without the GIL, and keep the result on disk."""
    return _compile(function)


def hot_kernel(function: Function) -> Function:
    """Like `kernel`, for code that creates no arrays. It skips their costly reference counts."""
    return _compile(function, _nrt=False)


def inlined_kernel(function: Function) -> Function:
    """Like `hot_kernel`, merged into its callers: a call would copy its tuples of arrays."""
    return _compile(function, _nrt=False, forceinline=True)


def subroutine(function: Function) -> Function:
    """Like `inlined_kernel`, for code that only kernels call. It compiles faster with no way in.

    It must not return an array to a `kernel`, which would free it.
    """
    return numba.njit(no_cpython_wrapper=True, error_model="numpy", **_MERGED)(function)


def formula(function: Function) -> Function:
    """Let kernels call `function` on numbers, while Python still calls it on arrays."""
    return register_jitable(**_MERGED)(function)


def _compile(function: Function, **options: object) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    keep_on_disk(compiled, function)
    return compiled


@subroutine
def total(array: np.ndarray) -> float:
    """Return ``array.sum()``. Numba's own makes every run import SciPy's linear algebra."""
    result = 0.0
    for entry in array.flat:
        result += entry
    return result
