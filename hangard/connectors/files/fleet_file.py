"""Loading the fleet file, with the wear histories, life models and rule files that it names."""

import logging
import re
import tomllib
from pathlib import Path
from statistics import fmean
from typing import Any

from msgspec.structs import replace

from hangard.connectors.files.model_file import read_model
from hangard.connectors.files.tables import read_lives
from hangard.connectors.files.tabular.read_report import Hints, ReadReport
from hangard.connectors.files.text import read_text
from hangard.model.errors import InputError, quoted, within
from hangard.model.fleet import Fleet, Part
from hangard.model.schema import validated
from hangard.model.settings.remaining import Remaining
from hangard.model.settings.rules import RuleFile
from hangard.model.settings.wear import Wear

log = logging.getLogger(__name__)


def load_fleet(path: Path | None) -> Fleet:
    """Load a fleet file, or the defaults if `path` is None. A mistake raises InputError with the file and key."""
    if path is None:
        return Fleet()
    given = read_toml(path)
    with within(path):
        return fleet_of(given, path.parent)


def fleet_of(given: dict[str, Any], folder: Path) -> Fleet:
    """Validate parsed TOML as a fleet file, and read the files that it names, relative to `folder`."""
    fleet = _validate(given)
    parts = {name: _load_part(part, f"parts.{name}", folder) for name, part in fleet.parts.items()}
    sources = tuple(_rule_file(name, folder) for name in dict.fromkeys(fleet.rule_files))
    return replace(fleet, parts=parts, rule_sources=sources)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    with within(path):
        return _toml(text)


def _toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        end = f"the end, line {len(text.splitlines())}"
        cause = str(error).replace("end of document", end)
        raise InputError(f"not valid TOML: {cause}{_pasted_character_hint(text, cause)}") from None


def _pasted_character_hint(text: str, cause: str) -> str:
    """A hint if the line with the error has a character from a word processor, which is hard to see."""
    place = re.search(r"at line (\d+)", cause)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if stray := re.search("[\xa0\u200b\u202f“”‘’−–]|```", line):
        return f"; the line has {stray[0]!a}, as text pasted from a document may"
    return ""


def _validate(given: dict[str, Any]) -> Fleet:
    """Validate parsed TOML. Keys that begin with `_` hold the contents of other files, so users cannot set them."""
    _check_critical_codes(_table(given, "faults").get("critical"))
    _check_rules(given)
    _check_routes(given)
    for name, part in _table(given, "parts").items():
        if "_packed" in _table(part, "remaining"):
            key = f"parts.{name}.remaining._packed"
            raise InputError(f"unknown key {quoted(key, 200)}: did you mean 'model'?")
        for parameter, wear in _table(part, "wear").items():
            if isinstance(wear, dict) and "_lives" in wear:
                key = f"parts.{name}.wear.{parameter}._lives"
                raise InputError(f"unknown key {quoted(key, 200)}: did you mean 'history'?")
    return validated(given, Fleet)


def _table(parent: object, name: str) -> dict[str, Any]:
    """The unvalidated table `name` in `parent`, or an empty one if it is missing or not a table."""
    table = parent.get(name) if isinstance(parent, dict) else None
    return table if isinstance(table, dict) else {}


def _check_critical_codes(codes: object) -> None:
    """Refuse a critical code that could never match, since nobody would notice until it failed to ground."""
    for code in codes if isinstance(codes, list) else ():
        if type(code) in (int, float):
            raise InputError(f"'faults.critical': a code is text, so write {code} in quotes: \"{code}\"")
        if isinstance(code, str) and ("," in code or ";" in code):
            raise InputError(f"'faults.critical': give each code of {quoted(code)} its own quotes")
        if isinstance(code, str) and not any(letter.isalnum() or letter in "*?" for letter in code):
            raise InputError(f"'faults.critical': {quoted(code)} has no letter, digit or wildcard")


def _check_rules(given: dict[str, Any]) -> None:
    if "_rule_sources" in given:
        raise InputError("unknown key '_rule_sources': did you mean 'rule_files'?")
    for name in _table(given, "rules"):
        if not re.fullmatch(r"(?=.{1,80}\Z)[a-z0-9]+(-[a-z0-9]+)*", name):
            raise _error_at(
                f"rules.{name}", "name a rule in small letters, digits and hyphens, as 'bleed-leak'"
            )


def _check_routes(given: dict[str, Any]) -> None:
    """Refuse URLs and bad route names. This runs before validation, whose messages might quote a secret URL."""
    if "://" in repr(given.get("notify")):
        cause = (
            "a URL is a secret, so keep it in a variable or a file, and name that in 'url_env' or 'url_file'"
        )
        raise _error_at("notify", cause)
    for name in _table(given, "notify"):
        if not re.fullmatch(r"[\w-]{1,64}", name):
            raise _error_at(f"notify.{name}", "name a route in letters, digits and hyphens, as 'night-shift'")


def _rule_file(name: str, folder: Path) -> RuleFile:
    with within("'rule_files'"):
        return RuleFile(path=name, source=read_text(folder / name))


def _load_part(part: Part, key: str, folder: Path) -> Part:
    """Read a part's wear histories and life model into it, and check that its wear leads towards each limit."""
    loaded = {}
    for parameter, wear in part.wear.items():
        place = f"{key}.wear.{parameter}"
        loaded[parameter] = _with_history(wear, place, folder)
        _check_line(wear, place)
        _check_direction(loaded[parameter], place)
    remaining = part.remaining and _with_model(part.remaining, f"{key}.remaining", folder)
    return replace(part, wear=loaded, remaining=remaining)


def _with_model(remaining: Remaining, key: str, folder: Path) -> Remaining:
    try:
        return Remaining.of(remaining.model, read_model(folder / remaining.model))
    except InputError as error:
        raise _error_at(f"{key}.model", str(error)) from None


def _with_history(wear: Wear, key: str, folder: Path) -> Wear:
    if wear.history is None:
        return wear
    report = ReadReport(Hints(strict=True))  # a silently skipped row would distort every forecast
    try:
        lives = read_lives(folder / wear.history, report)
    except InputError as error:
        raise _error_at(f"{key}.history", str(error)) from None
    if report.assumed:
        log.warning("%s: %s", folder / wear.history, " ".join(report.assumed.values()))
    return replace(wear, lives=tuple(lives.values()))


def _check_line(wear: Wear, key: str) -> None:
    if (line := wear.line) and line.rate * (wear.limit - line.start) <= 0:
        described = f"a start of {line.start:g} and a rate of {line.rate:g}"
        raise _error_at(f"{key}.line", f"{described} do not lead towards the limit of {wear.limit:g}")


def _check_direction(wear: Wear, key: str) -> None:
    starts = [wear.line.start] if wear.line else [life.values[0] for life in wear.lives]
    if not wear.direction or not starts:
        return
    new = fmean(starts)
    if wear.direction != ("rising" if new < wear.limit else "falling"):
        described = f"'{wear.direction}' from {new:g} when new"
        raise _error_at(f"{key}.direction", f"{described} leads away from the limit of {wear.limit:g}")


def _error_at(key: str, cause: str) -> InputError:
    return InputError(f"{quoted(key, 200)}: {cause}")
