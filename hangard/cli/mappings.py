"""What `check` says of the fleet file's `[topics]`."""

from collections.abc import Iterator

from hangard.model.fleet import Fleet
from hangard.model.settings.topics import WHOLE, Quantity, Scaled, TopicMap, subscriptions
from hangard.model.topic_filters import filter_of


def mappings(fleet: Fleet) -> Iterator[str]:
    for name, given in fleet.topics.items():
        yield f"topics {name}: {'; '.join(_source(given))}"
        yield from (f"topics {name}: {product}" for product in _products(given, fleet))
    if fleet.topics:
        yield f"subscriptions besides hangard's own: {', '.join(subscriptions(fleet.topics.values()))}"


def doubts(fleet: Fleet) -> Iterator[str]:
    written = {filter_of(given.topic) for given in fleet.topics.values()}
    for wider in (each for each in subscriptions(fleet.topics.values()) if each not in written):
        yield f"patterns in [topics] overlap, so the broker must let the daemon subscribe to all of {wider}"
    for name, given in fleet.topics.items():
        for key in ("asset", "item", "id", "parameter", "code"):
            text = getattr(given, key) or "{"
            if "{" not in text and (key == "id" or text == key or _looks_like_a_path(text)):
                yield f"topics {name}: the {key} is always '{text}'; for the field of that name write {{{text}}}"


def _looks_like_a_path(text: str) -> bool:
    return "." in text and all(step.isidentifier() for step in text.split("."))


def _source(given: TopicMap) -> Iterator[str]:
    yield given.topic
    if given.each:
        yield f"each of {given.each}"
    yield from (f"where {path} is {wanted}" for path, wanted in given.where.items())
    yield from (f"{key} {text}" for key in ("asset", "item", "id") if (text := given.template(key)))
    layout = f" in {given.time_format}" if given.time_format else ""
    yield f"time {given.template('time') or 'of arrival'}{layout}"


def _products(given: TopicMap, fleet: Fleet) -> Iterator[str]:
    yield from (f"measures {name} = {_formula(wanted)}" for name, wanted in given.quantities.items())
    if isinstance(given.values, str):
        yield f"measures every number in {_place(given.values)}"
    yield from (f"usage in {name} = {_formula(wanted)}" for name, wanted in given.meters.items())
    if code := given.template("code"):
        yield f"a fault {code} for each message"
    for number, bit in sorted(given.named_bits.items()):
        grounds = ", which grounds" if fleet.faults.is_critical(bit.code) else ""
        yield f"bit {number} ({1 << number:#x}) of {_place(given.word or WHOLE)} is the fault {bit.code}{grounds}"


def _formula(wanted: Scaled) -> str:
    scale = f" × {wanted.scale:.15g}" if wanted.scale != 1 else ""
    offset = f" {'-' if wanted.offset < 0 else '+'} {abs(wanted.offset):.15g}" if wanted.offset else ""
    unit = f", in {wanted.unit}" if isinstance(wanted, Quantity) and wanted.unit else ""
    return f"{_place(wanted.field)}{scale}{offset}{unit}"


def _place(path: str) -> str:
    return "the payload" if path == WHOLE else path
