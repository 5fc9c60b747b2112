"""The layout of every stored record, as the code has it. `python -m tests.promises.formats` pins new fields.

Each line of formats.txt gives a path from a record to one of its fields, and the field's type or the order of the
fields below it. The names are the stored ones, so a class may be renamed freely, and a field may be renamed with
`field(name="stored name")`. A record that is stored as an array has only places on disk. Its lines give the names
too, so that a swap of two fields is noticed.
"""

from pathlib import Path
from typing import get_args

from msgspec import inspect as types

from hangard.agent.asset import SavedAsset
from hangard.agent.context import SavedMeters
from hangard.agent.daemon.pipeline import Counters
from hangard.agent.daemon.retention.job import Progress
from hangard.agent.daemon.sinks.notify.digest import DecisionUpdate, LastNotified
from hangard.agent.daemon.sources.intake import TopicDigest
from hangard.agent.fleet.transport import Envelope
from hangard.agent.imports.loader import ImportJob
from hangard.agent.monitors.registry import MONITORS
from hangard.agent.monitors.samples import Sample
from hangard.model.decisions import Decision, Step
from hangard.model.decoding.bite import History
from hangard.model.downsampled import DOWNSAMPLED_KINDS
from hangard.model.findings import Citation, Finding, Subject
from hangard.model.fleet import Fleet
from hangard.model.fleet_inputs import AnyFleetInput
from hangard.model.life_model import LifeModel
from hangard.model.readings import AnyReading

LIST = Path(__file__).with_name("formats.txt")
IN_ORDER = " has, in order: "  # keys and digests are made from encoded objects, so their order counts too

TAGGED = {
    "monitor": MONITORS,
    "reading": (*get_args(AnyReading), *DOWNSAMPLED_KINDS),
    "fleet-input": get_args(AnyFleetInput),
}
# The records that are stored whole, and those that occur in many others. Each is spelt out once.
RECORDS = {
    "asset": SavedAsset,
    "citation": Citation,
    "counters": Counters,
    "decision": Decision,
    "decision-update": DecisionUpdate,
    "envelope": Envelope,
    "finding": Finding,
    "fleet": Fleet,
    "import": ImportJob,
    "last-notified": LastNotified,
    "life-model": LifeModel,
    "meters": SavedMeters,
    "retention": Progress,
    "sample": Sample,
    "status-word": History,
    "step": Step,
    "subject": Subject,
    "topic": TopicDigest,
    **{f"{family}:{kind.__struct_config__.tag}": kind for family, kinds in TAGGED.items() for kind in kinds},
}
NAMES = {kind: name for name, kind in RECORDS.items()}


def layout(kind, path):
    match kind:
        case types.StructType() | types.NamedTupleType():
            known = NAMES.get(kind.cls, path)
            yield from record_layout(kind, path) if known == path else [f"{path} is {known}"]
        case types.DictType():
            yield from layout(kind.key_type, f"{path}{{key}}")
            yield from layout(kind.value_type, f"{path}{{}}")
        case types.TupleType():
            for place, member in enumerate(kind.item_types):
                yield from layout(member, f"{path}[{place}]")
        case types.CollectionType():
            yield from layout(kind.item_type, f"{path}[]")
        case types.UnionType():
            for member in kind.types:
                yield from layout(member, path)
        case types.LiteralType():
            yield from (f"{path} = {value}" for value in kind.values)
        case types.Metadata():
            yield from layout(kind.type, path)
        case _:
            yield f"{path} is {type(kind).__name__.removesuffix('Type').lower()}"


def record_layout(kind, path):
    """One line lists the required fields, because an old record lacks any that is added."""
    form = "array" if getattr(kind, "array_like", True) else "object"
    tag = f" with {kind.tag_field}={kind.tag}" if getattr(kind, "tag", None) else ""
    required = ", ".join(field.encode_name for field in kind.fields if field.required) or "nothing"
    yield f"{path} is an {form}{tag} that needs {required}"
    names = [field.encode_name for field in kind.fields]
    if form == "array":
        names = [f"{place}:{name}" for place, name in enumerate(names)]
    else:
        yield f"{path}{IN_ORDER}{' '.join(names)}"
    for name, field in zip(names, kind.fields, strict=True):
        yield from layout(field.type, f"{path}.{name}")


def current():
    return {line for name, kind in RECORDS.items() for line in layout(types.type_info(kind), name)}


def pinned():
    return set(LIST.read_text().splitlines())


def broken(pins, lines):
    """The pins that no longer hold. An object may have gained fields, between the pinned ones or after them."""
    orders = dict(line.split(IN_ORDER) for line in lines if IN_ORDER in line)

    def keeps_order(pin):
        path, _, names = pin.partition(IN_ORDER)
        then = names.split()
        return path in orders and [name for name in orders[path].split() if name in then] == then

    return {pin for pin in pins - lines if not keeps_order(pin)}


if __name__ == "__main__":
    LIST.write_text("".join(f"{line}\n" for line in sorted(broken(pinned(), current()) | current())))
