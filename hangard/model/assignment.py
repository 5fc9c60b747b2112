"""Which agent judges which asset, and what each subscribes to."""

from hangard.model.errors import InputError, quoted
from hangard.model.fleet import Fleet
from hangard.model.readings import FLEET
from hangard.model.settings.topics import subscriptions
from hangard.model.text.names import folded, topic_level

PEER_TOPIC = "hangard/agents/"  # followed by the name of the agent that it is for

_WATCHED = ("/fault", "/usage", "/maintenance", "/review", "/void")


class Assignment:
    """As one agent sees it. With no name, or no `[agents]` in the fleet file, that one has everything."""

    def __init__(self, fleet: Fleet, name: str | None = None) -> None:
        shares = fleet.agents if name else {}
        if shares and name not in shares:
            known = ", ".join(map(quoted, shares))
            raise InputError(f"--name: the fleet file has no agent {quoted(name)}, only {known}")
        self.name = name or ""
        self.shared = bool(shares)
        self.others = [other for other in shares if other != name]
        self.coordinator = next((agent for agent, share in shares.items() if share.fleet_stage), self.name)
        self._fleet = fleet
        self._listed: dict[str, tuple[str, str]] = {}  # by folded spelling: the agent, and its name for it
        self._levels: dict[str, str] = {}  # the agent that subscribes to each spelling
        families = {folded(a): (n, *t.aliases) for n, t in fleet.assets.items() for a in (n, *t.aliases)}
        for agent, share in shares.items():
            for asset in share.assets:
                for spelling in (asset, *families.get(folded(asset), ())):
                    self._listed.setdefault(folded(spelling), (agent, asset))
                    self._levels[topic_level(spelling)] = agent

    @property
    def has_stage(self) -> bool:
        return self.coordinator == self.name

    def owner(self, asset: str) -> str:
        """An asset that nobody lists goes with the fleet stage."""
        return self._listed.get(folded(asset), (self.coordinator,))[0]

    def holds(self, asset: str) -> bool:
        return self.owner(asset) == self.name

    def is_unlisted(self, asset: str) -> bool:
        return self.shared and asset != FLEET and folded(asset) not in self._listed

    def spelling(self, asset: str) -> str:
        return self._listed.get(folded(asset), ("", asset))[1]

    @property
    def listed_elsewhere(self) -> list[str]:
        return [asset for agent, asset in dict.fromkeys(self._listed.values()) if agent != self.name]

    @property
    def filters(self) -> list[str]:
        """What to subscribe to, besides the whole inbox that an agent on its own takes.

        A filter cannot ignore case, so the agent with the fleet stage listens for every asset's logbook.
        """
        mapped = subscriptions(self._fleet.topics.values())
        if not self.shared:
            return mapped
        own = [f"hangard/in/{level}/#" for level, agent in self._levels.items() if agent == self.name]
        watch = [*(f"hangard/in/+{kind}" for kind in _WATCHED), *mapped] if self.has_stage else []
        return [PEER_TOPIC + topic_level(self.name), *watch, *own]

    def is_overheard(self, topic: str) -> bool:
        """Whether a message is one that both the lead and the agent that it is for subscribe to."""
        if not (self.has_stage and topic.endswith(_WATCHED) and topic.startswith("hangard/in/")):
            return False
        return self._levels.get(topic.split("/")[2], self.name) != self.name
