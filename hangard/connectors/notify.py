"""Sending notifications by e-mail, chat or webhook, through apprise.

A URL is a secret and apprise's messages may quote it, so none of those messages is logged or passed on.
"""

import logging
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

from hangard.model.errors import InputError, within
from hangard.model.fleet import Fleet
from hangard.model.settings.notify import Route

if TYPE_CHECKING:
    from apprise import Apprise, NotifyBase

Tone = Literal["failure", "warning", "info", "success"]  # chat services give each its colour

_LONGEST_BODY = 3000  # characters
_LONGEST_URL = 10_000  # characters


class Notification(NamedTuple):
    """One message for people to read."""

    title: str
    body: str
    tone: Tone


class Target:
    """A destination of notifications, given by one apprise URL."""

    def __init__(self, url: str) -> None:
        self._url = url
        _, service = self._new_sender()
        self.recipients = len(service)
        # The characters that a body may have. The rest of the service's limit is for the title and for escapes.
        self.longest_body: int = min(_LONGEST_BODY, int(0.75 * service.body_maxlen))

    def send(self, notification: Notification) -> str | None:
        """Send a notification. Return None if it was delivered, or else the reason why not.

        This may take long, and may run in several threads at once.
        """
        try:
            title, body, tone = notification
            result = self._new_sender()[0].notify(body, title, tone, body_format="text")
            return None if result else _cause(" ".join(entry.message for entry in result.logs()))
        except Exception as error:  # noqa: BLE001
            return f"apprise failed with {type(error).__name__}"

    def _new_sender(self) -> tuple["Apprise", "NotifyBase"]:
        logging.getLogger("apprise").propagate = False
        from apprise import Apprise, AppriseAsset, NotifyBase

        # With a time limit of its own, apprise would send from threads that hold up the daemon's exit.
        asset = AppriseAsset(app_id="hangard", app_desc="hangard", async_mode=False, service_timeout=0)
        sender = Apprise(asset=asset)
        try:
            service = sender[0] if sender.add(self._url) else None
        except Exception:  # noqa: BLE001
            service = None
        if not isinstance(service, NotifyBase):
            raise InputError("does not hold a URL that apprise can use, such as json://HOST/PATH")
        if len(sender) > 1:
            raise InputError("holds several URLs: give each a route of its own")
        service.optional = False  # or a failure would pass for a delivery
        return sender, service


def targets(fleet: Fleet, fleet_file: Path | None) -> dict[str, Target]:
    """The target of each notification route, by the route's name. A missing or malformed URL raises InputError."""
    with within(fleet_file or "the fleet file"):
        return {name: target(name, route, fleet_file) for name, route in fleet.notify.items()}


def target(name: str, route: Route, fleet_file: Path | None) -> Target:
    """A route's target, whose URL is in the environment variable or the file that the route names."""
    path = (fleet_file.parent if fleet_file else Path()) / (route.url_file or "")
    try:
        return Target(_from_environment(route.url_env) if route.url_env else _from_file(path))
    except InputError as error:
        key, source = ("url_env", f"the variable {route.url_env}") if route.url_env else ("url_file", path)
        raise InputError(f"'notify.{name}.{key}': {source} {error}") from None


def _from_environment(variable: str) -> str:
    if url := os.environ.get(variable, "").strip():
        return url
    raise InputError("is not set")


def _from_file(path: Path) -> str:
    try:
        with path.open(encoding="utf-8-sig") as stream:
            return stream.read(_LONGEST_URL).strip()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', 'not UTF-8 text')}") from None


def _cause(logged: str) -> str:
    """The reason for a failure, taken from apprise's log but in words of our own."""
    if status := re.search(r"error=([1-5]\d\d)\b", logged):
        return f"it answers with HTTP status {status[1]}"
    return "the connection or the login failed" if "connection" in logged.lower() else "it took no message"
