"""Detection of bearing faults, from families of harmonics in the envelope spectra.

A damaged race, rolling element or cage causes impacts at a rate that follows from the bearing's geometry. A
line's significance is −ln p, where p is the probability that noise alone is as high there.
"""

from math import cos, radians
from typing import NamedTuple

import numpy as np

from hangard.condition.vibration.envelope import Envelopes
from hangard.condition.vibration.shaft import LINE_TOLERANCE, SPEED_ERROR, Shaft
from hangard.condition.vibration.spectrum import MAINS, near_multiple
from hangard.condition.vibration.symptoms import ABSENT, Grade, Symptom, symptom_with_frequencies
from hangard.model.settings.vibration import Bearing

HARMONICS = 5  # in a family
SLIP = 0.02  # the share by which slip of the rolling elements may move a fault's rate

_SIGNIFICANT = 6.0  # a line with this significance counts as present
_FAINT_EVIDENCE, _CLEAR_EVIDENCE = 16.0, 26.0  # see Family.evidence
# Shares of a band's power that the impacts must carry. Significance alone is not enough, because a long
# waveform shows even the slight impacts of a healthy bearing.
_FAINT_SHARE, _CLEAR_SHARE, _STRONG_SHARE = 0.05, 0.1, 1 / 3
_DOMINANCE = 2.0  # a clear fault has this many times the power of any other fault's family
_CANDIDATE_BANDS = 4  # the bands with the most evidence, which are examined in full


class Family(NamedTuple):
    """The harmonics of one rate, in the band that shows them best."""

    rate: float  # Hz
    band: int  # its row in the Envelopes
    significance: np.ndarray  # of each harmonic
    # The share of the band's power at each harmonic. Sharp impacts show theirs at every harmonic, and a smooth
    # modulation only at the first.
    shares: np.ndarray
    unexplained: np.ndarray  # for each harmonic, whether nothing but the bearing would explain it

    @property
    def power(self) -> float:
        """The summed significance of the harmonics, which is about their power over that of the noise."""
        return float(self.significance.sum())

    @property
    def evidence(self) -> float:
        """The summed significance of the unexplained harmonics, less the highest: one tone proves nothing."""
        return float(_evidence(self.significance * self.unexplained))

    @property
    def grade(self) -> Grade:
        share = self.shares[self.unexplained].mean() if self.evidence >= _FAINT_EVIDENCE else 0
        if (
            self.evidence >= _CLEAR_EVIDENCE
            and self.significance[0] >= 2 * _SIGNIFICANT
            and share >= _CLEAR_SHARE
        ):
            return Grade.STRONG if share >= _STRONG_SHARE else Grade.CLEAR
        return Grade.FAINT if share >= _FAINT_SHARE else Grade.ABSENT


def fault_orders(bearing: Bearing) -> dict[str, float]:
    """Each fault's impacts per revolution of the shaft. A damaged element strikes both races, so twice a spin."""
    ratio = bearing.element / bearing.pitch * cos(radians(bearing.angle))
    return {
        "outer-race": bearing.count / 2 * (1 - ratio),
        "inner-race": bearing.count / 2 * (1 + ratio),
        "rolling-element": bearing.pitch / bearing.element * (1 - ratio**2),
        "cage": (1 - ratio) / 2,
    }


def find_families(envelopes: Envelopes, shaft: Shaft, bearing: Bearing) -> dict[str, Family]:
    """The best family of harmonics for each fault that shows one, by the name of the fault."""
    prominence = envelopes.power / envelopes.floor
    families = {}
    for name, order in fault_orders(bearing).items():
        if family := _best_family(envelopes, prominence, order * shaft.rate, shaft):
            # A rolling element's two impacts in each spin may differ, which gives lines at half its rate.
            min_divisor = 3 if name == "rolling-element" else 2
            in_finer_family = _is_part_of_finer_family(
                family, prominence[family.band], envelopes.step, min_divisor
            )
            families[name] = family._replace(unexplained=family.unexplained & (not in_finer_family))
    return families


def impact_symptoms(
    families: dict[str, Family], envelopes: Envelopes, bearing: Bearing, nominal_rate: float
) -> dict[str, Symptom]:
    """The symptom of each fault. `nominal_rate` is the shaft's rate as stated, in Hz.

    Only a family that dominates the others is graded above faint, since the sidebands of one fault can look
    like another fault.
    """
    orders = fault_orders(bearing)
    symptoms = dict.fromkeys(orders, ABSENT)
    for name, family in families.items():
        if not family.grade:
            continue
        spectrum = envelopes.spectrum(family.band)
        pairs = [
            (spectrum.line(n * family.rate, LINE_TOLERANCE).frequency, n * orders[name] * nominal_rate)
            for n in np.flatnonzero(family.significance * family.unexplained >= _SIGNIFICANT)[:3] + 1
        ]
        grade = family.grade if _dominates(name, families) else Grade.FAINT
        symptoms[name] = symptom_with_frequencies(grade, f"{name} impacts", pairs)
    return symptoms


