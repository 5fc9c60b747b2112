"""The shaft's measured speed, the pattern of its orders, and the mesh line and sidebands of its gear."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hangard.condition.vibration.spectrum import MAINS, PROMINENT, Line, Spectrum
from hangard.condition.vibration.symptoms import ABSENT, Grade, Symptom, symptom_with_frequencies

SPEED_ERROR = 0.03  # the share by which the stated speed may be wrong
# The share by which a line's frequency may differ from its place in a family of harmonics.
LINE_TOLERANCE = 0.0015
PATTERNS = ("1x", "2x", "harmonics")

_ORDERS = 10
_SIDEBANDS = 6  # on each side of the mesh line


class Shaft(NamedTuple):
    """The shaft's rate, and how well it is known."""

    rate: float  # Hz
    measured: bool  # False if the rate is only the stated one
    visible: bool = True  # whether a line lies where the first order should be

    @property
    def tolerance(self) -> float:
        """The share by which a line may differ from a multiple of the rate."""
        return LINE_TOLERANCE if self.measured else SPEED_ERROR


def find_shaft(nominal_rate: float, spectra: Sequence[Spectrum]) -> Shaft:
    """Measure the shaft's rate from the spectrum that shows its first order best, refined by the harmonics.

    A weak line may have another source, so it counts only if the second or third order confirms it. Otherwise
    the result is the `nominal_rate`, which is the rate as stated, in Hz.
    """
    first, spectrum = max(
        ((s.line(nominal_rate, SPEED_ERROR), s) for s in spectra), key=lambda x: x[0].prominence
    )
    if first.prominence < PROMINENT or abs(first.frequency / nominal_rate - 1) > 1.5 * SPEED_ERROR:
        return Shaft(nominal_rate, measured=False, visible=False)
    rate, weight, confirmed = first.frequency, 1, first.prominence >= PROMINENT**2
    for order in range(2, _ORDERS + 1):
        line = spectrum.line(order * rate, LINE_TOLERANCE)
        if line.prominence >= PROMINENT and abs(line.frequency - order * rate) < spectrum.step / 2:
            confirmed |= order <= 3
            weight += order**2  # least squares through the origin
            rate += (line.frequency / order - rate) * order**2 / weight
    # Mains hum lies close to the rate of a two-pole motor.
    confirmed &= all(abs(rate - mains) > LINE_TOLERANCE * mains for mains in MAINS)
    return Shaft(rate if confirmed else nominal_rate, measured=confirmed)


def order_lines(velocity: Spectrum, shaft: Shaft) -> list[Line]:
    """The lines at the first ten orders of the shaft."""
    return [velocity.line(order * shaft.rate, shaft.tolerance) for order in range(1, _ORDERS + 1)]


def order_patterns(lines: Sequence[Line], overall: float, nominal_rate: float) -> dict[str, Symptom]:
    """The symptoms "1x", "2x" and "harmonics", from each order's share of the `overall` RMS velocity.

    A healthy machine has a pattern too, at a low level.
    """
    shares = np.array([line.power / overall**2 * (line.prominence >= PROMINENT) for line in lines])
    notable = np.flatnonzero(shares >= 0.04 * shares.max()) if shares.any() else np.array([], int)
    second_to_first = shares[1] / max(shares[0], 1e-9)
    # Each margin reaches 1 where its pattern is clear.
    margins = {
        "harmonics": min(shares.sum() / 0.5, shares[2:].sum() / 0.15) * (len(notable) >= 5),
        "2x": min(shares[:3].sum() / 0.6, shares[1] / 0.2, second_to_first / 0.5),
        "1x": shares[0] / 0.75,
    }
    descriptions = {
        "harmonics": "many shaft orders",
        "2x": "a strong second order",
        "1x": "the first order alone",
    }
    clear_pattern = next((name for name, margin in margins.items() if margin >= 1), None)
    patterns = dict.fromkeys(margins, ABSENT)
    for name in (
        [clear_pattern] if clear_pattern else [name for name, margin in margins.items() if margin >= 0.7]
    ):
        cited = [0] if name == "1x" else notable[:5]
        pairs = [(lines[n].frequency, (n + 1) * nominal_rate) for n in cited]
        patterns[name] = symptom_with_frequencies(
            Grade.CLEAR if clear_pattern else Grade.FAINT, descriptions[name], pairs
        )
    return patterns


def gear_mesh(
    spectrum: Spectrum, shaft: Shaft, teeth: Sequence[int], nominal_rate: float
) -> tuple[float, float, Symptom]:
    """The RMS of the mesh line, the ratio of its summed sidebands to that RMS, and the symptom of the sidebands.

    `teeth` begins with the gear on this shaft. The sidebands are those of the gear with the larger ratio.
    """
    mesh = spectrum.line(teeth[0] * shaft.rate, shaft.tolerance)
    if mesh.prominence < PROMINENT:
        return mesh.power**0.5, 0.0, ABSENT
    (ratio, sidebands), count = max((_sidebands(spectrum, mesh, count), count) for count in teeth)
    if ratio < 0.7 or len(sidebands) < 2:
        return mesh.power**0.5, ratio, ABSENT
    expected = teeth[0] * nominal_rate
    pairs = [
        (found, expected * (1 + n / count)) for n, found in sorted([(0, mesh.frequency), *sidebands[:4]])
    ]
    what = f"gear mesh with sidebands of the {count}-tooth gear, {ratio:.1f} times its size,"
    grade = Grade.CLEAR if ratio >= 1 else Grade.FAINT
    return mesh.power**0.5, ratio, symptom_with_frequencies(grade, what, pairs)


def _sidebands(spectrum: Spectrum, mesh: Line, teeth: int) -> tuple[float, list[tuple[int, float]]]:
    """The ratio of one gear's summed sidebands to the mesh line, and their numbers and frequencies, nearest first."""
    spacing = mesh.frequency / teeth
    if spacing < 4 * spectrum.step:
        return 0.0, []
    numbers = sorted((n for n in range(-2 * _SIDEBANDS, 2 * _SIDEBANDS + 1) if n and teeth + n > 3), key=abs)
    lines = {n: spectrum.line(mesh.frequency + n * spacing) for n in numbers}
    # Shaft harmonics that continue far from the mesh line are not its sidebands.
    beyond = float(np.median([line.power for n, line in lines.items() if abs(n) > _SIDEBANDS]))
    near = {
        n: line
        for n, line in lines.items()
        if abs(n) <= _SIDEBANDS and line.prominence >= PROMINENT and line.power > 9 * beyond
    }
    above, below = (sum(line.power**0.5 for n, line in near.items() if n * side > 0) for side in (1, -1))
    ratio = min(above + below, 4 * above, 4 * below) / mesh.power**0.5  # modulation shows on both sides
    return ratio, [(n, line.frequency) for n, line in near.items()]
