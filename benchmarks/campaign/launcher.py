"""Starts `hangard run` in a process of its own, on a clock that the campaign sets."""

import multiprocessing
import os
import sys
from datetime import timedelta
from functools import partial

from hangard.model.text.times import EPOCH, microseconds

# Each daemon is forked from a process that has only imported these, since that is most of a start.
_PROCESSES = multiprocessing.get_context("forkserver")
_PRELOADED = [
    "hangard.cli", "hangard.agent.daemon.loop", "hangard.console.server", "influxdb_client",
    "scipy.optimize", "scipy.signal", "scipy.stats", "pytest",
]  # fmt: skip


class Clock:
    """The daemon's time, in memory that both processes share. The system's clock is never touched."""

    def __init__(self, time):
        self._cell = _PROCESSES.RawValue("q")
        self.set(time)

    def set(self, time):
        self._cell.value = microseconds(time)

    def __call__(self):
        return EPOCH + timedelta(microseconds=self._cell.value)


def run(arguments, clock, log):
    """The main function of the daemon's process."""
    from hangard import cli
    from hangard.agent.daemon import loop

    with log.open("ab") as output:
        os.dup2(output.fileno(), 1)
        os.dup2(output.fileno(), 2)
    for name in [name for name in os.environ if name.startswith("HANGARD_")]:
        del os.environ[name]
    loop.Settings = partial(loop.Settings, clock=clock)
    sys.argv = ["hangard", "run", *map(str, arguments)]
    cli.main()


def launch(main, arguments, clock, log):
    """Start a process that calls `main`, which is `run` or a wrapper around it."""
    _PROCESSES.set_forkserver_preload(_PRELOADED)
    process = _PROCESSES.Process(target=main, args=(arguments, clock, log))
    process.start()
    return process
