"""A trace file as lines of text, whatever its encoding."""

import codecs
import io
import re
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from harvestmac.support.errors import InputError
from harvestmac.support.text import marked_encoding, read_bytes

MAX_BYTES = 1_200_000_000
PVLIB = "pvlib:"  # before the name of a sample file that is installed with pvlib

_HEAD_BYTES = 1 << 16
_PACKED = {
    b"PK\x03\x04": "a spreadsheet or a ZIP archive. Save the table in it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet. Save it as CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
}


@dataclass(frozen=True)
class Source:
    content: bytes
    encoding: str

    def open(self) -> io.TextIOWrapper:
        """Return the text with plain line ends. It is decoded as it is read, to save memory."""
        return io.TextIOWrapper(io.BytesIO(self.content), self.encoding, errors="replace")


def load_source(path: Path) -> Source:
    content = read_bytes(_on_disk(path), MAX_BYTES)
    for mark, advice in _PACKED.items():
        if content.startswith(mark):
            raise InputError(f"{path}: this file is {advice}.")
    marked = marked_encoding(content)
    if marked in (None, "utf-8-sig"):
        content = content.rstrip(b"\0\x1a")  # what a logger leaves when its power is cut
    source = Source(content, marked or _unmarked_encoding(content[:_HEAD_BYTES]))
    head = source.open().read(_HEAD_BYTES)
    if not head.strip():
        raise InputError(f"{path}: the file is empty. Export the measurements again.")
    if "\0" in head:
        raise InputError(f"{path}: not a text file in a known encoding. Save it as CSV in UTF-8.")
    return source


def _on_disk(path: Path) -> Path:
    pvlib = find_spec("pvlib") if str(path).startswith(PVLIB) else None
    if pvlib is None or pvlib.origin is None:
        return path
    return Path(pvlib.origin).parent / "data" / str(path).removeprefix(PVLIB)


def _unmarked_encoding(head: bytes) -> str:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return _code_page(head)
    return "utf-8"


def _code_page(head: bytes) -> str:
    """Only column names depend on this choice: digits are the same in every code page."""
    if re.search(rb"[\x80-\xff]{3}|\x83\xca[WJ]|\xa6\xcc[WJ]", head):  # words, or an Asian µ
        from charset_normalizer import from_bytes

        words = b"\n".join(line for line in head.splitlines() if not line.isascii())
        pages = ["cp932"] if b"\x83\xca" in words else ["cp1251", "gb18030", "cp932", "cp949"]
        best = from_bytes(words, cp_isolation=pages).best()
        if best is not None:
            return best.encoding
    is_dos = re.search(rb"\xe6[WJ]|/c?m\xfd", head)  # µW and /m² in Excel's "CSV (MS-DOS)"
    return "cp850" if is_dos else "cp1252"
