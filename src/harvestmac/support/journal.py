"""Finished pieces of long work, kept on disk so that a later run can resume."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

from harvestmac.support.atomic import write_atomically
from harvestmac.support.errors import InputError


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


@cache
def program_digest() -> str:
    """Identify this very code, since other code may give other results."""
    sources = Path(__file__).parent.parent.rglob("*.py")
    return digest("".join(sorted(digest(path.read_text("utf-8")) for path in sources)))


class Journal:
    """JSON results by key. A key must spell out all that its result depends on."""

    def __init__(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{folder}: cannot be used as a folder ({error.strerror}). Choose another place."
            ) from None
        self._folder = folder

    def keep(self, key: str, result: Any) -> None:
        text = json.dumps(result)
        write_atomically(self._place(key), f"{digest(text)}\n{text}")

    def recall(self, key: str) -> Any:
        """Return None for a result that is absent or damaged."""
        try:
            seal, _, text = self._place(key).read_text("utf-8").partition("\n")
            return json.loads(text) if seal == digest(text) else None
        except (OSError, ValueError):
            return None

    def _place(self, key: str) -> Path:
        return self._folder / digest(program_digest() + key)
