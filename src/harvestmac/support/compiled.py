"""Compiling hot loops with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

from harvestmac.support.progress import COMPILING, notice, warn

Function = TypeVar("Function", bound=Callable[..., Any])


class _CompileNotice(event.Listener):
    said = False
    kept = True

    def on_start(self, _: object) -> None:
        if self.said:
            return
        self.said = True
        if self.kept:
            notice(COMPILING)
        else:
            warn(
                "Compiling the numerical code, with nowhere to keep it for later runs. "
                "Set NUMBA_CACHE_DIR to a folder that you can write to."
            )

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


def _compile(function: Function, **options: object) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    try:
        _keep_on_disk(compiled, function)
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        _CompileNotice.kept = False
    return compiled


def _keep_on_disk(compiled: Any, function: Callable[..., Any]) -> None:
    try:
        from harvestmac.support.kernel_cache import KernelCache

        compiled._cache = KernelCache(function)
    except (ImportError, AttributeError):  # it leans on parts of Numba that are not public
        compiled.enable_caching()


@hot_kernel
def total(array: np.ndarray) -> float:
    """Return ``array.sum()``. Numba's own makes every run import SciPy's linear algebra."""
    result = 0.0
    for entry in array.flat:
        result += entry
    return result
