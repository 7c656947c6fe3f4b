"""Standard output and error that no text, full disk or closed pipe can make fail."""

import codecs
import errno
import io
import os
import sys
import time
from typing import Any, TextIO

_RESPELL = "harvestmac.respell"
_SIGNS = {"±": "+/-", "µ": "u", "μ": "u", "²": "^2", "³": "^3", "×": "x", "·": "*", "−": "-"}


def _respell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_SIGNS.get(char) or ascii(char)[1:-1] for char in lacking), error.end


codecs.register_error(_RESPELL, _respell)


def spelled(text: str) -> str:
    """Return `text` as standard output will show it, to measure its width."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, _RESPELL).decode(encoding)


class Outlet(io.RawIOBase):
    """Notes the first failure and drops what follows, so that a command still writes its files."""

    def __init__(self, raw: Any) -> None:
        self._raw = raw
        self.failure: OSError | None = None

    def write(self, data: Any) -> int:
        try:
            if self._raw is None:
                raise OSError(errno.EBADF, "it is closed")
            while self.failure is None:
                if (written := self._raw.write(data)) is not None:
                    return written
                time.sleep(0.01)  # a full pipe that does not block
        except OSError as error:
            self.failure = error
        return len(data)

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._raw is not None and self._raw.isatty()

    def fileno(self) -> int:
        return super().fileno() if self._raw is None else self._raw.fileno()


def guard_streams() -> Outlet:
    """Replace standard output and error, and return what lies under the former."""
    # The number of a closed stream would go to the next file opened, and with it stray output.
    while (number := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(number, True)
    os.close(number)
    sys.stdout, outlet = _guarded(sys.stdout)
    sys.stderr, _ = _guarded(sys.stderr)
    return outlet


def _guarded(stream: Any) -> tuple[TextIO, Outlet]:
    if stream is not None and not hasattr(stream, "buffer"):  # a caller's own, which takes any text
        return stream, Outlet(None)
    outlet = Outlet(stream and getattr(stream.buffer, "raw", stream.buffer))
    encoding = stream.encoding if stream else "utf-8"
    by_line = stream is None or stream.line_buffering or stream.write_through
    text = io.TextIOWrapper(io.BufferedWriter(outlet), encoding, _RESPELL, line_buffering=by_line)
    return text, outlet
