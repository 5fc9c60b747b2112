"""Printing to standard output and standard error.

Text from users is never read as markup, and its control characters are escaped.
"""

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


def escape_controls(text: str) -> str:
    """Spell out control characters, such as `\\x1b`, so that the text cannot control a terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def styled(*pieces: Piece) -> Text:
    """Join pieces into one rich Text, with their control characters escaped."""
    return Text.assemble(
        *(escape_controls(p) if isinstance(p, str) else (escape_controls(p[0]), p[1]) for p in pieces)
    )


def print_line(*pieces: Piece, indent: int = 0) -> None:
    """Print a line on standard output. On a terminal, a long line wraps and keeps its indent."""
    text = styled(*pieces)
    for line in text.wrap(out, max(20, out.width - indent)) if out.is_terminal else [text]:
        line.rstrip()
        out.print(Text(" " * indent) + line)


def print_table(rows: Iterable[Sequence[str]], left: Container[int] = (0,)) -> None:
    """Print a blank line and a table.

    The first row holds the headings. The columns numbered in `left` are aligned left, and the others right.
    """
    table = [[escape_controls(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    print_line()
    for number, row in enumerate(table):
        cells = (cell.ljust(widths[n]) if n in left else cell.rjust(widths[n]) for n, cell in enumerate(row))
        print_line(("  ".join(cells), "" if number else "bold"))


def print_error(text: str) -> None:
    """Print a line on standard error."""
    err.print(styled(text))


def print_json(record: object) -> None:
    """Print a record as one line of JSON."""
    print_json_lines([record])


def print_json_lines(records: Iterable[object]) -> None:
    """Print each record as one line of JSON.

    The output is flushed, so that a pipe gets each decision at once, and a closed pipe raises its error here.
    """
    sys.stdout.buffer.writelines(_escape_json(msgspec.json.encode(record)) + b"\n" for record in records)
    sys.stdout.buffer.flush()


def _escape_json(line: bytes) -> bytes:
    """Escape the control characters that JSON does not: it escapes only those below a space."""
    if line.isascii() and b"\x7f" not in line:
        return line
    return _CONTROL.sub(lambda match: f"\\u{ord(match[0]):04x}", line.decode()).encode()


class _EscapingFormatter(logging.Formatter):
    """A log formatter that escapes control characters."""

    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        return escape_controls(super().formatMessage(record))

    def format(self, record: logging.LogRecord) -> str:
        """Escape each line separately, so that a traceback keeps its line breaks."""
        return "\n".join(map(escape_controls, super().format(record).split("\n")))


def start_logging(level: int = logging.INFO) -> None:
    """Log to standard error: hangard's messages from `level` up, and libraries' from WARNING up."""
    handler = logging.StreamHandler()
    handler.setFormatter(_EscapingFormatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.captureWarnings(capture=True)
    for library in ("urllib3", "urllib3.connection"):  # influxdb-client resets the first
        logging.getLogger(library).setLevel(logging.ERROR)
    logging.getLogger("hangard").setLevel(level)


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[int], None]]:
    """Show the progress of long work on standard error: a bar on a terminal, otherwise a line every 5 s.

    The caller gets a function to call with each amount of work done.
    """
    from rich.progress import Progress

    bar = Progress(console=err, transient=True, redirect_stdout=out.is_terminal, redirect_stderr=False)
    task = bar.add_task(label, total=total or None)
    show_at = monotonic() + _PROGRESS_DELAY

    def advance(amount: int) -> None:
        nonlocal show_at
        bar.advance(task, amount)
        if monotonic() >= show_at:
            show_at += 5 * _PROGRESS_DELAY
            if err.is_terminal:
                bar.start()
            else:
                print_error(f"{label}: {bar.tasks[0].percentage:.0f}%")

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()
