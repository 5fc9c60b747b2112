"""`[agents.NAME]`: several agents that share a fleet."""

from collections.abc import Mapping
from typing import Annotated

from msgspec import Meta

from hangard.model.errors import quoted
from hangard.model.readings import FLEET, Name
from hangard.model.settings.base import Settings, without_wildcards
from hangard.model.text.names import folded


class AgentSettings(Settings, frozen=True, kw_only=True):
    """One of several agents that share a fleet."""

    assets: Annotated[
        tuple[Name, ...],
        Meta(description="The agent's assets, spelt as in the senders' topics, without wildcards."),
    ] = ()
    fleet_stage: Annotated[
        bool,
        Meta(
            description="True for exactly one agent, the coordinator; a daemon that had the whole fleet must "
            "be and stay the coordinator."
        ),
    ] = False

    def __post_init__(self) -> None:
        for asset in self.assets:
            if not without_wildcards([asset]) or folded(asset) in ("", FLEET):
                raise ValueError(
                    f"'assets': {quoted(asset)} must be the plain name of one asset, "
                    "since MQTT cannot subscribe to a part of a name"
                )


def check_agents(agents: Mapping[str, AgentSettings], proper_names: Mapping[str, str]) -> None:
    """Check that there is one coordinator, and that no asset is given to two agents.

    `proper_names` maps each folded name or alias to the asset's name in the fleet file.
    """
    if agents and sum(share.fleet_stage for share in agents.values()) != 1:
        raise ValueError("'agents': exactly one of them must have 'fleet_stage = true'")
    owners: dict[str, str] = {}
    for name, share in agents.items():
        for asset in share.assets:
            if (other := owners.setdefault(folded(proper_names.get(folded(asset), asset)), name)) != name:
                raise ValueError(
                    f"'agents': {quoted(asset)} is given to both {quoted(other)} and {quoted(name)}"
                )
