"""The engine against brute force."""

import collections
import random
from itertools import product

import pytest

from hangard.model.findings import Finding, Subject
from hangard.rules.engine.base import Knowledge
from hangard.rules.engine.engine import Engine
from hangard.rules.engine.experta_compat import MATCH, NOT, Rule
from hangard.rules.engine.facts import Evidence, FactKey

ITEMS = ["a", "b", "c", None]
NATURES = ["hard", "soft", "intermittent", None]


def random_findings(chance):
    for item in ITEMS:
        options = {
            "fault": (["critical"], {}),
            "repetition": (
                ["repeated"],
                {
                    "count": (count := chance.randint(2, 4)),
                    "in_window": min(count, 3),
                    "needed": 3,
                    "suspect": item,
                    "nature": chance.choice(NATURES),
                },
            ),
            "failure": (["hard"], {}),
            "event": (["significant"], {}),
            "inspection": (["unsatisfactory"], {}),
            "relapse": (["returned"], {"failures": chance.randint(1, 3)}),
            "accusation": (["accused"], {"reporters": chance.randint(2, 4), "reporters_needed": 3}),
            "accuser": (["alone"], {"accused": chance.randint(3, 5), "accused_needed": 4}),
            "cause": (["active"], {}),
            "wear": (["worn", "critical"], {}),
            "limit": (["reached"], {"safety": chance.random() < 0.5}),
            "examination": (["due", "overdue"], {}),
            "vibration": (["raised"], {}),
            "excess": (["raised"], {}),
        }
        for (kind, (levels, attributes)), name in product(options.items(), "xy"):
            if chance.random() < 0.2:
                subject = Subject(kind, item or "", name)
                yield Finding(
                    subject=subject,
                    item=item,
                    parameter=name,
                    level=chance.choice(levels),
                    attributes=attributes,
                    text="",
                )


def by_attributes(finding):
    """The proposals that depend on a finding's attributes."""
    kind, alone = finding.subject.kind, (finding.subject,)
    if kind == "accusation" and finding.attributes["reporters"] >= 3:
        yield "suspect-unit", "troubleshoot", "warning", alone
    if kind == "accuser" and finding.attributes["accused"] >= 4:
        yield "suspect-reporter", "troubleshoot", "warning", alone
    if kind == "limit":
        yield (
            "wear-limit",
            *(("ground", "critical") if finding.attributes["safety"] else ("replace", "warning")),
            alone,
        )
    if kind == "relapse":
        yield (
            "failed-fix",
            "investigate" if finding.attributes["failures"] > 1 else "troubleshoot",
            "warning",
            alone,
        )


def oracle(findings):
    """The manual's table of rules, with no engine."""
    plain = {
        ("fault", "critical"): ("critical-fault", "ground", "critical"),
        ("excess", "raised"): ("vibration-limit", "repair", "warning"),
        ("failure", "hard"): ("hard-fault", "repair", "warning"),
        ("event", "significant"): ("significant-event", "investigate", "warning"),
        ("inspection", "unsatisfactory"): ("failed-inspection", "repair", "warning"),
        ("cause", "active"): ("root-cause", "troubleshoot", "warning"),
    }
    for finding in findings:
        kind, alone = finding.subject.kind, (finding.subject,)
        beside = [other for other in findings if other.item == finding.item]
        if (kind, finding.level) in plain:
            yield *plain[kind, finding.level], alone
        if kind == "vibration" and not any(other.subject.kind == "excess" for other in beside):
            yield "vibration-rise", "examine", "warning", alone
        reached = [other.parameter for other in beside if other.subject.kind == "limit"]
        if (kind, finding.level) == ("wear", "critical") and finding.parameter not in reached:
            yield "wear-critical", "replace", "warning", alone
        yield from by_attributes(finding)
        spent = reached or any(other.subject.kind == "wear" and other.level != "worn" for other in beside)
        if kind == "examination" and not spent:
            yield "next-examination", "examine", "advisory" if finding.level == "due" else "warning", alone
        if kind == "repetition" and finding.attributes["count"] >= 3:
            yield "repetitive-fault", "troubleshoot", "warning", alone
            for other in beside:
                if finding.item and other.subject.kind in ("wear", "examination", "vibration", "excess"):
                    yield "corroborated-fault", "repair", "warning", (finding.subject, other.subject)


def test_the_knowledge_base_agrees_with_an_oracle_on_random_findings():
    engine, chance = Engine(), random.Random(1)
    for _ in range(150):
        findings = list(random_findings(chance))
        proposals, failure, _ = engine.evaluate(frozenset(map(FactKey.of, findings)))
        assert failure is None
        assert sorted((p.rule, p.action, p.severity, p.subjects) for p in proposals) == sorted(
            oracle(findings)
        )


class Token(Evidence):
    pass


def chained(steps):
    """Rules that each conclude a token from two, unless a third is there. Earlier steps go first."""

    def rule(place, needs, unless):
        def fire(self, item):
            self.declare(Token(level=place, item=item, subjects=(Subject(str(place), item),)))
            self.decide("monitor", "advisory", item)

        fire.__name__ = f"step_{place}"
        patterns = [Token(level=level, item=MATCH.item) for level in needs]
        return fire.__name__, Rule(*patterns, NOT(Token(level=unless, item=MATCH.item)), salience=-place)(
            fire
        )

    return type("Chain", (Knowledge,), dict(rule(place, *step) for place, step in steps.items()))()


@pytest.mark.parametrize("seed", range(20))
def test_chained_rules_never_fire_an_activation_that_was_cancelled(seed):
    chance = random.Random(seed)
    picks = {place: chance.sample(range(place), 3) for place in range(4, 12)}
    steps = {place: (pick[: chance.randint(1, 2)], pick[2]) for place, pick in picks.items()}
    engine = chained(steps)
    for _ in range(10):
        given = {(level, item) for level, item in product(range(4), "ab") if chance.random() < 0.6}
        known = set(given)
        for (place, (needs, unless)), item in product(steps.items(), "ab"):
            if all((level, item) in known for level in needs) and (unless, item) not in known:
                known.add((place, item))
        facts = [
            Token(level=level, item=item, subjects=(Subject(str(level), item),))
            for level, item in sorted(given)
        ]
        fired = [(int(p.rule.removeprefix("step-")), p.advice) for p in engine.consult(facts)]
        assert sorted(fired) == sorted(known - given)


def test_importing_experta_leaves_collections_unchanged():
    assert not hasattr(collections, "Mapping")


@pytest.mark.parametrize(
    ("sign", "rule"),
    [
        ("inner-race", "inner-race-fault"),
        ("rolling-element", "rolling-element-fault"),
        ("cage", "cage-fault"),
    ],
)
def test_a_symptom_is_diagnosed_and_the_decision_rests_on_it(sign, rule):
    symptom = Finding(subject=Subject("symptom", "pump"), level="clear", text="", attributes={"sign": sign})
    (proposal,) = Engine().evaluate(frozenset([FactKey.of(symptom)])).proposals
    assert (proposal.rule, proposal.subjects) == (rule, (symptom.subject,))
