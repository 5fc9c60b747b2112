"""The base of every set of rules: an experta engine whose conclusions keep their explanation."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from inspect import getmembers
from typing import Any, ClassVar, get_args

from hangard.model.decisions import Action, Proposal, Severity
from hangard.model.errors import quoted, suggestion
from hangard.model.findings import Subject
from hangard.rules.engine.experta_compat import AND, OR, Fact, KnowledgeEngine, Method, Rule
from hangard.rules.engine.experta_fixes import LEAD, DeterministicAgenda, Network
from hangard.rules.engine.facts import Evidence

# A rule that draws more conclusions from conclusions than this is taken to go on for ever.
_LINKS, _LINKS_A_FACT = 200, 20


def name_of(rule: Any) -> str:
    return str(rule.__name__).replace("_", "-")


def reason_of(rule: Any) -> str:
    return " ".join((rule.__doc__ or "").split())


def concludes(rule: Method) -> Method:
    """Marks a rule that proposes no decision, and only concludes a fact for other rules. Put it above `@Rule`."""
    vars(rule)["concludes"] = True
    return rule


def decides(rule: Any) -> bool:
    return not getattr(rule, "concludes", False)


def rules_of(rule_set: type) -> list[Any]:
    return [rule for _, rule in getmembers(rule_set) if type(rule) is Rule]


class Knowledge(KnowledgeEngine):  # type: ignore[misc]
    """Each `@Rule` method is named after its decision, and its docstring is the reason."""

    __strategy__ = DeterministicAgenda
    __matcher__ = Network

    _barred: ClassVar[frozenset[str]] = frozenset()  # rules that are left out
    _deffacts: list[Any] | None = None

    def consult(self, facts: Iterable[Evidence]) -> list[Proposal]:
        self._proposals: list[Proposal] = []
        self._links: Counter[str] = Counter()
        self.reset()
        self.declare(*facts)
        self._given: int = self.facts.last_index
        self.run()
        return self._proposals

    def decide(self, action: Action, severity: Severity, advice: str, *, latched: bool = False) -> None:
        """Propose a decision about the finding that the rule's first pattern matched."""
        _check(action, severity, advice)
        rule = self.strategy.next.rule
        self._proposals.append(
            Proposal(
                rule=name_of(rule),
                reason=reason_of(rule) or name_of(rule),
                action=action,
                severity=severity,
                advice=advice,
                subjects=self._matched(),
                latched=bool(latched) or severity == "critical",
            )
        )

    def conclude(self, diagnosis: type[Evidence], **fields: object) -> None:
        """Declare a fact for other rules to match. It rests on whatever this rule matched."""
        self.declare(diagnosis(subjects=self._matched(), **fields))

    def declare(self, *facts: Any) -> Any:
        new = super().declare(*facts)
        if (
            self.running
            and new is not None
            and any(f.__factid__ >= self._given for f in self.strategy.next.facts)
        ):
            self._count_link()
        return new

    def retract(self, fact: Any) -> None:
        self._count_link()
        super().retract(fact)

    def get_rules(self) -> list[Any]:
        rules = (rule for rule in rules_of(type(self)) if name_of(rule) not in self._barred)
        return [rule.new_conditions(*_led(rule)) for rule in rules]

    def get_deffacts(self) -> list[Any]:
        """experta would search the engine's members at each reset, and binds them to whichever engine looked last."""
        self._deffacts = self._deffacts or [partial(given._wrapped, self) for given in super().get_deffacts()]
        return self._deffacts

    def get_activations(self) -> Any:
        self.strategy.next = None  # while facts are matched, no rule is firing
        return super().get_activations()

    def _count_link(self) -> None:
        rule = self.strategy.next.rule.__name__
        self._links[rule] += 1
        if self._links[rule] > _LINKS + _LINKS_A_FACT * self._given:
            raise RuntimeError("it chains without end")

    def _matched(self) -> tuple[Subject, ...]:
        activation = self.strategy.next
        lead = activation.context.get(LEAD)
        facts = [fact for fact in activation.facts if isinstance(fact, Evidence)]
        facts.sort(key=lambda fact: (fact is not lead, fact["subjects"]))
        return tuple(dict.fromkeys(subject for fact in facts for subject in fact["subjects"]))


def _led(conditions: Iterable[Any]) -> Iterator[Any]:
    """The conditions, with the first pattern that is not negated bound as the lead."""
    rest = iter(conditions)
    for condition in rest:
        if isinstance(condition, Fact | OR | AND):
            yield _leading(condition)
            break
        yield condition
    yield from rest


def _leading(condition: Any) -> Any:
    if isinstance(condition, Fact):
        return condition.from_iter({"__bind__": LEAD, **condition}.items())
    if isinstance(condition, OR):
        return OR(*map(_leading, condition))
    return AND(*_led(condition)) if isinstance(condition, AND) else condition


def _check(action: object, severity: object, advice: object) -> None:
    for what, given, known in (
        ("action", action, get_args(Action)),
        ("severity", severity, get_args(Severity)),
    ):
        if given not in known:
            raise ValueError(f"unknown {what} {quoted(given)}: {suggestion(str(given), known)}")
    if action == "ground" and severity != "critical":
        raise ValueError("only a critical decision grounds")
    if not isinstance(advice, str) or not advice.encode():
        raise ValueError(f"the advice must be text, not {quoted(advice)}")
