"""The registry: every area that hangard monitors, with the kinds of finding that it has.

An area is one subject, such as wear or drift. Each layer loads the module or package that has the area's name:

    hangard/model/settings/AREA.py          its table of the fleet file (optional)
    hangard/agent/monitors/AREA.py          its monitors (optional)
    hangard/rules/knowledge_base/AREA.py    its facts and rules
    hangard/console/charts/AREA.py          its charts (optional)

So a new area needs its own files and one line here. docs/extending.md has an example.
"""

from dataclasses import KW_ONLY, dataclass

COMMON_FIELDS = ("item", "code", "parameter", "level")


@dataclass(frozen=True)
class Kind:
    """A kind of finding. The rules see each abnormal finding as a fact of the same name."""

    name: str  # one word in lower case, since the fact's class is named after it
    levels: tuple[str, ...] = ()  # the abnormal levels, which are all that a user's rule may ask for
    attributes: tuple[str, ...] = ()  # the fact's fields besides the common ones
    _: KW_ONLY
    chart: str | None = None  # the name of the chart on the page of a decision that cites such a finding
    due_label: str | None = None  # what the list of due work calls it, if not by its name
    always_shown: bool = False  # an asset's page shows it even when it is normal
    is_concluded: bool = False  # a rule concludes it, and no monitor finds it. It has only its `attributes`.
    is_forecast: bool = False  # it is listed among the forecasts in an asset's state
    is_silence: bool = False  # it makes the asset's status `unknown`
    is_of_system: bool = False  # it is about a redundant system, whose name is in `parameter`
    pools_reports: bool = False  # one finding may rest on fault reports of several items or codes

    def __post_init__(self) -> None:
        for names in (self.levels, self.attributes):
            if isinstance(names, str):
                raise TypeError(f'the kind {self.name} needs a comma in its tuple: write ("{names}",)')

    @property
    def fields(self) -> tuple[str, ...]:
        """The fields of the fact that a rule can match."""
        return self.attributes if self.is_concluded else (*COMMON_FIELDS, *self.attributes)


AREAS: dict[str, list[Kind]] = {
    "faults": [
        Kind("fault", ("critical",)),
        Kind(
            "repetition",
            ("repeated",),
            ("count", "in_window", "nature", "needed", "suspect"),
            pools_reports=True,
        ),
        Kind("failure", ("hard",)),
        Kind("event", ("significant",)),
        Kind("inspection", ("unsatisfactory",)),
        Kind("report", (), ("days",)),
    ],
    "wear": [
        Kind("wear", ("worn", "critical"), chart="wear", always_shown=True),
        Kind("limit", ("reached",), ("safety",), chart="wear"),
        Kind("examination", ("due", "overdue"), chart="wear", is_forecast=True),
        Kind("renewal", ("jumped",), chart="wear"),
        Kind("retreat", ("receding",), chart="wear"),
    ],
    "vibration": [
        Kind("vibration", ("raised",), ("channel", "velocity"), always_shown=True),
        Kind("excess", (), ("channel", "velocity")),
        Kind("zone", ("C", "D"), ("channel",)),
        Kind("symptom", ("clear", "strong"), ("channel", "sign")),
        Kind("signal", ("dead", "clipped", "short", "undersampled")),
        Kind("mismatch"),
        Kind("rough", (), ("item", "channel", "velocity"), is_concluded=True),
        Kind("diagnosis", (), ("item", "advanced", "fault"), is_concluded=True),
    ],
    "remaining_life": [
        Kind(
            "remaining", ("short", "waning"), chart="remaining", due_label="remaining-life", is_forecast=True
        ),
        Kind("unfamiliar", ("unlike", "missing")),
    ],
    "drift": [Kind("drift", ("departed",), chart="drift", always_shown=True)],
    "indicators": [
        Kind("indicator", ("high", "low"), chart="indicator"),
        Kind("exceedance", ("high", "low"), ("safety",), chart="indicator"),
        Kind("slope", ("high", "low"), chart="indicator"),
        Kind("instrument", ("stuck", "impossible"), chart="indicator"),
    ],
    "diagnosis": [
        Kind("relapse", ("returned",), ("failures",)),
        Kind("accusation", ("accused",), ("reporters", "reporters_needed"), pools_reports=True),
        Kind("accuser", ("alone",), ("accused", "accused_needed"), pools_reports=True),
        Kind("cause", ("active",), pools_reports=True),
    ],
    "schedule": [
        Kind("life", ("due", "overdue", "exceeded"), ("days_waited", "presumed"), due_label="life-limit"),
        Kind("past", ("unrecorded",)),
        Kind("task", ("due", "overdue", "exceeded", "unrecorded"), ("aged", "replaces")),
        Kind("deferral", ("open", "expiring"), ("category", "critical"), due_label="mel"),
        Kind("expiry", ("expired", "barred"), ("category", "critical"), due_label="mel"),
        Kind("extension", ("refused",)),
    ],
    "redundancy": [
        Kind("redundancy", ("reduced",), ("members", "needed", "working"), is_of_system=True),
        Kind("breakdown", ("failed",), ("needed", "working"), is_of_system=True),
    ],
    "serial_numbers": [Kind("unit", ("rogue",), ("untestable",))],
    "programme": [
        Kind("rate", ("yellow", "red"), chart="rate"),
        Kind("availability", ("low",)),
        Kind("readiness", ("short",)),
    ],
    "corroboration": [Kind("worsening", (), ("item",), is_concluded=True)],
    "analysis": [Kind("analysis", ("failed",))],
    "clock": [Kind("clock", ("ahead",))],
    "silence": [
        Kind("silence", ("silent",), is_silence=True),
        Kind("absence", ("silent",), is_silence=True),
    ],
}

KINDS = {kind.name: kind for kinds in AREAS.values() for kind in kinds}


def kind_named(name: str) -> Kind:
    """The kind of this name. A monitor's own subject, such as `rates`, is not registered and gets the defaults."""
    return KINDS.get(name) or Kind(name)
