"""Compiling a subroutine no further than its callers need.

Numba optimizes every function and turns it into machine code, and does both again within each
caller. For code that only kernels call, the first time is wasted: a fifth of a first run. Skipping
it takes private parts of Numba, so any version that was not tried compiles as usual.
"""

from typing import Any

import numba

_TRIED = ((0, 60), (0, 68))


def pipeline_options() -> dict[str, Any]:
    """Return the options of `numba.njit` for a function that is only linked into others."""
    if not _TRIED[0] <= numba.version_info.short <= _TRIED[1]:
        return {}
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class NoEngine:
        """Only code that Python calls has an environment to register."""

        def set_env(self, *_: object) -> None:
            pass

    class Library(JITCodeLibrary):
        _finalized = False

        @property
        def codegen(self) -> Any:
            return NoEngine() if self._finalized else self._codegen

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

    class Pipeline(Compiler):
        def define_pipelines(self) -> Any:
            name = self.state.func_id.func_qualname
            self.state.library = Library(self.state.targetctx.codegen(), name)
            return super().define_pipelines()

    return {"pipeline_class": Pipeline}
