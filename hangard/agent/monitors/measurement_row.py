"""A row of parameters that were measured together, though each may have come in a reading of its own."""

from datetime import datetime

from msgspec import Struct, field

from hangard.agent.monitors.samples import citation
from hangard.model.findings import Citation
from hangard.model.readings import Measurement
from hangard.model.text.formatting import figure


class MeasurementRow(Struct, array_like=True):
    """The values that were measured at one time, or at one age. The other fields are those of its first reading."""

    time: datetime
    age: float | None
    effective_time: datetime = field(name="moment")
    key: str
    values: dict[str, float]  # by parameter

    @classmethod
    def of(cls, reading: Measurement, values: dict[str, float]) -> "MeasurementRow":
        return cls(reading.time, reading.age, reading.effective_time, reading.key, values)

    def merge(self, reading: Measurement, values: dict[str, float]) -> bool:
        """Add a reading's values if they belong in this row, and say whether they did. A repeated name does not."""
        together = reading.time == self.time or (self.age is not None and reading.age == self.age)
        if together and self.values.keys().isdisjoint(values):
            self.values.update(values)
            return True
        return False

    def cite(self) -> Citation:
        age = "" if self.age is None else f" at age {figure(self.age)}"
        values = ", ".join(f"{name} {figure(value)}" for name, value in self.values.items())
        return citation(self.key, self.time, self.effective_time, values + age)
