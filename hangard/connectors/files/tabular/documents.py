"""Reading JSON files: an array of objects, or one object a line."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import cast

from hangard.connectors.files.streams import Progress
from hangard.connectors.files.tabular.grid import MOST_COLUMNS, TOO_WIDE, Grid, Row, cell_of
from hangard.connectors.files.tabular.layouts import READINGS, key, words
from hangard.connectors.files.text import Text
from hangard.model.decoding.decode import parse_json
from hangard.model.errors import InputError, quoted

LONGEST_LINE = 256 * 2**20  # bytes; a whole array may be on one line

_JSON_LINES_SUFFIXES = (".jsonl", ".ndjson")
_START = re.compile(rb"[\s\0\xef\xbb\xbf\xfe\xff]*(?:\{|\[[\s\0]*(?:[{\[\]]|$))")
_MULTILINE_START = re.compile(r"\[|\{\s*\n")  # how an array, or an object of several lines, begins
_LIST_OF_OBJECTS = re.compile(rb"\[\s*+\{")
_READING_FIELDS = {
    "kind",
    "code",
    "value",
    "values",
    "action",
    "verdict",
    "hours",
    "cycles",
    "rate",
    "reading",
}
_STRING = rb'"(?:[^"\\]++|\\.)*+"?'
_WITHIN_OBJECT = re.compile(_STRING + rb"|[{}]")
_BETWEEN_OBJECTS = re.compile(_STRING + rb"|\{|[^\s\[\],{]+")


def is_json(name: str, head: bytes) -> bool:
    return name.lower().removesuffix(".gz").endswith((".json", *_JSON_LINES_SUFFIXES)) or bool(
        _START.match(head)
    )


def documents(text: Text, progress: Progress = None) -> Iterator[tuple[int, bytes]]:
    """Each object in the file, unparsed and with its first line's number, so that a broken one is refused alone."""
    first = next((line.lstrip()[:1000] for line in text.lines() if not line.isspace()), "")
    lines = (line.encode(errors="surrogatepass") for line in text.lines(progress))
    by_line = (
        text.path.name.lower().removesuffix(".gz").endswith(_JSON_LINES_SUFFIXES) and first.strip() != "["
    )
    if _MULTILINE_START.match(first) and not by_line:
        found = _objects(lines)
    else:
        found = ((number, line.strip()) for number, line in enumerate(lines, 1) if not line.isspace())
    return ((number, each) for number, document in found for each in _unwrapped(document))


def _unwrapped(document: bytes) -> list[bytes]:
    """The rows in a wrapper such as an API's {"count": 2, "data": [...]}, or else the document itself.

    If the wrapper names an asset, each row gets that asset.
    """
    if not (document.startswith(b"{") and _LIST_OF_OBJECTS.search(document)):
        return [document]
    try:
        wrapper = cast("dict[str, object]", parse_json(document)[0])
    except InputError:
        return [document]
    lists = [
        each for each in wrapper.values() if isinstance(each, list) and each and isinstance(each[0], dict)
    ]
    meanings = {
        n: READINGS.meanings.get(key(words(n))) for n, each in wrapper.items() if not isinstance(each, list)
    }
    if len(lists) != 1 or _READING_FIELDS.intersection(meanings.values()):
        return [document]
    shared = {name: wrapper[name] for name, meaning in meanings.items() if meaning == "asset"}
    return [json.dumps(shared | row if isinstance(row, dict) else row).encode() for row in lists[0]]


def records(text: Text) -> Iterator[dict[str, object]]:
    """The objects in the file that can be parsed."""
    for _, document in documents(text):
        with suppress(InputError):
            yield from (record for record in parse_json(document) if isinstance(record, dict))


def grid(text: Text) -> Grid:
    """The objects as rows, under a header of all their keys."""
    keys: dict[str, object] = {}
    for record in records(text):
        keys |= record
        if len(keys) > MOST_COLUMNS:
            raise InputError(f"{text.path}: {TOO_WIDE}")
    if not keys and (first := next(_rows(text, [], None), None)):
        raise InputError(f"{text.path}, line {first.line}: {first.flaw}")
    return Grid(partial(_rows, text, list(keys)))


def _rows(text: Text, keys: list[str], progress: Progress) -> Iterator[Row]:
    if keys:
        yield Row(1, [name.encode(errors="replace").decode().strip() for name in keys])
    for line, document in documents(text, progress):
        try:
            for record in parse_json(document):
                if not isinstance(record, dict):
                    yield Row(line, [""], f"a row is a JSON object, not {quoted(record)}")
                elif any(cells := [_cell(record.get(key)) for key in keys]):
                    yield Row(line, cells, None if _is_text("".join(cells)) else "not valid UTF-8 text")
        except (InputError, RecursionError) as error:
            yield Row(line, _salvaged_cells(document, keys), str(error))


def _cell(value: object) -> str:
    return json.dumps(value) if isinstance(value, list | dict) else cell_of(value)


def _is_text(cells: str) -> bool:
    """Whether the cells are valid Unicode, with no lone surrogate."""
    return cells.isascii() or cells.encode(errors="replace").decode() == cells


def _salvaged_cells(document: bytes, keys: list[str]) -> list[str]:
    """The cells that can be made out in a broken object, so that a critical code in it is still found."""
    pairs = dict(
        re.findall(r'"([^"]{1,200})"\s{0,9}:\s{0,9}"?([^",}]{1,200})', document.decode(errors="replace"))
    )
    return [pairs.get(key, "").strip() for key in keys] or [""]


def _objects(lines: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
    """The elements of an array, each with its first line's number, found by counting braces."""
    depth = first = 0
    pending = bytearray()
    for number, line in enumerate(lines, 1):
        start = end = 0
        while token := (_WITHIN_OBJECT if depth else _BETWEEN_OBJECTS).search(line, end):
            if not depth:
                first, start = number, token.start()
            depth, end = max(0, depth + (token[0] == b"{") - (token[0] == b"}")), token.end()
            if not depth:
                yield first, bytes(pending) + line[start:end]
                pending.clear()
        if depth and len(pending) <= LONGEST_LINE:
            pending += line[start:]
    if pending:
        yield first, bytes(pending).rstrip()
