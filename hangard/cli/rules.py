"""The `rules` command, which lists the rules and the facts that a user's rule can match."""

from hangard.cli.options import FleetFile, Json, load_with_rules
from hangard.cli.terminal import print_json_lines, print_line


def rules(fleet_file: FleetFile = None, json: Json = False) -> None:
    """List every rule that decides, with its reason, and the facts that rules can match."""
    from hangard.rules.engine.catalogue import BUILT_IN, fact_entries, rule_entries
    from hangard.rules.engine.user_rules import user_rules

    listed = list(rule_entries([*BUILT_IN, *user_rules(load_with_rules(fleet_file))]))
    if json:
        print_json_lines(entry._asdict() for entry in listed)
        print_json_lines(entry._asdict() for entry in fact_entries())
        return
    print_line(("Rules", "bold"))
    for rule, reason, source in listed:
        print_line((rule, "bold"), ("" if source == "built-in" else f"  ({source})", "dim"), indent=2)
        print_line(reason, indent=6)
    print_line()
    print_line(("Facts", "bold"))
    for fact, meaning, levels, fields in fact_entries():
        print_line((fact, "bold"), indent=2)
        print_line(meaning, indent=6)
        print_line(
            (f"fields: {', '.join(fields)}" + (f"; levels: {', '.join(levels)}" if levels else ""), "dim"),
            indent=6,
        )
