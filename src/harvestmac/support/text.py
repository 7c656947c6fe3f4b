"""Users' text: reading it in whatever encoding it was saved, and showing it safely."""

import codecs
import unicodedata
from pathlib import Path

from harvestmac.support.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """Return a file's content. One larger than `max_bytes` is refused before it is read."""
    try:
        size = path.stat().st_size
        if size <= max_bytes:
            with path.open("rb") as stream:
                # A pipe or a device reports size 0.
                content = stream.read(size or max_bytes + 1)
            if len(content) <= max_bytes:
                return content
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    raise InputError(
        f"{path}: larger than the limit of {max_bytes / 1e6:,.0f} MB. "
        "Check that this is the right file."
    )


def marked_encoding(head: bytes) -> str | None:
    """Return the Unicode encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:4096]
    if sample[1::2].count(0) > len(sample) / 4:
        return "utf-16-le"
    if sample[0::2].count(0) > len(sample) / 4:
        return "utf-16-be"
    return None


def decode(content: bytes, source: Path) -> str:
    """Return the text of a file, with plain line ends. What is not Unicode is Windows-1252."""
    marked = marked_encoding(content)
    for encoding in [marked] if marked else ["utf-8", "cp1252"]:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")
    raise InputError(
        f"{source}: not a text file in a known encoding (UTF-8, UTF-16 or Windows-1252). "
        "Save it as UTF-8."
    )


def is_unicode(content: bytes) -> bool:
    """Tell whether `decode` knows the encoding of `content`, and need not assume a code page."""
    try:
        content.decode(marked_encoding(content) or "utf-8")
    except UnicodeDecodeError:
        return False
    return True


def printable(text: str) -> str:
    """Spell out control characters, so that users' text cannot steer a terminal."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf", "Cs") else char
        for char in text
    )


def spreadsheet_text(text: str) -> str:
    """Return a CSV cell that a spreadsheet shows as text and does not run as a formula."""
    return "'" + text if text.lstrip()[:1] in ("=", "+", "-", "@") else text
