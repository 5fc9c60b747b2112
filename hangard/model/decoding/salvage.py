"""Recovery of critical faults from input that is otherwise rejected.

A fault with a readable asset and a critical code must ground the asset, whatever else is wrong with it.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from itertools import islice

from hangard.model.aliases import AliasResolver
from hangard.model.decoding.fields import KINDS, excerpt
from hangard.model.errors import InputError
from hangard.model.fleet import Fleet
from hangard.model.keys import stamp_key
from hangard.model.readings import LONGEST_NAME, LONGEST_TEXT, Fault
from hangard.model.text.names import tidy
from hangard.model.text.times import EPOCH, parse_time

UNDATED = EPOCH  # the time given to a critical fault from a file, if its own time cannot be read
MOST_SALVAGED = 10_000  # critical faults from one broken message, and different codes tried for them

_VALUE = r"""["']?\s*+:\s*+(?:"([^"]{1,200})(?:"|\Z)|'([^']{1,200})'|([\w.:+-]{1,200}))"""
# Each pattern begins with the field's name and only then looks behind: a search for a literal is many times faster.
_FIELD_PATTERNS = {
    name: re.compile(rf"{name}(?<!\w{name}){_VALUE}")
    for name in ("asset", "kind", "code", "time", "item", "id")
}
_NEXT_OBJECT = re.compile(r"\}[\s,]*+\{")
_LAST_OBJECT = re.compile(rf"(?s:.*){_NEXT_OBJECT.pattern}")


def salvage(
    given: object,
    address: Mapping[str, str],
    received: datetime | None,
    flaw: str,
    fleet: Fleet,
    aliases: AliasResolver,
) -> Fault | None:
    """The critical fault in a rejected record, if there is one. `flaw` is the reason for the reject."""
    if not isinstance(given, dict):
        return None
    kinds = {str(_as_text(kind)).lower() for kind in (given.get("kind"), address.get("kind"))}
    asset, code = (_as_text(address.get(name)) or _as_text(given.get(name)) for name in ("asset", "code"))
    if ("fault" not in kinds and kinds & KINDS.keys()) or not (asset and tidy(asset) and code):
        return None
    if not fleet.faults.is_critical(code):
        return None
    time = None
    with suppress(InputError, RecursionError):
        time = parse_time(given.get("time"), fleet.tzinfo)
    item, identity, text = (_as_text(given.get(name)) for name in ("item", "id", "text"))
    asset = aliases.name(asset)[:LONGEST_NAME].rstrip()
    fault = Fault(asset=asset, time=time or received or UNDATED, code=code, item=item, id=identity, text=text)
    # All that was sent goes into the key, so that a new report is never taken for a repeat.
    sent = {name: given[name] for name in sorted(given) if name != "asset"}
    fault.flaw, fault.extra = flaw[:LONGEST_TEXT], {"given": excerpt(sent)}
    stamp_key(fault, timed=time is not None)
    fault.received = received
    return fault


def records_in_broken_json(text: str, is_critical: Callable[[str], bool]) -> Iterator[dict[str, str]]:
    """Yield a record for each critical code in broken JSON, with the other fields of the same object."""
    common: dict[str, str] = {}
    fields: dict[str, str] = {}
    codes: set[str] = set()
    end = 0
    for code, place in islice(_critical_codes(text, is_critical), MOST_SALVAGED):
        if place >= end:
            before, after = _LAST_OBJECT.match(text, end, place), _NEXT_OBJECT.search(text, place)
            start, end = before.end() if before else end, after.start() if after else len(text)
            common = common or {"text": text[:200]} | _sole_asset(text)
            found = ((name, pair.search(text, start, end)) for name, pair in _FIELD_PATTERNS.items())
            fields, codes = common | {name: _value(match) for name, match in found if match}, set()
        if code not in codes:
            codes.add(code)
            yield fields | {"code": code}


def _critical_codes(text: str, is_critical: Callable[[str], bool]) -> Iterator[tuple[str, int]]:
    """Yield each critical code in the text, with its position."""
    tried: dict[str, bool] = {}
    for match in _FIELD_PATTERNS["code"].finditer(text):
        if (code := _value(match)) not in tried:
            if len(tried) == MOST_SALVAGED:
                return
            tried[code] = is_critical(code)
        if tried[code]:
            yield code, match.start()


def _sole_asset(text: str) -> dict[str, str]:
    """The `asset` field, if the text names only one asset."""
    assets = map(_value, _FIELD_PATTERNS["asset"].finditer(text))
    first = next(assets, None)
    return {"asset": first} if first and all(asset == first for asset in assets) else {}


def _value(match: re.Match[str]) -> str:
    return match[1] or match[2] or match[3]


def _as_text(value: object) -> str | None:
    """A string or number as text that can be stored, or None for anything else."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return None
    return str(value).strip()[:LONGEST_NAME].encode(errors="replace").decode() or None
