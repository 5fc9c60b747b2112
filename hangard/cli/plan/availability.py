"""`plan availability`: missions, fleet sizes, block diagrams and response times."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from msgspec import structs
from typer import Argument

from hangard.cli.options import Json
from hangard.cli.plotting import Plot, save
from hangard.cli.terminal import print_json_lines
from hangard.model.errors import within
from hangard.model.schema import validated

if TYPE_CHECKING:
    from hangard.reliability.availability.answers import Answer


def availability(
    file: Annotated[
        Path,
        Argument(metavar="FILE", help="TOML with any of [mission], [fleet], [blocks.NAME] and [response]."),
    ],
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Cover a mission, size a fleet, solve a block diagram, or find the response time that a target allows."""
    from hangard.cli.plan.availability_text import print_answers

    answers = _answers(file)
    if json:
        print_json_lines(_record(question, answer) for question, answer in answers.items())
    else:
        print_answers(answers.values())
    if plot:
        from hangard.plots.availability import availability_plot

        save(availability_plot(list(answers.values())), plot)


def _answers(file: Path) -> dict[str, "Answer"]:
    """The result for each table of the file, by the table's name."""
    from hangard import reliability as methods
    from hangard.connectors.files.fleet_file import read_toml
    from hangard.reliability.availability.questions import Plan

    given = read_toml(file)
    answers: dict[str, Answer] = {}
    with within(file):
        plan = validated(given, Plan)
        if plan.mission:
            answers["mission"] = methods.mission_reliability(**structs.asdict(plan.mission))
        if plan.fleet:
            answers["fleet"] = methods.fleet_availability(**structs.asdict(plan.fleet))
        if plan.blocks:
            answers["blocks"] = methods.block_diagram(plan.blocks, plan.hours)
        if plan.response:
            answers["response"] = methods.response_time(**structs.asdict(plan.response))
    return answers


def _record(question: str, answer: "Answer") -> dict[str, object]:
    """One result as a JSON record, without the curves that only the plot needs."""
    from hangard.cli.plan.availability_text import recommendation

    figures = {key: value for key, value in asdict(answer).items() if key not in ("ages", "curves")}
    return {"question": question, "recommendation": recommendation(answer), **figures}
