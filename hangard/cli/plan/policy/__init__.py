"""`plan policy`: the best way to maintain one item, or to group several."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from hangard.cli.options import Json
from hangard.cli.plan.tasks import Tasks, print_tasks
from hangard.cli.plotting import Plot, save
from hangard.cli.terminal import print_json
from hangard.model.errors import InputError, within

if TYPE_CHECKING:
    from hangard.cli.plan.policy.answer import Answer


def policy(
    file: Annotated[
        Path, Argument(metavar="FILE", help="A TOML file of an item and its tasks, or of a group.")
    ],
    tasks: Tasks = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Compare an item's maintenance policies, or find which items to replace together."""
    if json and tasks is not None:
        raise InputError("give --json or --tasks, not both")
    answer = _answer(file)
    if tasks is not None:
        print_tasks(tasks, answer.planned_tasks())
    elif json:
        print_json(answer.record())
    else:
        answer.show()
    if plot:
        save(answer.plot(file.stem), plot)


def _answer(file: Path) -> "Answer":
    from hangard.cli.plan.policy.file import GroupPlan, read_plan
    from hangard.cli.plan.policy.group import GroupAnswer
    from hangard.cli.plan.policy.item import ItemAnswer, TaskAnswer

    plan = read_plan(file)
    with within(file):
        if isinstance(plan, GroupPlan):
            return GroupAnswer(plan, plan.grouping())
        comparison = plan.comparison()
        return ItemAnswer(plan, comparison) if comparison else TaskAnswer(plan)
