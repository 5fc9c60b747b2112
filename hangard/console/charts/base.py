"""The base class of all charts."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

from hangard.console.charts.data import ChartData
from hangard.model.findings import Subject
from hangard.model.fleet import Part
from hangard.model.readings import Reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Chart:
    """A picture of the evidence behind a finding. Findings that give equal charts share one picture."""

    item: str = ""
    parameter: str = ""  # or the name of a channel or a system

    name: ClassVar[str]  # as `chart` gives it in the registry of kinds
    caption: ClassVar[str]

    @classmethod
    def of(cls, subject: Subject, part: Part, last: Reading | None) -> Self | None:
        """The chart of a finding, or None if there is nothing to draw. `last` is the last reading that it cites."""
        return cls(subject.item, subject.name) if last else None

    def draw(self, data: ChartData) -> "Figure":
        raise NotImplementedError
