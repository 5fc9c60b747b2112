"""Comparing names that are spelt differently, and encoding any name for an MQTT topic or an InfluxDB series."""

import re
from collections.abc import Iterable
from functools import lru_cache
from unicodedata import normalize
from urllib.parse import quote, unquote

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))  # common in pasted text
_COLOURS_AND_PADDING = re.compile(
    r"\x1b\[[\d;]*m|\0+$"
)  # a terminal's colours, and the padding of a fixed-width field
_DASHES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), "-")
_PUNCTUATION = re.compile(r"[\W_]+")
_has_wildcard = re.compile(r"[*?]").search
_NONCHARACTERS = "".join(chr(plane << 16 | last) for plane in range(17) for last in (0xFFFE, 0xFFFF))


def tidy(name: str) -> str:
    """A name as it is shown: trimmed, with single spaces, and with each accent joined to its letter."""
    return " ".join((name if name.isascii() else normalize("NFC", name.translate(_INVISIBLE))).split())


@lru_cache(maxsize=10_000)
def folded(name: str) -> str:
    """A form of a name that is the same for all its spellings, whatever their case, spaces and dashes."""
    lower = tidy(_COLOURS_AND_PADDING.sub("", name) or name).casefold()
    return lower if lower.isascii() else normalize("NFC", lower.translate(_DASHES))


def lookalikes(names: Iterable[str], declared: Iterable[str]) -> list[tuple[str, str]]:
    """Pair each undeclared name with one that differs only in punctuation, such as GABCD with G-ABCD."""
    known = {folded(name): name for name in declared if not _has_wildcard(name)}
    first = {_PUNCTUATION.sub("", fold): name for fold, name in known.items()}
    others = {folded(name): name for name in sorted(names, reverse=True) if folded(name) not in known}
    pairs = (
        (first.setdefault(_PUNCTUATION.sub("", fold), name), name) for fold, name in sorted(others.items())
    )
    return [(one, other) for one, other in pairs if one != other]


def unsafe_characters(pattern: str) -> re.Pattern[str]:
    """The characters that `encoded` must replace: `pattern`, control characters, and a `%` that looks encoded."""
    return re.compile(f"{pattern}|[\x00-\x1f\x7f-\x9f\ud800-\udfff]|%(?=[0-9A-Fa-f]{{2}})")


def encoded(name: str, what: re.Pattern[str]) -> str:
    """Percent-encode the characters that `what` matches, as in a URL. Different names stay different."""
    return what.sub(lambda match: quote(match[0], safe="", errors="surrogatepass"), name)


def decoded(text: str) -> str:
    """Undo `encoded`."""
    try:
        return unquote(text, errors="strict")
    except UnicodeError:  # so it was never encoded
        return text


# A broker disconnects on a topic with a wildcard or a noncharacter, and would do so again at every resend.
_UNFIT_FOR_TOPICS = unsafe_characters(f"[/+#\ufdd0-\ufdef{_NONCHARACTERS}]")


def topic_level(name: str) -> str:
    """Encode a name as one level of an MQTT topic."""
    return encoded(name, _UNFIT_FOR_TOPICS)
