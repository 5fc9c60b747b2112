"""Matching of fault codes, whatever their case and separators."""

import re
from collections.abc import Iterable
from fnmatch import fnmatchcase
from functools import lru_cache

_SEPARATORS = re.compile(r"[\W_]+")
_SEPARATORS_OF_PATTERN = re.compile(r"[^\w*?]|_")
_ATA_DIGITS = {"chapter": 2, "section": 4}


@lru_cache(maxsize=10_000)
def normalised_code(code: str) -> str:
    """A code in upper case without separators: `32-13-01` and `32 13 01` are both `321301`."""
    return _SEPARATORS.sub("", code).upper() or code


def group(code: str, by: str) -> str:
    """The ATA chapter or section of a code, as a pattern: `32*` or `3213*`. Any other code is its own group."""
    digits = _ATA_DIGITS.get(by, 0)
    head = normalised_code(code)[:digits]
    return f"{head}*" if len(head) == digits and head.isdigit() else normalised_code(code)


@lru_cache(maxsize=10_000)
def covers(pattern: str, code: str) -> bool:
    """Whether a code fits a pattern. `*` and `?` are wildcards, and digits alone cover the codes below them."""
    wanted = _SEPARATORS_OF_PATTERN.sub("", pattern).upper() or pattern
    return fnmatchcase(normalised_code(code), f"{wanted}*" if wanted.isdigit() else wanted)


def listed(code: str, patterns: Iterable[str]) -> bool:
    """Whether any of the patterns covers the code."""
    return any(covers(pattern, code) for pattern in patterns)
