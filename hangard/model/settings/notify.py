"""`[notify.NAME]`: who is notified of which decisions, and how."""

import re
from typing import Annotated

from msgspec import Meta

from hangard.model.decisions import RANK, Severity
from hangard.model.readings import Name
from hangard.model.settings.base import Settings, matches


class Route(Settings, frozen=True, kw_only=True):
    """A route of notifications to one apprise URL.

    Give either `url_env` or `url_file`. The URL itself is a secret, and the journal stores the fleet file.
    """

    url_env: Annotated[str | None, Meta(description="The environment variable that holds the URL.")] = None
    url_file: Annotated[str | None, Meta(description="The file that holds the URL.")] = None
    severity: Annotated[Severity, Meta(description="The lowest severity that is sent.")] = "warning"
    assets: Annotated[
        tuple[Name, ...], Meta(min_length=1, description="Patterns of the assets whose decisions are sent.")
    ] = ("*",)
    gather_seconds: Annotated[
        float,
        Meta(
            ge=0,
            le=86_400,
            description="How many seconds an update waits for others to share its message, unless it is critical.",
        ),
    ] = 60
    repeat_minutes: Annotated[
        float,
        Meta(
            ge=0,
            le=525_600,
            description="The minutes between reminders of an unacknowledged critical decision; 0 sends none.",
        ),
    ] = 30

    def __post_init__(self) -> None:
        if bool(self.url_env) == bool(self.url_file):
            raise ValueError("give either 'url_env' or 'url_file', to say where the URL is kept")
        if self.url_env and not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", self.url_env):
            raise ValueError("'url_env' takes the bare name of an environment variable, as \"SHIFT_URL\"")

    def covers(self, asset: str) -> bool:
        return matches(asset, self.assets)

    def wants(self, severity: Severity) -> bool:
        return RANK[severity] >= RANK[self.severity]
