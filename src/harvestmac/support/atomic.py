"""Writing files whole or not at all."""

import os
import secrets
from pathlib import Path

from harvestmac.support.errors import InputError


def check_writable(path: Path) -> None:
    """Refuse a hopeless output path before any long work is spent on it."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Give a file name.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist. Create it first.")
    if not os.access(path.parent, os.W_OK) and not _is_stream(path):
        raise InputError(f"{path}: its folder cannot be written to. Choose another place.")


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` by `content` in one step. Text is written as UTF-8."""
    check_writable(path)
    data = content.encode() if isinstance(content, str) else content
    try:
        if _is_stream(path):
            path.write_bytes(data)
        else:
            _replace(path.resolve(), data)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Choose another place."
        ) from None


def _is_stream(path: Path) -> bool:
    return path.is_char_device() or path.is_fifo()


def _replace(path: Path, data: bytes) -> None:
    draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
