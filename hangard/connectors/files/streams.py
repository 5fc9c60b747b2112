"""Reading the bytes of a file or of standard input, gzipped or not, within limits of size."""

import gzip
import io
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from hangard.model.errors import InputError, quoted

LARGEST_FILE = 2**30  # bytes, once unpacked
LARGEST_WHOLE = 256 * 2**20  # bytes of a file that is held in memory
CHUNK = 2**20  # bytes

_GZIP = b"\x1f\x8b"
_BEST_COMPRESSION = 1032  # the highest ratio that gzip's deflate can reach

Progress = Callable[[int], None] | None  # called with the number of bytes read since the last call


class Content(NamedTuple):
    """The bytes of an input file, unpacked if gzipped. Any number of readers can read them, even at once."""

    path: Path  # as the user gave it
    stored: Path  # where the bytes are: the same file, or a temporary copy of a pipe

    @contextmanager
    def open(self, progress: Progress = None) -> Iterator["io.BufferedReader[Any]"]:
        with io.BufferedReader(_ProgressFile(self.stored, progress), 2**16) as file:
            zipped = file.peek().startswith(_GZIP)
            yield io.BufferedReader(gzip.GzipFile(fileobj=file), 2**16) if zipped else file

    def head(self) -> bytes:
        """The first 4,096 bytes, which are enough to tell the format."""
        with self.open() as stream:
            return stream.read(4096)

    def chunks(self, limit: int = LARGEST_FILE) -> Iterator[bytes]:
        self._check_stated_size(limit)
        with self.open() as stream:
            yield from _chunks(stream, self.path, limit)

    def whole(self, limit: int = LARGEST_WHOLE) -> bytes:
        size = sum(map(len, self.chunks(limit)))  # counted first, so that too large a file takes no memory
        with self.open() as stream:
            return stream.read(size)

    def _check_stated_size(self, limit: int) -> None:
        """Refuse too large a file without unpacking it. A gzip file ends in its unpacked size, modulo 4 GiB."""
        size = self.stored.stat().st_size
        with self.stored.open("rb") as file:
            if file.read(2) != _GZIP:
                if size > limit:
                    raise _too_large(self.path, limit)
                return
            file.seek(max(0, size - 4))
            if limit < int.from_bytes(file.read(), "little") <= size * _BEST_COMPRESSION:
                raise InputError(f"{_too_large(self.path, limit)}; or else the gzip data is cut short")


@contextmanager
def opened(path: Path) -> Iterator[Content]:
    """The content of a file, or of standard input for the path `-`. Failure to read raises InputError."""
    if "\0" in str(path):
        raise InputError(f"{quoted(str(path), 200)} is not a file name")
    try:
        with ExitStack() as stack:
            yield Content(path, path if str(path) != "-" and path.is_file() else _copy_to_file(path, stack))
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: damaged gzip data: {error}") from None
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_bytes(path: Path) -> bytes:
    with opened(path) as content:
        return content.whole()


def _copy_to_file(path: Path, stack: ExitStack) -> Path:
    """Copy a pipe to a temporary file, since a pipe can be read only once."""
    pipe = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
    copy = stack.enter_context(tempfile.NamedTemporaryFile(prefix="hangard-"))  # noqa: SIM115
    copy.writelines(_chunks(pipe, path, LARGEST_FILE))
    copy.flush()
    return Path(copy.name)


def _chunks(stream: IO[bytes], path: Path, limit: int) -> Iterator[bytes]:
    size = 0
    for chunk in iter(partial(stream.read, CHUNK), b""):
        if (size := size + len(chunk)) > limit:
            raise _too_large(path, limit)
        yield chunk


def _too_large(path: Path, limit: int) -> InputError:
    return InputError(f"{path}: too large: the limit is {limit // 2**20:,} MiB, unpacked")


class _ProgressFile(io.FileIO):
    """A file that reports how many bytes each read takes."""

    def __init__(self, path: Path, progress: Progress) -> None:
        super().__init__(path)
        self._progress = progress

    def readinto(self, buffer: Any, /) -> int:
        count = super().readinto(buffer) or 0
        if count and self._progress:
            self._progress(count)
        return count
