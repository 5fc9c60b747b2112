"""The embedded broker's own process. It is run as a script, with the path of a rumqttd configuration."""

import logging
import os
import sys
from threading import Thread

from iotcore import IotCoreBroker


def exit_with_parent() -> None:
    """Exit when standard input closes. The parent holds its other end, so it closes however the parent ends."""
    sys.stdin.buffer.read()
    os._exit(0)


def exit_with_router(errors: int) -> None:
    """Exit when the broker's error output shows that its router has panicked, so that the parent restarts it.

    rumqttd would keep listening and serve nobody. A topic whose first character is not ASCII causes such a panic.
    """
    for line in os.fdopen(errors, "rb"):
        if line.startswith(b"thread 'router"):
            os._exit(1)


def main() -> None:
    logging.disable()
    errors, stderr = os.pipe()
    os.dup2(stderr, sys.stderr.fileno())
    Thread(target=exit_with_parent, daemon=True).start()
    Thread(target=exit_with_router, args=[errors], daemon=True).start()
    IotCoreBroker(config_path=sys.argv[1]).run_forever()


if __name__ == "__main__":
    main()
