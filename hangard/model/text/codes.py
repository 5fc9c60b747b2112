"""Fault codes match whatever their case and separators."""

import re
from collections.abc import Iterable
from fnmatch import fnmatchcase
from functools import lru_cache

_SEPARATORS = re.compile(r"[\W_]+")
_SEPARATORS_OF_PATTERN = re.compile(r"[^\w*?]|_")
_ATA_DIGITS = {"chapter": 2, "section": 4}


@lru_cache(maxsize=10_000)
def plain(code: str) -> str:
    """`32-13-01` and `32 13 01` are both `321301`."""
    return _SEPARATORS.sub("", code).upper() or code


def group(code: str, by: str) -> str:
    """The ATA chapter or section of a code, as a pattern: `32*` or `3213*`. Other codes stand alone."""
    digits = _ATA_DIGITS.get(by, 0)
    head = plain(code)[:digits]
    return f"{head}*" if len(head) == digits and head.isdigit() else plain(code)


@lru_cache(maxsize=10_000)
def covers(pattern: str, code: str) -> bool:
    """`*` and `?` are wildcards, and a pattern of digits covers the codes below it."""
    wanted = _SEPARATORS_OF_PATTERN.sub("", pattern).upper() or pattern
    return fnmatchcase(plain(code), f"{wanted}*" if wanted.isdigit() else wanted)


def listed(code: str, patterns: Iterable[str]) -> bool:
    return any(covers(pattern, code) for pattern in patterns)
