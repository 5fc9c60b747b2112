"""Text, whatever its encoding and line ends."""

import codecs
import io
import logging
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from hangard.connectors.files.streams import Content, Progress, opened
from hangard.connectors.files.tabular.read_report import ReadReport
from hangard.model.errors import InputError, quoted

LONGEST_LINE = 16 * 2**20
MOST_LINES = 20_000_000
LARGEST_SETTINGS = 16 * 2**20
UNREADABLE = "\udcff"  # stands for bytes that mean nothing in the encoding

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WESTERN = "cp1252"
_CENTRAL = "cp1250"
_ALPHABETS = {  # the accented letters of each language
    _WESTERN: "áéíóúüñçàèòï àâæçéèêëîïôœùûüÿ äöüßé áâãàçéêíóôõúü àèéìíîòóùú åäæöøéü áðéíóúýþæö äöõüšž",
    _CENTRAL: "áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž ąćęłńóśźż áéíóöőúüű čćđšž ăâîşţ",
}
_CODE_PAGES = [_CENTRAL, "cp1251", "cp1253", "cp850", "mac_roman", "cp932", "gbk", "cp949", "cp950"]
_SAMPLE = 2**16
_BEYOND_ASCII = re.compile(rb"[^\r\n]{0,40}[\x80-\xff][^\r\n]{0,200}")
_ASCII = bytes(range(128))
_LENIENT = "hangard-unreadable"

codecs.register_error(_LENIENT, lambda error: (UNREADABLE, error.end))

log = logging.getLogger(__name__)


class Text:
    """A file that has been seen to be text, and within the limits."""

    def __init__(self, content: Content, account: ReadReport, longest_line: int = LONGEST_LINE) -> None:
        self.path, self._content = content.path, content
        self.quotes = False  # whether it has any
        declared = _declared(content, account.hints.encoding)
        self.encoding = declared or _guess(self._monitor_set(longest_line))
        if declared:
            for _ in self._monitor_set(longest_line):
                pass
        elif self.encoding == _WESTERN:
            account.assume(f"It is not UTF-8, and was read as {_WESTERN}; --encoding names another.")
        elif self.encoding != "utf-8":
            guess = f"{self.path} is not UTF-8, and its code page can only be guessed"
            account.doubt(f"{guess}. Give --encoding {self.encoding} if that is right, or save it as UTF-8.")

    def lines(self, progress: Progress = None) -> Iterator[str]:
        """Each ends in a line feed, but for the last."""
        with self._content.open(progress) as stream:
            lines = io.TextIOWrapper(stream, self.encoding, _LENIENT)
            try:
                if first := next(lines, "").lstrip("\ufeff"):
                    yield first
                yield from lines
            except UnicodeError as error:
                raise InputError(f"{self.path}: not {self.encoding} text: {error}") from None

    def _monitor_set(self, longest_line: int) -> Iterator[bytes]:
        count = run = 0
        for chunk in self._content.chunks():
            ends = [end for end in (chunk.find(b"\n"), chunk.find(b"\r")) if end >= 0]
            if (run := run + min(ends, default=len(chunk))) > longest_line:
                line = count + 1
                raise InputError(
                    f"{self.path}, line {line}: too long: the limit is {longest_line // 2**20} MiB"
                )
            if ends:
                run = len(chunk) - 1 - max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
            count += chunk.count(b"\n" if b"\n" in chunk else b"\r")
            if count > MOST_LINES:
                raise InputError(f"{self.path}: too many lines: the limit is {MOST_LINES:,}")
            self.quotes = self.quotes or b'"' in chunk
            yield chunk


def read_text(path: Path) -> str:
    """A file of settings."""
    with opened(path) as content:
        content.whole(LARGEST_SETTINGS)
        text = Text(content, account := ReadReport())
        whole = "".join(text.lines())
    if UNREADABLE in whole:
        line = whole.count("\n", 0, whole.index(UNREADABLE)) + 1
        raise InputError(f"{path}: line {line} is not {text.encoding.upper()} text")
    if account.assumed or account.doubts:
        log.warning("%s is not UTF-8, and was read as %s", path, text.encoding)
    return whole


def _declared(content: Content, named: str | None) -> str | None:
    """By a byte order mark, by the user, or by the zeros that UTF-16 puts beside plain letters."""
    head = content.head()
    if marked := next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None):
        return marked
    if named:
        try:
            b"text".decode(named, _LENIENT)
        except (LookupError, ValueError):
            raise InputError(f"--encoding: {quoted(named)} is unknown: expected one such as cp1250") from None
        return named
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 16:
        return "utf-16-le" if odd > even else "utf-16-be"
    if b"\0" in head.partition(b"\n")[0]:
        raise InputError(f"{content.path}: neither text nor a spreadsheet")
    return None


def _guess(chunks: Iterable[bytes]) -> str:
    """UTF-8 with a few bad bytes is still UTF-8: a code page seldom forms a valid sequence by chance."""
    decoder = codecs.getincrementaldecoder("utf-8")("ignore")
    high = valid = 0
    sample = b""
    for chunk in chunks:
        if not chunk.isascii():
            text = decoder.decode(chunk)
            beyond = chunk.translate(None, _ASCII)
            high += len(beyond)
            valid += len(text.encode()) - (len(chunk) - len(beyond))
            if 2 * valid < high and len(sample) < _SAMPLE:
                start = max(0, chunk.index(beyond[:1]) - 40)
                sample += b"\n".join(_BEYOND_ASCII.findall(chunk, start, start + _SAMPLE)) + b"\n"
    return "utf-8" if 2 * valid >= high else _code_page(sample)


def _of_one_language(text: str, page: str) -> bool:
    letters = {c for c in set(text.lower()) if c.isalpha() and not c.isascii()} - set("µºª")
    return any(letters <= set(alphabet) for alphabet in _ALPHABETS[page].split())


def _code_page(sample: bytes) -> str:
    """A few accents cannot tell code pages apart, so the Western one stands unless it makes a mess."""
    from charset_normalizer import from_bytes

    western = sample.decode(_WESTERN, _LENIENT)
    if not _of_one_language(western, _WESTERN) and _of_one_language(
        sample.decode(_CENTRAL, _LENIENT), _CENTRAL
    ):
        return _CENTRAL
    strange = re.search(
        rf"[^\x00-\x7f]{{3}}|{UNREADABLE}|[a-z][\xa1-\xb3\xb6-\xb9\xbc-\xbf‚„†‡ˆ‰‹›˜][a-z]", western
    )
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best() if strange else None
    return _WESTERN if best is None else best.encoding