def _dominates(name: str, families: dict[str, Family]) -> bool:
    """Whether a fault's family dominates the others, even those too near the shaft's orders to get a grade."""
    family = families[name]
    competitors = [competitor for other, competitor in families.items() if other not in (name, "cage")]
    # The cage carries the elements round, so damage elsewhere is also modulated at the cage's rate.
    if name == "cage":
        sharp = family.shares[2:].mean() >= max(_CLEAR_SHARE, family.shares[0] / 2)
        return sharp and all(
            family.power >= _DOMINANCE * competitor.power for competitor in competitors if competitor.grade
        )
    return all(
        family.power >= (_DOMINANCE if competitor.grade else 1) * competitor.power
        for competitor in competitors
    )


def _evidence(significance: np.ndarray) -> np.ndarray:
    """Along the last axis, the summed significance less the highest. Zero unless the first harmonic is present."""
    return np.asarray(
        (significance.sum(axis=-1) - significance.max(axis=-1)) * (significance[..., 0] >= _SIGNIFICANT)
    )


def _best_family(
    envelopes: Envelopes, prominence: np.ndarray, expected: float, shaft: Shaft
) -> Family | None:
    """The best family near the `expected` rate, trying in each band every rate that slip and speed error allow."""
    step, last = envelopes.step, prominence.shape[1] - 1
    tolerance = SLIP if shaft.measured else SPEED_ERROR
    trials = int(2 * tolerance / max(LINE_TOLERANCE / 2, step / expected / HARMONICS / 2)) | 1
    rates = expected * (1 + tolerance * (np.arange(trials) - trials // 2) / max(1, trials // 2))
    significance = np.zeros((len(prominence), trials, HARMONICS))
    for n in range(1, HARMONICS + 1):
        half_width = int(n * expected * LINE_TOLERANCE / step)
        bins = np.rint(n * rates / step).astype(int)[:, None] + np.arange(-half_width, half_width + 1)
        highest = prominence[:, np.minimum(bins, last)].max(axis=-1) - np.log(2 * half_width + 1)
        significance[..., n - 1] = np.maximum(highest, 0) * (bins[:, -1] <= last)
    # Choose the rate from all lines, before excluding any. Otherwise the flank of a shaft harmonic would count.
    evidence = _evidence(significance)
    likeliest = np.argsort(-evidence.max(axis=1), kind="stable")[:_CANDIDATE_BANDS]
    found = [
        _family(envelopes, int(band), rates[trial], significance[band, trial], shaft)
        for band, trial in zip(likeliest, evidence.argmax(axis=1)[likeliest], strict=True)
        if evidence[band, trial] >= _FAINT_EVIDENCE
    ]
    near = [family for family in found if abs(family.rate / expected - 1) <= tolerance + 2 * LINE_TOLERANCE]
    return max(near, key=lambda family: (family.grade, family.evidence, family.power), default=None)


def _family(envelopes: Envelopes, band: int, rate: float, significance: np.ndarray, shaft: Shaft) -> Family:
    """Measure a family in one band: refine its rate, and mark the harmonics that the shaft or the mains explain."""
    spectrum = envelopes.spectrum(band)
    harmonics = np.arange(1, HARMONICS + 1)
    found = np.array([spectrum.line(n * rate, LINE_TOLERANCE).frequency for n in harmonics])
    rate = float(np.average(found / harmonics, weights=significance * harmonics**2))
    half_width = np.maximum(envelopes.step / 2, LINE_TOLERANCE * found)
    # A stated speed is less exact than a measured one. A shaft that shows no line explains no harmonic.
    explained = (
        near_multiple(found, shaft.rate, half_width + (not shaft.measured) * 0.005 * found[0]) & shaft.visible
    )
    for mains in MAINS:  # magnetic forces pulse at twice the mains frequency
        explained |= near_multiple(found, 2 * mains, half_width)
    # A Hann window's lobe holds 1.5 times its peak.
    shares = np.sqrt(
        [spectrum.excess(*line) / 1.5 for line in zip(found, half_width + envelopes.step, strict=True)]
    )
    return Family(
        rate,
        band,
        significance,
        shares * (significance >= _SIGNIFICANT / 2),
        ~explained & (harmonics * rate < spectrum.max_frequency),
    )


def _is_part_of_finer_family(family: Family, prominence: np.ndarray, step: float, min_divisor: int) -> bool:
    """Whether the family is only every k-th line of another, such as a second shaft's or the cage's."""
    level = max(_SIGNIFICANT, float(np.median(family.significance[:3])) / 4)
    for k in range(min_divisor, min(24, int(family.rate / step / 3)) + 1):
        bins = [round(n / k * family.rate / step) for n in range(1, 2 * k) if n != k]
        if np.count_nonzero(prominence.take(bins, mode="clip") >= level) > max(1, k - 2):
            return True
    return False
