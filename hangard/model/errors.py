"""The error for bad input, and helpers for writing its messages."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """A mistake in the user's input. The message names the place and the cause, and is shown unchanged."""


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put `place` before the message of any InputError that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: the likely spelling, or else all the choices."""
    known = sorted(choices)
    if close := get_close_matches(word[:200].lower(), known, n=1):
        return f"did you mean '{close[0]}'?"
    return f"expected one of {', '.join(known)}"


def quoted(value: object, longest: int = 60) -> str:
    """A user's value for use in a message: quoted, shortened, and with control characters spelt out."""
    text = repr(value[: longest + 1] if isinstance(value, str | bytes | list) else value)
    return text if len(text) <= longest else f"{text[:longest]}…"
