"""The answer of `plan policy` for items behind one access."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hangard.cli.plan.policy.answer import age_unit
from hangard.cli.plan.policy.file import GroupPlan
from hangard.cli.plan.tasks import Planned
from hangard.cli.terminal import print_line, print_table
from hangard.model.text.formatting import figure
from hangard.reliability.policies.grouping import MAX_EXACT_ITEMS, Grouping, Strategy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = 3  # of each kind, in the table
_RECORDED = 50  # of each kind, in JSON


@dataclass(frozen=True)
class GroupAnswer:
    """The best grouping of a file's items, as an Answer."""

    plan: GroupPlan
    grouping: Grouping

    def show(self) -> None:
        found = self.grouping
        print_line((self._recommendation(), "bold"))
        shown = [*found.corrective[:_SHOWN], *found.preventive[:_SHOWN]]
        shown += [] if found.ungrouped in shown else [found.ungrouped]
        heads = ("  group", "replaced", "others", "cost", "group tasks", "all tasks")
        print_table(
            [heads, *map(self._row, sorted(shown, key=lambda strategy: strategy.cost))], left=(0, 1, 2)
        )
        print_line()
        print_line(f"Cost and tasks are for {figure(self.plan.horizon, self.plan.unit)}.")
        if found.exact:
            print_line(
                f"All {len(found.corrective):,} choices of group were tried, at a failure and at fixed intervals."
            )
        else:
            print_line(
                f"With over {MAX_EXACT_ITEMS} items this is a heuristic's best, and a cheaper group may exist. "
                "It tried neighbours in order of mean life, then added, dropped or swapped items while that saved."
            )

    def record(self) -> dict[str, object]:
        found = self.grouping
        return {
            "recommendation": self._recommendation(),
            "unit": self.plan.unit,
            "exact": found.exact,
            "best": found.best,
            "ungrouped": found.ungrouped,
            "corrective": found.corrective[:_RECORDED],
            "preventive": found.preventive[:_RECORDED],
        }

    def planned_tasks(self) -> list[Planned]:
        best = self.grouping.best
        if best.kind == "corrective":
            return []
        unit, scale = age_unit(self.plan.unit)
        planned = [Planned(f"replace-{name}", unit, every * scale) for name, every in best.alone.items()]
        if best.every:
            planned.insert(0, Planned("replace-group", unit, best.every * scale, note=self._recommendation()))
        return planned

    def plot(self, title: str) -> "Figure":
        from hangard.plots.policies import grouping_plot

        return grouping_plot(title, self.grouping)

    def _recommendation(self) -> str:
        best, ungrouped, unit = self.grouping.best, self.grouping.ungrouped, self.plan.unit
        if best == ungrouped:
            return "Replace each item on its own when it fails: neither grouping nor prevention pays."
        when = f"every {figure(best.every, unit)}" if best.every else "whenever one of them fails"
        actions = [f"{_listed(best.group)} together {when}"] if best.group else []
        actions += [f"{name} every {figure(every, unit)}" for name, every in best.alone.items()]
        costs = f"{figure(best.cost)} in {figure(self.plan.horizon, unit)}, against {figure(ungrouped.cost)}"
        return f"Replace {', and '.join(actions)}: that costs {costs} if each runs to failure on its own."

    def _row(self, strategy: Strategy) -> tuple[str, ...]:
        when = f"every {figure(strategy.every)}" if strategy.every else "at a failure"
        return (
            ("* " if strategy is self.grouping.best else "  ") + (", ".join(strategy.group) or "none"),
            when if strategy.group else "",
            ", ".join(f"{name} every {figure(every)}" for name, every in strategy.alone.items())
            or ("as they fail" if len(strategy.group) < len(self.plan.items) else ""),
            *map(figure, (strategy.cost, strategy.group_tasks, strategy.tasks)),
        )


def _listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}"
