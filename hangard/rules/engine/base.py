"""`Knowledge`, the base class of every set of rules, and the functions that describe a rule."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from inspect import getmembers
from typing import Any, ClassVar, get_args

from hangard.model.decisions import Action, Proposal, Severity
from hangard.model.errors import quoted, suggestion
from hangard.model.findings import Subject
from hangard.rules.engine.experta_compat import AND, OR, Fact, KnowledgeEngine, Method, Rule
from hangard.rules.engine.experta_fixes import FIRST_MATCH, DeterministicAgenda, Network
from hangard.rules.engine.facts import Evidence

# In one run, a rule may retract a fact, or conclude one from another conclusion, this many times.
# A rule that goes beyond that is taken to be in an endless loop.
_MOST_STEPS = 200
_MORE_STEPS_PER_FACT = 20


def name_of(rule: Any) -> str:
    """A rule's name in decisions: its method's name, with hyphens."""
    return str(rule.__name__).replace("_", "-")


def reason_of(rule: Any) -> str:
    """A rule's reason in decisions: its docstring, on one line."""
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
    """A set of rules: an experta engine that records which findings each proposal rests on.

    Each `@Rule` method is named after its decision, and its docstring is the decision's reason.
    """

    __strategy__ = DeterministicAgenda
    __matcher__ = Network

    _skipped_rules: ClassVar[frozenset[str]] = frozenset()  # the names of rules that failed, and are left out
    _deffacts: list[Any] | None = None

    def consult(self, facts: Iterable[Evidence]) -> list[Proposal]:
        """Run the rules on these facts alone, and return what they propose."""
        self._proposals: list[Proposal] = []
        self._step_counts: Counter[str] = Counter()
        self.reset()
        self.declare(*facts)
        self._given_count: int = self.facts.last_index  # a fact with this id or a higher one is a conclusion
        self.run()
        return self._proposals

    def decide(self, action: Action, severity: Severity, advice: str, *, latched: bool = False) -> None:
        """Propose a decision about the finding that the rule's first pattern matched.

        A latched decision stays open when the rule no longer holds, until a review or a repair closes it.
        A critical decision is always latched.
        """
        _check_proposal(action, severity, advice)
        rule = self.strategy.next.rule
        self._proposals.append(
            Proposal(
                rule=name_of(rule),
                reason=reason_of(rule),
                action=action,
                severity=severity,
                advice=advice,
                subjects=self._matched_subjects(),
                latched=bool(latched) or severity == "critical",
            )
        )

    def conclude(self, diagnosis: type[Evidence], **fields: object) -> None:
        """Declare a fact for other rules to match. It rests on whatever this rule matched."""
        self.declare(diagnosis(subjects=self._matched_subjects(), **fields))

    def declare(self, *facts: Any) -> Any:
        new = super().declare(*facts)
        if self.running and new is not None and self._matched_a_conclusion():
            self._count_step()
        return new

    def retract(self, fact: Any) -> None:
        self._count_step()
        super().retract(fact)

    def get_rules(self) -> list[Any]:
        rules = (rule for rule in rules_of(type(self)) if name_of(rule) not in self._skipped_rules)
        return [rule.new_conditions(*_with_first_bound(rule)) for rule in rules]

    def get_deffacts(self) -> list[Any]:
        """The engine's initial facts, found once and bound to this engine.

        experta would search for them at each reset, and bind them to whichever engine searched last.
        """
        self._deffacts = self._deffacts or [partial(given._wrapped, self) for given in super().get_deffacts()]
        return self._deffacts

    def get_activations(self) -> Any:
        self.strategy.next = None  # while facts are matched, no rule is firing
        return super().get_activations()

    def _matched_a_conclusion(self) -> bool:
        return any(fact.__factid__ >= self._given_count for fact in self.strategy.next.facts)

    def _count_step(self) -> None:
        rule = self.strategy.next.rule.__name__
        self._step_counts[rule] += 1
        if self._step_counts[rule] > _MOST_STEPS + _MORE_STEPS_PER_FACT * self._given_count:
            raise RuntimeError("it chains without end")

    def _matched_subjects(self) -> tuple[Subject, ...]:
        """The subjects behind the facts that the firing rule matched, starting with its first pattern's."""
        activation = self.strategy.next
        first = activation.context.get(FIRST_MATCH)
        facts = [fact for fact in activation.facts if isinstance(fact, Evidence)]
        facts.sort(key=lambda fact: (fact is not first, fact["subjects"]))
        return tuple(dict.fromkeys(subject for fact in facts for subject in fact["subjects"]))


def _with_first_bound(conditions: Iterable[Any]) -> Iterator[Any]:
    """The conditions, with the first pattern that is not negated bound to the name `FIRST_MATCH`."""
    rest = iter(conditions)
    for condition in rest:
        if isinstance(condition, Fact | OR | AND):
            yield _bound_as_first(condition)
            break
        yield condition
    yield from rest


def _bound_as_first(condition: Any) -> Any:
    if isinstance(condition, Fact):
        return condition.from_iter({"__bind__": FIRST_MATCH, **condition}.items())
    if isinstance(condition, OR):
        return OR(*map(_bound_as_first, condition))
    return AND(*_with_first_bound(condition)) if isinstance(condition, AND) else condition


def _check_proposal(action: object, severity: object, advice: object) -> None:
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
