"""Numba's disk cache, with two changes.

Numba rebuilds a kernel only when its own file changes, though the machine code also holds the
kernels that it calls. Here a change to any file with kernels rebuilds all of them. And Numba sets
its whole compiler up before it loads from the cache, which takes a third of a short run.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


@cache
def _fingerprint() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.parent.rglob("*.py")))
    return hashlib.sha256(b"".join(text for text in sources if b"kernel\n" in text)).hexdigest()


class KernelCache(FunctionCache):
    """Raises RuntimeError if no folder is writable, and AttributeError if Numba has changed."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = (self._cache_file._source_stamp, _fingerprint())
        self._load = self._load_overload

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load(signature, context)
