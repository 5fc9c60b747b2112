"""The embedded broker's own process. It is run as a script, with the path of a rumqttd configuration."""

import logging
import os
import sys
from threading import Thread

from iotcore import IotCoreBroker


def exit_with_parent() -> None:
    """The parent holds the other end of standard input, which therefore closes however the parent ends."""
    sys.stdin.buffer.read()
    os._exit(0)


def exit_with_router(errors: int) -> None:
    """rumqttd keeps listening after its router has panicked, and then serves nobody. Better to be revived.

    A topic whose first character is not ASCII is enough to cause that.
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
