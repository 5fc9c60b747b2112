"""Findings about vibration, as the agent and the `vibration` command put them to the rules."""

from hangard.condition.vibration.quality import WORDS, Trouble
from hangard.condition.vibration.severity import BOUNDARIES
from hangard.condition.vibration.symptoms import Grade
from hangard.model.findings import Attribute, Finding, Subject
from hangard.model.settings.vibration import Machine
from hangard.model.text.formatting import figure


def place(channel: Subject) -> str:
    return (
        "vibration"
        + (f" of {channel.item}" if channel.item else "")
        + (f" ({channel.name})" if channel.name else "")
    )


def about(channel: Subject, kind: str, level: str, text: str, **attributes: Attribute) -> Finding:
    """A finding of some kind about a channel. A channel has one of each kind, and one for each sign."""
    name = f"{channel.name} {attributes.get('sign', '')}".strip()
    return Finding(
        subject=Subject(kind, channel.item, name),
        level=level,
        text=f"{place(channel)} {text}",
        item=channel.item or None,
        attributes={"channel": channel.name, **attributes},
    )


def symptom_finding(channel: Subject, sign: str, grade: Grade, text: str) -> Finding:
    return about(channel, "symptom", grade.name.lower(), f"shows {text}", sign=sign)


def zone_finding(channel: Subject, zone: str, velocity: float, machine: Machine) -> Finding:
    start = BOUNDARIES[machine]["BCD".index(zone)]
    text = (
        f"is in zone {zone}: {figure(velocity, 'mm/s')}, and it starts at {start:g} for a {machine} machine"
    )
    return about(channel, "zone", zone, text)


def signal_finding(channel: Subject, trouble: Trouble) -> Finding:
    return about(channel, "signal", trouble, f"cannot be trusted: {WORDS[trouble]}")
