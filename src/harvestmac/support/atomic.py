"""Writing files whole or not at all."""

import errno
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import RLock
from typing import BinaryIO

from harvestmac.support.errors import InputError

_drafts: set[Path] = set()
_starting_a_draft = RLock()


def check_writable(path: Path) -> None:
    """Refuse a hopeless output path before any long work is spent on it.

    It tries to write beside the file, since permissions tell nothing of a full or read-only disk.
    """
    with _explained(path):
        if target := _target(path):
            with _draft(target) as (_, stream):
                stream.write(b"\n")


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` by `content` in one step. Text is written as UTF-8."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    with writing_atomically(path) as stream:
        stream.write(data)


@contextmanager
def writing_atomically(path: Path) -> Iterator[BinaryIO]:
    """Replace `path` by all that the block writes, once it ends without an error."""
    with _explained(path):
        if target := _target(path):
            with _draft(target) as (draft, stream):
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
                stream.close()
                draft.replace(target)
        else:
            with path.open("wb") as stream:
                yield stream


def abandon_drafts() -> None:
    """Delete the unfinished files of all threads, and let no other thread start one. Then exit."""
    _starting_a_draft.acquire()
    for draft in tuple(_drafts):
        with suppress(OSError):
            draft.unlink()


def _target(path: Path) -> Path | None:
    """Return the file to replace, behind any links, or None for a device or a pipe."""
    try:
        mode = path.stat().st_mode  # this also finds a name that is too long, and a loop of links
    except (FileNotFoundError, NotADirectoryError):
        mode = stat.S_IFREG
    if stat.S_ISDIR(mode):
        raise InputError(f"{path}: is a folder. Give a file name.")
    if stat.S_ISCHR(mode) or stat.S_ISFIFO(mode):
        if not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        return None
    if not stat.S_ISREG(mode):
        raise InputError(f"{path}: is not an ordinary file. Give another name.")
    target = path.resolve() if path.is_symlink() else path
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {target.parent} does not exist. Create it first.")
    return target


@contextmanager
def _draft(target: Path) -> Iterator[tuple[Path, BinaryIO]]:
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with _starting_a_draft:
            _drafts.add(draft)
            stream = draft.open("xb")
        with stream:
            yield draft, stream
    finally:
        with suppress(OSError):
            draft.unlink()
        _drafts.discard(draft)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError) as error:  # the latter: a name that the system cannot spell
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be written ({reason}). Choose another place.") from None
