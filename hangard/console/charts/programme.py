"""The chart of a rate alert."""

from typing import Self

from hangard.console.charts.base import Chart
from hangard.model.findings import Subject
from hangard.model.fleet import Part
from hangard.model.readings import Reading


class RateChart(Chart):
    """A monthly rate against its limit. It comes from the monthly report, so the reliability page draws it."""

    name = "rate"
    caption = "The monthly rate against its limit"

    @classmethod
    def of(cls, subject: Subject, part: Part, last: Reading | None) -> Self | None:
        return cls(subject.item, subject.name)
