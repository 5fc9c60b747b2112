"""The descriptions and warnings that `check` prints for the fleet file's `[topics]`."""

from collections.abc import Iterator

from hangard.model.fleet import Fleet
from hangard.model.settings.topics import WHOLE, Quantity, Scaled, TopicMap, subscriptions
from hangard.model.topic_filters import filter_of


def describe_topics(fleet: Fleet) -> Iterator[str]:
    for name, table in fleet.topics.items():
        yield f"topics {name}: {'; '.join(_describe_source(table))}"
        yield from (f"topics {name}: {reading}" for reading in _describe_readings(table, fleet))
    if fleet.topics:
        yield f"subscriptions besides hangard's own: {', '.join(subscriptions(fleet.topics.values()))}"


def topic_warnings(fleet: Fleet) -> Iterator[str]:
    """Warn of overlapping patterns, and of constants that were probably meant as paths."""
    written = {filter_of(table.topic) for table in fleet.topics.values()}
    for wider in (each for each in subscriptions(fleet.topics.values()) if each not in written):
        yield f"patterns in [topics] overlap, so the broker must let the daemon subscribe to all of {wider}"
    for name, table in fleet.topics.items():
        for key in ("asset", "item", "id", "parameter", "code"):
            text = getattr(table, key) or "{"
            if "{" not in text and (key == "id" or text == key or _looks_like_a_path(text)):
                yield f"topics {name}: the {key} is always '{text}'; for the field of that name write {{{text}}}"


def _looks_like_a_path(text: str) -> bool:
    return "." in text and all(step.isidentifier() for step in text.split("."))


def _describe_source(table: TopicMap) -> Iterator[str]:
    """Say which messages a table reads, and where their asset, item, id and time come from."""
    yield table.topic
    if table.each:
        yield f"each of {table.each}"
    yield from (f"where {path} is {wanted}" for path, wanted in table.where.items())
    yield from (f"{key} {text}" for key in ("asset", "item", "id") if (text := table.template(key)))
    layout = f" in {table.time_format}" if table.time_format else ""
    yield f"time {table.template('time') or 'of arrival'}{layout}"


def _describe_readings(table: TopicMap, fleet: Fleet) -> Iterator[str]:
    """Say which readings a table makes."""
    yield from (f"measures {name} = {_formula(wanted)}" for name, wanted in table.quantities.items())
    if isinstance(table.values, str):
        yield f"measures every number in {_describe_path(table.values)}"
    yield from (f"usage in {name} = {_formula(wanted)}" for name, wanted in table.meters.items())
    if code := table.template("code"):
        yield f"a fault {code} for each message"
    for number, bit in sorted(table.named_bits.items()):
        grounds = ", which grounds" if fleet.faults.is_critical(bit.code) else ""
        word = _describe_path(table.word or WHOLE)
        yield f"bit {number} ({1 << number:#x}) of {word} is the fault {bit.code}{grounds}"


def _formula(wanted: Scaled) -> str:
    scale = f" × {wanted.scale:.15g}" if wanted.scale != 1 else ""
    offset = f" {'-' if wanted.offset < 0 else '+'} {abs(wanted.offset):.15g}" if wanted.offset else ""
    unit = f", in {wanted.unit}" if isinstance(wanted, Quantity) and wanted.unit else ""
    return f"{_describe_path(wanted.field)}{scale}{offset}{unit}"


def _describe_path(path: str) -> str:
    return "the payload" if path == WHOLE else path
