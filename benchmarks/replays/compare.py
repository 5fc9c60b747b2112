"""Runs recorded command lines, and reports where their output differs from the recording.

A recording is a folder with `inputs/`, `outputs/` and `cases.json`, which gives each case's command lines.
This module uses hangard only through its command line, so that it works whatever is renamed inside.
"""

import ctypes
import gc
import json
import os
import re
import subprocess
import sys
import traceback
from contextlib import ExitStack, chdir, contextmanager
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile, mkdtemp
from time import perf_counter

SCRATCH = "{scratch}"  # in a command line, an empty folder that lasts for one case
NOW = datetime(2026, 7, 1, tzinfo=UTC)  # what `import` and `due` take for the present
ABSENT = "(absent)"

_PROGRESS = re.compile(r"[\w ]+: \d+%")
_LOG_TIME = re.compile(r"^\d{4}-\d\d-\d\dT[\d:]{8}[+-]\d{4} ")
_TRACEBACK_FRAMES = re.compile(r"(?<=Traceback \(most recent call last\):\n)( .*\n)+")


def compare(folder, patterns):
    """Print the first difference of each case that matches a pattern. Return the exit status."""
    cases = json.loads((folder / "cases.json").read_text())
    for pattern in patterns:
        if not any(fnmatchcase(name, pattern) for name in cases):
            groups = ", ".join(sorted({name.split("-")[0] for name in cases}))
            print(f"No case matches {pattern!r}. Names begin with: {groups}")
            return 2
    chosen = [name for name in cases if any(fnmatchcase(name, pattern) for pattern in patterns or ["*"])]
    start, differing, kept = perf_counter(), 0, None
    for name in chosen:
        recorded = output_file(folder, name).read_text(encoding="utf-8")
        output = run_case(cases[name], folder / "inputs")
        if output != recorded:
            differing += 1
            kept = kept or Path(mkdtemp(prefix="replays-"))
            (kept / f"{name}.txt").write_text(output, encoding="utf-8")
            print(f"DIFFERS {name}", *first_difference(recorded, output), sep="\n    ", flush=True)
    print(f"{len(chosen)} cases on {_checkout()} in {perf_counter() - start:.0f} s: {differing} differ.")
    if kept:
        print(f"Their whole output is in {kept}, and the recorded output in {folder / 'outputs'}.")
    return int(differing > 0)


def output_file(folder, name):
    return folder / "outputs" / f"{name}.txt"


def first_difference(recorded, output):
    """Lines that name the command, the record and the field where two outputs first differ."""
    pairs = list(zip_longest(recorded.split("\n"), output.split("\n"), fillvalue=ABSENT))
    index = next(index for index, (old, new) in enumerate(pairs) if old != new)
    command = next((old for old, _ in reversed(pairs[: index + 1]) if old.startswith("$ ")), "")
    place, (old, new) = f"line {index + 1}", pairs[index]
    if (before := _json_object(old)) and (after := _json_object(new)):
        place += "".join(f", {key} {before[key]}" for key in ("rule", "asset", "id") if key in before)
        if field := next(_differing_fields(before, after, ""), None):
            path, old, new = field
            place += f", field {path.lstrip('.')}"
    column = next((n for n, (a, b) in enumerate(zip_longest(old, new)) if a != b), 0)
    start = max(0, column - 150)
    return command, place, f"recorded: {old[start : start + 300]}", f"current:  {new[start : start + 300]}"


def _json_object(line):
    try:
        return json.loads(line) if line.startswith("{") else None
    except ValueError:
        return None


def _differing_fields(old, new, path):
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _differing_fields(old.get(key, ABSENT), new.get(key, ABSENT), f"{path}.{key}")
    elif isinstance(old, list) and isinstance(new, list):
        for index, pair in enumerate(zip_longest(old, new, fillvalue=ABSENT)):
            yield from _differing_fields(*pair, f"{path}[{index}]")
    elif repr(old) != repr(new):
        yield path, repr(old), repr(new)


def run_case(commands, inputs):
    """Each command line, followed by its standard output, its standard error and its exit status."""
    for name in [name for name in os.environ if name.startswith("HANGARD_") or name == "FORCE_COLOR"]:
        del os.environ[name]  # an import must not reach the developer's own InfluxDB
    lines = []
    with TemporaryDirectory() as scratch, chdir(inputs):
        for command in commands:
            run = _run_with_dask if "--dask" in command else _run_in_process
            out, err, status = run([word.replace(SCRATCH, scratch) for word in command])
            lines += [f"$ hangard {' '.join(command)}", out.removesuffix("\n")]
            lines += [*(f"stderr: {line}" for line in _repeatable(err)), f"exit status {status}"]
    return "\n".join(lines).replace(scratch, SCRATCH) + "\n"


def _repeatable(stderr):
    """The lines of standard error, without what depends on the clock, the speed or the source's layout."""
    lines = _TRACEBACK_FRAMES.sub("", stderr).splitlines()
    return [_LOG_TIME.sub("", line) for line in lines if not _PROGRESS.fullmatch(line)]


def _run_in_process(arguments):
    """Starting a process would take far longer than most cases do."""
    saved, sys.argv, status = sys.argv, ["hangard", *arguments], 0
    with _captured(sys.stdout) as out, _captured(sys.stderr) as err, ExitStack() as stack:
        from hangard.cli import main  # only here, so that it never finds a terminal to wrap its lines for

        if "--data" in arguments:
            stack.enter_context(_clock_stopped())
        try:
            main()
        except SystemExit as stop:
            status = stop.code or 0
        except Exception:  # noqa: BLE001  # a crash is one more difference, and the other cases still run
            status = f"crash\n{traceback.format_exc()}"
        finally:
            sys.argv = saved
    return out[0], err[0], status


def _run_with_dask(arguments):
    """Dask leaves threads behind, and logs what varies from run to run: standard error counts on failure only."""
    environment = os.environ | {"PYTHONPATH": str(_checkout())}
    command = [sys.executable, "-m", "hangard", *arguments]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", env=environment, check=False)
    return done.stdout, done.stderr if done.returncode else "", done.returncode


def _checkout():
    import hangard

    return Path(hangard.__file__).parents[1]


@contextmanager
def _captured(stream):
    """Yield a list, which on exit holds the text that was written to the stream's file descriptor."""
    text = []
    stream.flush()
    original = os.dup(stream.fileno())
    with TemporaryFile() as file:
        os.dup2(file.fileno(), stream.fileno())
        try:
            yield text
        finally:
            stream.flush()
            os.dup2(original, stream.fileno())
            os.close(original)
            file.seek(0)
            text.append(file.read().decode())


@contextmanager
def _clock_stopped():
    """Make `datetime.now` return NOW. A subclass would not do, as msgspec knows only the class itself."""
    (attributes,) = gc.get_referents(datetime.__dict__)  # CPython refuses plain assignment to this class

    def install(method):
        attributes["now"] = method
        ctypes.pythonapi.PyType_Modified(ctypes.py_object(datetime))

    original = attributes["now"]
    install(staticmethod(lambda tz=None: NOW.astimezone(tz) if tz else NOW.replace(tzinfo=None)))
    try:
        yield
    finally:
        install(original)
