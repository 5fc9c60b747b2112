"""When two spellings are one name, and how any name fits into a topic or a series."""

import re
from collections.abc import Iterable
from functools import lru_cache
from unicodedata import normalize
from urllib.parse import quote, unquote

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))  # pasting brings them along
_LITTER = re.compile(r"\x1b\[[\d;]*m|\0+$")  # a terminal's colours, and the padding of a fixed-width field
_DASHES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), "-")
_PUNCTUATION = re.compile(r"[\W_]+")
_PATTERN = re.compile(r"[*?]").search
_NONCHARACTERS = "".join(chr(plane << 16 | last) for plane in range(17) for last in (0xFFFE, 0xFFFF))


def tidy(name: str) -> str:
    """As it is shown: with single spaces within and none around, and each accent on its letter."""
    return " ".join((name if name.isascii() else normalize("NFC", name.translate(_INVISIBLE))).split())


@lru_cache(maxsize=10_000)
def folded(name: str) -> str:
    """Equal for all spellings of a name."""
    lower = tidy(_LITTER.sub("", name) or name).casefold()
    return lower if lower.isascii() else normalize("NFC", lower.translate(_DASHES))


def lookalikes(names: Iterable[str], declared: Iterable[str]) -> list[tuple[str, str]]:
    """Each undeclared name that differs from another only in its punctuation, as GABCD from G-ABCD."""
    known = {folded(name): name for name in declared if not _PATTERN(name)}
    first = {_PUNCTUATION.sub("", fold): name for fold, name in known.items()}
    others = {folded(name): name for name in sorted(names, reverse=True) if folded(name) not in known}
    pairs = (
        (first.setdefault(_PUNCTUATION.sub("", fold), name), name) for fold, name in sorted(others.items())
    )
    return [(one, other) for one, other in pairs if one != other]


def unfit(pattern: str) -> re.Pattern[str]:
    """What `encoded` is to replace: this pattern, control characters, and a `%` that would pass for its work."""
    return re.compile(f"{pattern}|[\x00-\x1f\x7f-\x9f\ud800-\udfff]|%(?=[0-9A-Fa-f]{{2}})")


def encoded(name: str, what: re.Pattern[str]) -> str:
    """Percent-encoded as in a URL, but only where need be. Different names stay different."""
    return what.sub(lambda match: quote(match[0], safe="", errors="surrogatepass"), name)


def decoded(text: str) -> str:
    try:
        return unquote(text, errors="strict")
    except UnicodeError:  # so it was never encoded
        return text


# A broker hangs up on a topic with a wildcard or a noncharacter, and would do so again at every resend.
_UNFIT_FOR_TOPICS = unfit(f"[/+#\ufdd0-\ufdef{_NONCHARACTERS}]")


def topic_level(name: str) -> str:
    return encoded(name, _UNFIT_FOR_TOPICS)
