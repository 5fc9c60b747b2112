"""The list of commands that `--help` prints."""

from collections import defaultdict
from typing import Any

from typer.core import TyperGroup


class GroupedHelp(TyperGroup):
    """A set of commands whose help lists each under its `rich_help_panel`, with its whole summary.

    Typer's plain help has no headings and cuts each summary to one line. Its rich help is slow to import.
    """

    # The arguments are click's Context and HelpFormatter, which newer versions of typer keep private.
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        sections = defaultdict(list)
        for name, command in self.commands.items():
            heading = getattr(command, "rich_help_panel", None) or "Commands"
            sections[heading].append((name.ljust(width), _first_paragraph(command.help or "")))
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows)


def _first_paragraph(text: str) -> str:
    return " ".join(text.partition("\n\n")[0].split())
