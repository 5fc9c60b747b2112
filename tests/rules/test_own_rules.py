"""Users' rules: what is refused, and what a broken one can and cannot do."""

from textwrap import dedent, indent

import msgspec
import pytest

from hangard.connectors.files.fleet_file import load_fleet
from hangard.model.errors import InputError
from hangard.model.fleet import Fleet
from hangard.model.settings.base import digest
from hangard.rules.engine.engine import Engine
from tests.timeline import Timeline, rules_and_states

HEAD = '''from hangard.rules import *
class Step(Evidence): pass
class Mine(Knowledge):
    @Rule(found("report", code="72"))
    def sound(self):
        """It works."""
        self.decide("monitor", "advisory", "Watch {code}.")
'''
REST = 'action = "monitor"\nseverity = "advisory"\nadvice = "Watch."\nreason = "Why not."\n'


@pytest.fixture
def load(tmp_path):
    def load(source=None, toml=""):
        named = "" if source is None else 'rule_files = ["mine.py"]\n'
        (tmp_path / "mine.py").write_text(source or "")
        (tmp_path / "fleet.toml").write_text(f'{named}faults.critical = ["72"]\n{toml}')
        return load_fleet(tmp_path / "fleet.toml")

    return load


def with_rule(patterns, *body, name="broken"):
    """The rule begins on line 8, and its body on line 11."""
    method = f'@Rule({patterns})\ndef {name}(self, **bound):\n    """A reason."""\n'
    return HEAD + indent(method + indent("\n".join(body), "    "), "    ")


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ('kind = "waer"', r"'rules.x.when.1': unknown kind 'waer': did you mean 'wear'\?"),
        ('kind = "wear", level = "critcal"', r"wear has no level 'critcal': did you mean 'critical'\?"),
        ('kind = "wear", level = ["worn", "high"]', "wear has no level 'high'"),
        ('kind = "limit", level = "safety"', "limit has no level 'safety'"),
        ('kind = "symptom", level = "cage"', "symptom has no level 'cage'"),
        (
            'kind = "wear", paramter = "x"',
            r"unknown key 'rules.x.when.1.paramter': did you mean 'parameter'\?",
        ),
        ('kind = "symptom", with = { sing = "cage" }', r"no field 'sing': did you mean 'sign'\?"),
        ('kind = "symptom", with = { sign = {} }', "'with.sign': expected text"),
        ('kind = "diagnosis", code = "72"', "diagnosis has no field 'code'"),
        ('kind = "wear", days = 3', "wear has no field 'days'"),
        ('kind = "report", code = []', "an empty list"),
        ('kind = "report", code = "36, 37"', "its own quotes"),
        ('kind = "report", code = 36', "'rules.x.when.1.code': expected"),
    ],
)
def test_a_condition_that_could_never_hold_is_refused(load, condition, message):
    with pytest.raises(InputError, match=message):
        Engine.of(load(toml=f"[rules.x]\nwhen = [{{ {condition} }}]\n{REST}"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rules.x", "rules.critical-fault", "taken by a built-in rule"),
        ("rules.x", "rules.critical_fault", "small letters, digits and hyphens"),
        ('{ kind = "wear" }', "", "'rules.x.when'"),
        ("monitor", "moniter", "did you mean 'monitor'"),
        ("monitor", "ground", "only a critical decision grounds"),
        ("Watch.", "Watch {iten}.", "did you mean 'item'"),
        ("action", 'unless = [{ kind = "wear" }]\naction', "can never fire"),
        ("[rules.x]", "_rule_sources = []\n[rules.x]", "did you mean 'rule_files'"),
    ],
)
def test_a_simple_rule_that_makes_no_sense_is_refused(load, old, new, message):
    with pytest.raises(InputError, match=message):
        Engine.of(load(toml=f'[rules.x]\nwhen = [{{ kind = "wear" }}]\n{REST}'.replace(old, new)))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (HEAD + "def (", "mine.py, line 8: invalid syntax"),
        (HEAD + "import no_such_thing", "mine.py, line 8: ModuleNotFoundError"),
        (HEAD + "raise SystemExit", "mine.py, line 8: SystemExit"),
        ("x = 1", "mine.py, line 1: no rules"),
        (with_rule('found("waer")', "pass"), "mine.py, line 8: unknown kind 'waer': did you mean 'wear'"),
        (with_rule('found("wear")', "pass", name="wear_limit"), "line 8: .* taken by a built-in rule"),
        (with_rule('found("wear")', "pass", name="run"), "line 8: the engine needs the name 'run'"),
        (with_rule("7", "pass"), "mine.py: TypeError"),
        (HEAD.replace('"""It works."""', ""), "line 4: sound needs a docstring"),
        (HEAD.replace("(Knowledge)", ""), "line 4: Mine must be a subclass of Knowledge"),
        (HEAD + '@Rule(found("wear"))\ndef stray(self): pass', "line 8: a rule must be a method"),
        (HEAD + "class Other(Mine): pass", "taken by mine.py, line 4"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_bad_rule_file_is_refused_with_its_line(load, source, message):
    with pytest.raises(InputError, match=message):
        Engine.of(load(source))


def test_a_missing_rule_file_is_named(tmp_path):
    (tmp_path / "fleet.toml").write_text('rule_files = ["absent.py"]')
    with pytest.raises(InputError, match=r"fleet\.toml: 'rule_files': .*absent\.py: No such file"):
        load_fleet(tmp_path / "fleet.toml")


def test_the_source_travels_with_the_fleet_and_counts_in_its_digest(load):
    first, second = load(HEAD), load(HEAD.replace("Watch", "Mind"))
    assert digest(first) != digest(second)
    line = Timeline(msgspec.json.decode(msgspec.json.encode(first), type=Fleet))
    decision = next(decision for decision in line.fault(0, "72-30") if decision.rule == "sound")
    assert (decision.advice, decision.reason) == ("Watch 72-30.", "It works.")
    assert [citation.key for citation in decision.evidence] == [line.last.key]


FAULT = 'found("fault", code=MATCH.code)'
CHAIN = 'OR(found("fault"), Step(n=MATCH.n))', 'self.conclude(Step, n=bound.get("n", 0) + 1)'


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ((FAULT, "1 / 0"), "broken (mine.py, line 11): ZeroDivisionError"),
        ((FAULT, "raise SystemExit"), "SystemExit"),
        ((f"{FAULT}, TEST(lambda code: code > 1)", "pass"), "broken (mine.py, line 8): TypeError"),
        ((FAULT, 'self.decide("repar", "warning", "x")'), "did you mean 'repair'"),
        ((FAULT, 'self.decide("repair", "grave", "x")'), "unknown severity 'grave'"),
        ((FAULT, 'self.decide("repair", "warning", None)'), "advice must be text"),
        (('NOT(found("wear"))', 'self.decide("repair", "warning", "x")'), "broken: it decides on no finding"),
        (CHAIN, "chains without end"),
        ((CHAIN[0], *[f'self.conclude(Step, n=2 * bound.get("n", 1) + {k})' for k in (0, 1)]), "without end"),
    ],
)
def test_a_broken_rule_is_reported_and_all_others_still_decide(load, rule, cause):
    line = Timeline(load(with_rule(*rule)))
    line.fault(0, "72-30")
    assert line.rules == ["analysis-failed", "critical-fault", "sound"]
    assert cause in next(d.summary for d in line.open_decisions if d.rule == "analysis-failed")


