"""The `rules` command, which lists the rules and the facts that a user's rule can match."""

from hangard.cli.options import FleetFile, Json, load_with_rules
from hangard.cli.terminal import emit_all, say


def rules(fleet_file: FleetFile = None, json: Json = False) -> None:
    """List every rule that decides, with its reason, and the facts that rules can match."""
    from hangard.rules.engine.catalogue import BUILT_IN, entries, fact_entries
    from hangard.rules.engine.user_rules import user_rules

    listed = list(entries([*BUILT_IN, *user_rules(load_with_rules(fleet_file))]))
    if json:
        emit_all(entry._asdict() for entry in listed)
        emit_all(entry._asdict() for entry in fact_entries())
        return
    say(("Rules", "bold"))
    for rule, reason, source in listed:
        say((rule, "bold"), ("" if source == "built-in" else f"  ({source})", "dim"), indent=2)
        say(reason, indent=6)
    say()
    say(("Facts", "bold"))
    for fact, meaning, levels, fields in fact_entries():
        say((fact, "bold"), indent=2)
        say(meaning, indent=6)
        say(
            (f"fields: {', '.join(fields)}" + (f"; levels: {', '.join(levels)}" if levels else ""), "dim"),
            indent=6,
        )
