"""Printing. Users' text stays text: it is never read as markup, and no control character gets through."""

import logging
import re
import sys
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic

import msgspec
from rich.console import Console
from rich.text import Text

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_PROGRESS_DELAY = 1.0  # seconds of work before a progress bar is worth showing

out = Console(highlight=False, soft_wrap=not sys.stdout.isatty())
err = Console(highlight=False, soft_wrap=True, stderr=True)

Piece = str | tuple[str, str]  # text, or text and its style


def tame(text: str) -> str:
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def styled(*pieces: Piece) -> Text:
    return Text.assemble(*(tame(p) if isinstance(p, str) else (tame(p[0]), p[1]) for p in pieces))


def say(*pieces: Piece, indent: int = 0) -> None:
    """Print a line. On a terminal it wraps at its indent."""
    text = styled(*pieces)
    for line in text.wrap(out, max(20, out.width - indent)) if out.is_terminal else [text]:
        line.rstrip()
        out.print(Text(" " * indent) + line)


def tabulate(rows: Iterable[Sequence[str]], left: Container[int] = (0,)) -> None:
    """After a blank line. The first row is the heads, and all columns but the `left` are set to the right."""
    table = [[tame(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    say()
    for number, row in enumerate(table):
        cells = (cell.ljust(widths[n]) if n in left else cell.rjust(widths[n]) for n, cell in enumerate(row))
        say(("  ".join(cells), "" if number else "bold"))


def complain(text: str) -> None:
    err.print(styled(text))


def emit(record: object) -> None:
    emit_all([record])


def emit_all(records: Iterable[object]) -> None:
    """Flushed, so that a pipe gets a decision when it is made, and one that is closed is noticed here."""
    sys.stdout.buffer.writelines(_tame_json(msgspec.json.encode(record)) + b"\n" for record in records)
    sys.stdout.buffer.flush()


def _tame_json(line: bytes) -> bytes:
    """JSON itself escapes only the controls below a space."""
    if line.isascii() and b"\x7f" not in line:
        return line
    return _CONTROL.sub(lambda match: f"\\u{ord(match[0]):04x}", line.decode()).encode()


class _TameFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        return tame(super().formatMessage(record))

    def format(self, record: logging.LogRecord) -> str:
        """A traceback keeps its lines."""
        return "\n".join(map(tame, super().format(record).split("\n")))


def start_logging(level: int = logging.INFO) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_TameFormatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.captureWarnings(capture=True)
    for library in ("urllib3", "urllib3.connection"):  # influxdb-client resets the first
        logging.getLogger(library).setLevel(logging.ERROR)
    logging.getLogger("hangard").setLevel(level)


@contextmanager
def progress(doing: str, total: float) -> Iterator[Callable[[int], None]]:
    """Show how far long work has got, on standard error: a bar on a terminal, else a line now and then."""
    from rich.progress import Progress

    bar = Progress(console=err, transient=True, redirect_stdout=out.is_terminal, redirect_stderr=False)
    task = bar.add_task(doing, total=total or None)
    show_at = monotonic() + _PROGRESS_DELAY

    def advance(amount: int) -> None:
        nonlocal show_at
        bar.advance(task, amount)
        if monotonic() >= show_at:
            show_at += 5 * _PROGRESS_DELAY
            if err.is_terminal:
                bar.start()
            else:
                complain(f"{doing}: {bar.tasks[0].percentage:.0f}%")

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()
