"""Which agent evaluates which asset, and which MQTT topics each agent subscribes to."""

from hangard.model.errors import InputError, quoted
from hangard.model.fleet import Fleet
from hangard.model.readings import FLEET
from hangard.model.settings.topics import subscriptions
from hangard.model.text.names import folded, topic_level

PEER_TOPIC = "hangard/agents/"  # followed by the name of the agent that the message is for

_LOGBOOK_TOPICS = ("/fault", "/usage", "/maintenance", "/review", "/void")


class Assignment:
    """The division of a fleet among agents, as the agent called `name` sees it.

    With no name, or no `[agents]` in the fleet file, this agent has every asset and the fleet stage.
    """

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
        self._listed: dict[str, tuple[str, str]] = {}  # by folded spelling: the agent and the listed name
        self._subscribers: dict[str, str] = {}  # by each spelling as a topic level: the agent that subscribes
        spellings = {folded(a): (n, *t.aliases) for n, t in fleet.assets.items() for a in (n, *t.aliases)}
        for agent, share in shares.items():
            for asset in share.assets:
                for spelling in (asset, *spellings.get(folded(asset), ())):
                    self._listed.setdefault(folded(spelling), (agent, asset))
                    self._subscribers[topic_level(spelling)] = agent

    @property
    def has_stage(self) -> bool:
        """Whether this agent is the coordinator, which runs the fleet stage."""
        return self.coordinator == self.name

    def owner(self, asset: str) -> str:
        """The agent that evaluates an asset. An asset that no agent lists belongs to the coordinator."""
        return self._listed.get(folded(asset), (self.coordinator,))[0]

    def holds(self, asset: str) -> bool:
        """Whether this agent evaluates the asset."""
        return self.owner(asset) == self.name

    def is_unlisted(self, asset: str) -> bool:
        """Whether the fleet is shared and no agent lists the asset."""
        return self.shared and asset != FLEET and folded(asset) not in self._listed

    def spelling(self, asset: str) -> str:
        """The asset's name as its agent lists it."""
        return self._listed.get(folded(asset), ("", asset))[1]

    @property
    def listed_elsewhere(self) -> list[str]:
        """The assets that other agents list."""
        return [asset for agent, asset in dict.fromkeys(self._listed.values()) if agent != self.name]

    @property
    def topic_filters(self) -> list[str]:
        """The MQTT topic filters to subscribe to. An agent on its own also subscribes to all of `hangard/in/`.

        A filter cannot ignore case, so the coordinator subscribes to the logbook topics of every asset.
        """
        mapped = subscriptions(self._fleet.topics.values())
        if not self.shared:
            return mapped
        own = [f"hangard/in/{level}/#" for level, agent in self._subscribers.items() if agent == self.name]
        for_stage = [*(f"hangard/in/+{kind}" for kind in _LOGBOOK_TOPICS), *mapped] if self.has_stage else []
        return [PEER_TOPIC + topic_level(self.name), *for_stage, *own]

    def is_also_sent_to_owner(self, topic: str) -> bool:
        """Whether this agent is the coordinator, and gets a message that the asset's own agent also gets."""
        if not (self.has_stage and topic.endswith(_LOGBOOK_TOPICS) and topic.startswith("hangard/in/")):
            return False
        return self._subscribers.get(topic.split("/")[2], self.name) != self.name
