"""The reference of commands: the shared options once, and then each command with its own options."""

import inspect
from collections import Counter
from collections.abc import Iterator
from enum import Enum
from typing import Any, Literal, NamedTuple, get_args, get_origin

from typer import Typer
from typer.main import get_command

from docs.generate.markdown import NOTICE, described, join_blocks, link, paragraphs
from hangard.cli import app

INTRODUCTION = """
# Commands

`hangard --help` lists the commands, `hangard COMMAND --help` describes one, and `hangard --version` prints the version.
Commands that take `--data` work on the journal, whether or not the daemon is running.

## Exit codes

- 0: The command did its work. A plan whose target is out of reach also exits with 0.
- 1: `test` had a failure, `doctor` found trouble, a stored `review` or `mel` has had no effect yet, or `import`
  has filled the journal but not yet InfluxDB.
- 2: The input or an option is wrong, or the journal cannot be used. Standard error gives the cause.

## Environment variables

An option that the environment can give is listed with its variable. Secrets come only from the environment. Add `_FILE`
to the name of a secret's variable to read the secret from a file.

- `HANGARD_BROKER_PASSWORD`: The password of `--broker-user`.
- `HANGARD_INFLUX_PASSWORD`: The password of `--influx-user`, on InfluxDB 1.
- `HANGARD_INFLUX_TOKEN`: The token for InfluxDB 2 or 3.
- `HANGARD_USER_PASSWORD`: The password that `hangard user` sets, of at least 8 characters.
"""

# The options that are described once. A command that gives one of them another meaning lists it as its own.
SHARED = {
    "Common options": "--fleet --data --asset --dask --plot --json",
    "File options": "--column --dates --decimal --encoding --sheet --strict",
    "Broker options": "--broker --broker-host --broker-port --broker-user --broker-ca --broker-cert --broker-key",
    "InfluxDB options": "--influx --influx-org --influx-user",
    "Daemon options": "--name --listen --users --host-name",
}


class Parameter(NamedTuple):
    """An option or an argument of a command."""

    name: str  # such as `--fleet` or `FILE...`
    line: str  # its item in a Markdown list


class Command(NamedTuple):
    """A command that can be run, such as `hangard plan policy`."""

    name: str
    job: str  # the heading above it in `hangard --help`
    help: str
    parameters: list[Parameter]


def page(root: Typer = app) -> str:
    commands = list(_commands(get_command(root), "hangard"))
    shared = _shared_options(commands)
    blocks = [NOTICE, INTRODUCTION, "## Shared options"]
    for heading, options in shared.items():
        blocks += [f"### {heading}", "\n".join(option.line for option in options)]
    for job in dict.fromkeys(command.job for command in commands):
        blocks.append(f"## {job}")
        blocks += (block for command in commands if command.job == job for block in _section(command, shared))
    return join_blocks(blocks)


def _commands(group: Any, prefix: str, job: str | None = None) -> Iterator[Command]:
    for word, command in group.commands.items():
        name, heading = f"{prefix} {word}", job or command.rich_help_panel or "Commands"
        text = described(name, " ".join(paragraphs(command.help)))
        if hasattr(command, "commands"):
            yield from _commands(command, name, heading)
        else:
            declared = inspect.signature(command.callback).parameters
            parameters = [_parameter(name, p, declared[p.name].annotation) for p in command.params]
            yield Command(name, heading, text, parameters)


def _parameter(command: str, parameter: Any, hint: Any) -> Parameter:
    if parameter.param_type_name == "argument":
        name = usage = parameter.metavar or parameter.name.upper()
    else:
        name = parameter.opts[0]
        value = "" if parameter.is_flag else parameter.metavar or "|".join(_choices(hint)) or "TEXT"
        usage = f"{', '.join(parameter.opts)} {value}".strip()
    line = f"- `{usage}`{_notes(parameter)}: {described(f'{name} of {command}', parameter.help)}"
    return Parameter(name, line)


def _choices(hint: Any) -> list[str]:
    """The allowed values of a Literal or an Enum, which may be optional or annotated."""
    if get_origin(hint) is Literal:
        return list(get_args(hint))
    if isinstance(hint, type) and issubclass(hint, Enum):
        return [member.value for member in hint]
    return [choice for member in get_args(hint) for choice in _choices(member)]


def _notes(parameter: Any) -> str:
    """In parentheses: whether an option is required, its default and its environment variable."""
    notes = []
    if parameter.required and parameter.param_type_name == "option":
        notes.append("required")
    if parameter.default is not None and parameter.default is not False:
        notes.append(f"default `{parameter.default}`")
    if parameter.envvar:
        notes.append(f"`{parameter.envvar}`")
    return f" ({'; '.join(notes)})" if notes else ""


def _shared_options(commands: list[Command]) -> dict[str, list[Parameter]]:
    """The most common form of each option in SHARED, by heading."""
    counts = Counter(parameter for command in commands for parameter in command.parameters)
    usual = {parameter.name: parameter for parameter, _ in reversed(counts.most_common())}
    return {heading: [usual[n] for n in names.split() if n in usual] for heading, names in SHARED.items()}


def _section(command: Command, shared: dict[str, list[Parameter]]) -> Iterator[str]:
    own, references = list(command.parameters), []
    for heading, options in shared.items():
        taken = [option for option in options if option in own]
        own = [parameter for parameter in own if parameter not in taken]
        if taken and taken == options:
            references.append(link(heading.removesuffix(" options"), heading))
        else:
            references += (link(f"`{option.name}`", heading) for option in taken)
    yield f"### `{command.name}`"
    yield command.help
    also = [f"- Shared options: {', '.join(references)}"] if references else []
    yield "\n".join([parameter.line for parameter in own] + also)