def test_the_failure_ends_with_its_cause(load):
    line = Timeline(load(with_rule('found("report", code="36", days=1)', "1 / 0")))
    assert rules_and_states(line.fault(0, "36-11")) == [("analysis-failed", "open")]
    assert rules_and_states(line.tick(1)) == [("analysis-failed", "closed")]


def test_a_rule_cannot_take_away_the_facts_of_a_built_in_one(load):
    body = ["for fact in list(self.facts): self.retract(fact)", "self.halt()"]
    line = Timeline(load(with_rule(f"{FAULT}, salience=99", *body)))
    assert rules_and_states(line.fault(0, "72-30")) == [("critical-fault", "open")]


def test_rules_chain_on_their_own_conclusions_and_on_built_in_ones(load):
    source = with_rule('found("worsening", item=MATCH.item)', 'self.conclude(Step, item=bound["item"])')
    source += indent(
        dedent('''
        @Rule(Step(item="oil"))
        def second(self):
            """A reason."""
            self.decide("monitor", "advisory", "Watch {item}.")
        '''),
        "    ",
    )
    line = Timeline(load(source, "parts.oil.indicators.heat.warning.high = 100"))
    line.measure(0, 120, "oil", "heat")
    assert line.rules == ["indicator-warning", "second"]


def test_only_the_codes_that_a_rule_asks_for_are_followed(load):
    for fleet, followed in ((load(), []), (load(HEAD), ["7230"])):
        line = Timeline(fleet)
        line.fault(0, "72-30")
        line.fault(0, "36-11")
        findings = line.replay.agent.assets["EC-MAA"].findings
        assert [f.subject.name for f in findings if f.subject.kind == "report"] == followed


SAME_NAMES = '''from hangard.rules import *
class Step(Evidence): pass
class First(Knowledge):
    def act(self): self.conclude(Step)
    @Rule(found("report", code=MATCH.watch))
    def mark(self): self.act()
    @Rule(Step())
    def watch(self):
        """It works."""
        self.decide("monitor", "advisory", self._steps())
    def _steps(self): return "Watch."
class Second(Knowledge):
    def act(self): self.decide("monitor", "advisory", "Watch.")
    @Rule(found("report"))
    def mark(self):
        """It works."""
        self.act()
'''


def test_a_concluding_rule_is_not_mistaken_for_another_method_of_the_same_name(load):
    line = Timeline(load(SAME_NAMES))
    line.fault(0, "36-11")
    assert sorted(line.rules) == ["mark", "watch"]


def test_a_rule_that_decides_through_a_function_cannot_take_a_built_in_name(load):
    rule = '    @Rule(found("report"))\n    def critical_fault(self): watch(self)\n'
    helper = 'def watch(rules): rules.decide("monitor", "advisory", "Watch.")\n'
    with pytest.raises(InputError, match="taken by a built-in rule"):
        Engine.of(load(HEAD + rule + helper))
