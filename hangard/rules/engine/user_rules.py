"""Loads and checks users' rules: those in the fleet file, and those in the Python files that it names."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec

from hangard.model.errors import InputError, quoted
from hangard.model.fleet import Fleet
from hangard.model.settings.rules import RuleFile, TomlRule
from hangard.rules.engine.base import Knowledge, concludes, name_of, rules_of
from hangard.rules.engine.catalogue import BUILT_IN, built_in_names, patterns, rule_entries
from hangard.rules.engine.counts import highest_count_asked
from hangard.rules.engine.experta_compat import leaves
from hangard.rules.engine.patterns import Like, Within
from hangard.rules.engine.rule_source import RuleSource
from hangard.rules.engine.runner import last_line_in
from hangard.rules.engine.toml_rules import SOURCE, toml_rule_set
from hangard.rules.knowledge_base.faults import Report


class ReportQuery(NamedTuple):
    """What one `report` pattern asks for: the reports of these `codes` in the last so many `seconds`."""

    codes: tuple[str, ...]
    seconds: int


class _Compiled(NamedTuple):
    """A fleet's own rules, and what they need the monitors to follow."""

    rule_sets: tuple[type[Knowledge], ...] = ()
    report_queries: tuple[ReportQuery, ...] = ()
    highest_count: int = highest_count_asked(patterns(BUILT_IN))


def user_rules(fleet: Fleet) -> Sequence[type[Knowledge]]:
    """The fleet's own rules. A mistake in them raises InputError, with its key or its file and line."""
    return _compiled(fleet).rule_sets


def report_queries(fleet: Fleet) -> Sequence[ReportQuery]:
    """The recent reports that the fleet's own rules ask for."""
    return _compiled(fleet).report_queries


def highest_count(fleet: Fleet) -> int:
    """The highest count of a repetition that any rule asks about, whether built in or the fleet's own."""
    return _compiled(fleet).highest_count


def _compiled(fleet: Fleet) -> _Compiled:
    if not fleet.rules and not fleet.rule_sources:
        return _Compiled()
    return _compile(msgspec.json.encode(fleet.rules), fleet.rule_sources)


@lru_cache(maxsize=8)
def _compile(encoded: bytes, files: tuple[RuleFile, ...]) -> _Compiled:
    rules = msgspec.json.decode(encoded, type=dict[str, TomlRule])
    rule_sets = [toml_rule_set(rules)] if rules else []
    rule_sets += [rule_set for file in files for rule_set in _load(file)]
    _check_rules(rule_sets)
    highest = highest_count_asked(patterns([*BUILT_IN, *rule_sets]))
    return _Compiled(tuple(rule_sets), tuple(_report_queries(rule_sets)), highest)


def _report_queries(rule_sets: Sequence[type[Knowledge]]) -> Iterator[ReportQuery]:
    for pattern in (pattern for pattern in patterns(rule_sets) if isinstance(pattern, Report)):
        tests = list(leaves(tuple(pattern.values())))
        codes = next((t.patterns for t in tests if isinstance(t, Like) and t.field == "code"), ("*",))
        yield from (ReportQuery(codes, test.seconds) for test in tests if isinstance(test, Within))


def _load(file: RuleFile) -> list[type[Knowledge]]:
    """Execute a rule file, and return the sets of rules that it defines."""
    names: dict[str, Any] = {"__name__": file.path}
    try:
        exec(compile(file.source, file.path, "exec", dont_inherit=True), names)
        rule_sets = [*dict.fromkeys(_rule_sets_in(names, file.path))]
        for rule_set in rule_sets:
            _check_methods(rule_set)
            rule_set()  # only building the network shows whether experta can use the patterns
    except (Exception, SystemExit) as error:  # noqa: BLE001
        raise _as_input_error(file.path, error) from None
    if not rule_sets:
        raise InputError(
            f"{file.path}, line 1: no rules: write them as @Rule methods of a subclass of Knowledge"
        )
    _mark_concluding(rule_sets, RuleSource(file.path, file.source))
    return rule_sets


def _mark_concluding(rule_sets: Sequence[type[Knowledge]], source: RuleSource) -> None:
    for rule_set in rule_sets:
        for rule in rules_of(rule_set):
            if source.only_concludes(rule_set, rule):
                concludes(rule)


def _rule_sets_in(names: dict[str, Any], module: str) -> Iterator[type[Knowledge]]:
    for member in names.values():
        if isinstance(member, type) and member.__module__ == module and (rules := rules_of(member)):
            if not issubclass(member, Knowledge):
                raise _error_at(rules[0], f"{member.__name__} must be a subclass of Knowledge")
            yield member
        elif rules_of(type("Stray", (), {"rule": member})):
            raise _error_at(member, "a rule must be a method of a subclass of Knowledge")


def _check_methods(rule_set: type[Knowledge]) -> None:
    for rule in rules_of(rule_set):
        if not hasattr(rule, "__wrapped__"):
            raise InputError(f"a rule of {rule_set.__name__} has no patterns: write @Rule(...)")
        if hasattr(Knowledge, rule.__name__):
            raise _error_at(rule, f"the engine needs the name {quoted(rule.__name__)} for itself")


def _check_rules(rule_sets: Sequence[type[Knowledge]]) -> None:
    """Refuse a deciding rule whose name is taken, or that has no reason."""
    taken = dict.fromkeys(built_in_names(), "a built-in rule")
    for rule_set in rule_sets:
        rules = {name_of(rule): rule for rule in rules_of(rule_set)}
        for name, reason, source in rule_entries([rule_set]):
            line = rules[name].__wrapped__.__code__.co_firstlineno
            location = quoted(f"rules.{name}", 200) if source == SOURCE else f"{source}, line {line}"
            if name in taken:
                raise InputError(f"{location}: the name {quoted(name)} is taken by {taken[name]}")
            if not reason:
                raise InputError(
                    f"{location}: {name} needs a docstring, which is the reason that decisions give"
                )
            taken[name] = location


def _error_at(rule: Any, cause: str) -> SyntaxError:
    """An error that carries the file and line of a rule."""
    code = rule.__wrapped__.__code__
    return SyntaxError(cause, (code.co_filename, code.co_firstlineno, 0, ""))


def _as_input_error(path: str, error: BaseException) -> InputError:
    if isinstance(error, SyntaxError) and error.filename == path:
        line, cause = error.lineno, error.msg
    else:
        line = last_line_in(path, error)
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return InputError(f"{path}, line {line}: {cause}" if line else f"{path}: {cause}")
