"""Retrying an unavailable server with growing delays, and logging each outage once."""

import logging

log = logging.getLogger("hangard")

FIRST_DELAY = 0.25  # seconds
LONGEST_DELAY = 5.0  # seconds


class Backoff:
    """The retry state of one server. `reason` is why its last attempt failed, or None while it works."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.reason: str | None = None
        self.delays = (FIRST_DELAY, LONGEST_DELAY)  # seconds: after the first failure, and at most
        self._delay = 0.0

    def failed(self, reason: str) -> float:
        """Record a failed attempt, and return the seconds to wait before the next."""
        if self.reason is None:
            log.warning("%s is unavailable: %s. Retrying until it is back.", self.name, reason)
        first, longest = self.delays
        self._delay = min(2 * self._delay or first, longest)
        self.reason = reason
        return self._delay

    def succeeded(self) -> None:
        """Record a success, which ends any outage."""
        if self.reason is not None:
            log.info("%s is back.", self.name)
            self.reason = None
        self.reset_delay()

    def reset_delay(self) -> None:
        """Have the next failure wait the shortest delay again."""
        self._delay = 0.0


def cause(error: BaseException) -> str:
    """The root cause of a network error, in words that can follow a colon."""
    while inner := error.__cause__ or next((a for a in error.args if isinstance(a, Exception)), None):
        error = inner
    if problem := getattr(error, "verify_message", None):
        return f"its certificate is not trusted ({problem.rstrip('.')})"
    if getattr(error, "library", None) == "SSL":
        return f"TLS failed ({getattr(error, 'reason', '')})".replace("_", " ")
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return text[0].lower() + text[1:].rstrip(".")
