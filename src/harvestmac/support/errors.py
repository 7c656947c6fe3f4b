"""The one error that users' input can cause."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the place and the fix."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of the `known` words, or lists them all."""
    choices = list(known)
    near = get_close_matches(word.lower(), choices, n=1)
    if near:
        return f"Did you mean '{near[0]}'?"
    return f"Use one of: {', '.join(choices)}."


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place`, such as a file or a table in it, before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
