"""The attributes that a finding lacks if an earlier version of hangard stored it.

A stored finding stays in use until its monitor is next evaluated. With these values, the rules go on deciding what
they decided when the finding was stored.
"""

from hangard.model.findings import Attribute, Finding

_FEWEST_UNITS = 2  # the lowest count that the fleet file's `faults.bus` allows


def default_attributes(finding: Finding) -> dict[str, Attribute]:
    match finding.subject.kind:
        case "life":  # the stored level and deadline already allow for presumed use
            return {"presumed": False, "days_waited": 0}
        case "deferral" | "expiry":
            return {"critical": finding.level == "barred", "category": None}
        case "repetition":  # the stored count stops where the window is filled
            return {"in_window": finding.attributes.get("count")}
        case "accusation":  # such a finding was stored only if there were enough units
            return {"reporters": _FEWEST_UNITS, "reporters_needed": _FEWEST_UNITS}
        case "accuser":
            return {"accused": _FEWEST_UNITS, "accused_needed": _FEWEST_UNITS}
    return {}
