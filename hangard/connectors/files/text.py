"""Reading text files, whatever their encoding and line ends."""

import codecs
import io
import logging
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from hangard.connectors.files.streams import Content, Progress, opened
from hangard.connectors.files.tabular.read_report import ReadReport
from hangard.model.errors import InputError, quoted

LONGEST_LINE = 16 * 2**20  # bytes
MOST_LINES = 20_000_000
LARGEST_SETTINGS = 16 * 2**20  # bytes
UNREADABLE = "\udcff"  # replaces bytes that are not valid in the encoding

_BYTE_ORDER_MARKS = (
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
_SAMPLE_BYTES = 2**16
_BEYOND_ASCII = re.compile(rb"[^\r\n]{0,40}[\x80-\xff][^\r\n]{0,200}")
_ASCII = bytes(range(128))
_LENIENT = "hangard-unreadable"  # the name of the codec error handler that writes UNREADABLE

codecs.register_error(_LENIENT, lambda error: (UNREADABLE, error.end))

log = logging.getLogger(__name__)


class Text:
    """A text file whose encoding has been found, and whose size and lines are within the limits."""

    def __init__(self, content: Content, report: ReadReport, longest_line: int = LONGEST_LINE) -> None:
        self.path, self._content = content.path, content
        self.has_quotes = False
        declared = _declared_encoding(content, report.hints.encoding)
        self.encoding = declared or _guess_encoding(self._checked_chunks(longest_line))
        if declared:
            for _ in self._checked_chunks(longest_line):
                pass
        elif self.encoding == _WESTERN:
            report.assume(f"It is not UTF-8, and was read as {_WESTERN}; --encoding names another.")
        elif self.encoding != "utf-8":
            guess = f"{self.path} is not UTF-8, and its code page can only be guessed"
            report.suspect_misreading(
                f"{guess}. Give --encoding {self.encoding} if that is right, or save it as UTF-8."
            )

    def lines(self, progress: Progress = None) -> Iterator[str]:
        """The decoded lines. Each ends in a line feed, except perhaps the last."""
        with self._content.open(progress) as stream:
            lines = io.TextIOWrapper(stream, self.encoding, _LENIENT)
            try:
                if first := next(lines, "").lstrip("\ufeff"):
                    yield first
                yield from lines
            except UnicodeError as error:
                raise InputError(f"{self.path}: not {self.encoding} text: {error}") from None

    def _checked_chunks(self, longest_line: int) -> Iterator[bytes]:
        """The file's bytes. On the way, check the number and length of lines and set `has_quotes`."""
        count = line_length = 0
        for chunk in self._content.chunks():
            ends = [end for end in (chunk.find(b"\n"), chunk.find(b"\r")) if end >= 0]
            if (line_length := line_length + min(ends, default=len(chunk))) > longest_line:
                line = count + 1
                raise InputError(
                    f"{self.path}, line {line}: too long: the limit is {longest_line // 2**20} MiB"
                )
            if ends:
                line_length = len(chunk) - 1 - max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
            count += chunk.count(b"\n" if b"\n" in chunk else b"\r")
            if count > MOST_LINES:
                raise InputError(f"{self.path}: too many lines: the limit is {MOST_LINES:,}")
            self.has_quotes = self.has_quotes or b'"' in chunk
            yield chunk


def read_text(path: Path) -> str:
    """The whole text of a file of settings. Bytes that cannot be decoded raise InputError."""
    with opened(path) as content:
        content.whole(LARGEST_SETTINGS)
        text = Text(content, report := ReadReport())
        whole = "".join(text.lines())
    if UNREADABLE in whole:
        line = whole.count("\n", 0, whole.index(UNREADABLE)) + 1
        raise InputError(f"{path}: line {line} is not {text.encoding.upper()} text")
    if report.assumed or report.likely_misreadings:
        log.warning("%s is not UTF-8, and was read as %s", path, text.encoding)
    return whole


def _declared_encoding(content: Content, named: str | None) -> str | None:
    """The encoding by a byte order mark, by the user's option, or by the zeros beside ASCII letters in UTF-16."""
    head = content.head()
    if marked := next((encoding for mark, encoding in _BYTE_ORDER_MARKS if head.startswith(mark)), None):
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


def _guess_encoding(chunks: Iterable[bytes]) -> str:
    """UTF-8 if at least half of the non-ASCII bytes are valid UTF-8, or else a code page.

    Text in a code page seldom forms a valid sequence by chance, so a few bad bytes do not rule UTF-8 out.
    """
    decoder = codecs.getincrementaldecoder("utf-8")("ignore")
    non_ascii_bytes = valid_bytes = 0
    sample = b""
    for chunk in chunks:
        if not chunk.isascii():
            text = decoder.decode(chunk)
            beyond = chunk.translate(None, _ASCII)
            non_ascii_bytes += len(beyond)
            valid_bytes += len(text.encode()) - (len(chunk) - len(beyond))
            if 2 * valid_bytes < non_ascii_bytes and len(sample) < _SAMPLE_BYTES:
                start = max(0, chunk.index(beyond[:1]) - 40)
                sample += b"\n".join(_BEYOND_ASCII.findall(chunk, start, start + _SAMPLE_BYTES)) + b"\n"
    return "utf-8" if 2 * valid_bytes >= non_ascii_bytes else _guess_code_page(sample)


def _of_one_language(text: str, page: str) -> bool:
    """Whether all the accented letters in the text belong to one language of the code page."""
    letters = {c for c in set(text.lower()) if c.isalpha() and not c.isascii()} - set("µºª")
    return any(letters <= set(alphabet) for alphabet in _ALPHABETS[page].split())


def _guess_code_page(sample: bytes) -> str:
    """The Western code page, unless it gives implausible text: a few accents cannot tell code pages apart."""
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
