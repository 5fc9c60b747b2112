"""A measured figure beside its target."""

from pathlib import Path
from typing import NamedTuple

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


class Figure(NamedTuple):
    """A measured value, with the bounds that it should be within: at `most` and at `least`."""

    name: str
    value: float
    most: float | None = None
    least: float | None = None

    @property
    def met(self):
        return (self.most is None or self.value <= self.most) and (
            self.least is None or self.value >= self.least
        )

    def __str__(self):
        bounds = {"at least": self.least, "at most": self.most}
        target = " and ".join(f"{words} {bound:g}" for words, bound in bounds.items() if bound is not None)
        verdict = f"   {target}: {'met' if self.met else 'MISSED'}" if target else ""
        return f"  {self.name:<72}{self.value:>9.5g}{verdict}"
