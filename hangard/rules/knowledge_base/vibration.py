"""Rules for vibration, and for the faults that its symptoms point to.

A rule that concludes has a salience, so that it runs before any rule that asks for the conclusion's absence.
"""

from hangard.rules.engine.base import Knowledge, concludes
from hangard.rules.engine.experta_compat import MATCH, NOT, Rule, any_of
from hangard.rules.engine.facts import Evidence

BEARING_FAULTS = ("outer-race", "inner-race", "rolling-element", "cage")


class Vibration(Evidence):
    """Vibration on a `channel` that stays `raised` above its baseline. `velocity` is true if the velocity is raised."""


class Excess(Evidence):
    """Vibration on a `channel` that stays above a declared limit. `velocity` is true for a limit on velocity."""


class Zone(Evidence):
    """Overall velocity on a `channel` that stays in zone `C` or `D` of ISO 20816-3."""


class Symptom(Evidence):
    """A `sign` of a fault that stays `clear` or `strong` on a `channel`.

    `outer-race`, `inner-race`, `rolling-element` and `cage` are impacts at the rate of that part of a bearing.
    `knocking` is impacts at any rate. `1x`, `2x` and `harmonics` say where most of the velocity is: at the shaft's
    speed, at twice that, or at many multiples. `sidebands` are lines on either side of the gear mesh frequency.
    """


class Signal(Evidence):
    """Waveforms that stay `dead`, `clipped`, `short` or `undersampled`."""


class Mismatch(Evidence):
    """Waveforms that lack the unit of measure or the shaft speed that the fleet file's checks need."""


class Rough(Evidence):
    """The vibration on a `channel` is too high: a rule concludes this from `vibration`, `excess` or `zone`.

    `velocity` is true if the velocity is too high.
    """


class Diagnosis(Evidence):
    """A `fault` of `item`, which a rule concludes from a symptom and names after its `sign`.

    `advanced` is true if the symptom is strong, or the overall vibration is too high.
    """


class VibrationRules(Knowledge):
    """Three groups of rules: decisions on levels and signals, diagnoses from symptoms, and decisions on diagnoses."""

    # Decisions on levels and signals

    @Rule(
        Vibration(item=MATCH.item),
        NOT(Excess(item=MATCH.item)),
        NOT(Zone(item=MATCH.item)),
        NOT(Diagnosis(item=MATCH.item, advanced=True)),  # that decision cites the rise too
    )
    def vibration_rise(self) -> None:
        """Vibration that rises and stays up at the same speed means that something in the machine changed."""
        self.decide("examine", "warning", "Examine {item} for damage, looseness and lack of lubricant.")

    @Rule(Excess())
    def vibration_limit(self) -> None:
        """Vibration that stays past its declared limit damages the machine."""
        self.decide("repair", "warning", "Find the source of the vibration of {item} and repair it.")

    @Rule(Zone(level=MATCH.level))
    def vibration_zone(self, level: str) -> None:
        """In zone C of ISO 20816-3 a machine is unfit to run for long, and in zone D it is being damaged."""
        if level == "D":
            self.decide("repair", "warning", "Find the source of the vibration of {item} and repair it.")
        else:
            self.decide(
                "examine", "warning", "Find the source of the vibration of {item} and plan its repair."
            )

    @Rule(
        Symptom(item=MATCH.item, sign="knocking"),
        NOT(Diagnosis(item=MATCH.item)),
        NOT(Rough(item=MATCH.item)),
    )
    def vibration_abnormal(self) -> None:
        """Impacts that match no declared part are abnormal, and their cause is unknown."""
        self.decide("examine", "advisory", "Find out what knocks in {item}.")

    @Rule(Signal())
    def vibration_signal(self) -> None:
        """A waveform that is flat, clipped, too short or sampled too slowly cannot show a machine to be sound."""
        self.decide("investigate", "advisory", "Check the sensor on {item}, its range and how it is sampled.")

    @Rule(Mismatch())
    def vibration_unchecked(self) -> None:
        """A check that does not fit the waveforms protects nothing."""
        self.decide("investigate", "advisory", "Make the waveforms of {item} and the fleet file agree.")

    # Diagnoses from symptoms

    @concludes
    @Rule(Vibration(item=MATCH.item, channel=MATCH.channel, velocity=MATCH.velocity), salience=2)
    def rough_by_rise(self, item: str | None, channel: str, velocity: bool) -> None:
        self.conclude(Rough, item=item, channel=channel, velocity=velocity)

    @concludes
    @Rule(Excess(item=MATCH.item, channel=MATCH.channel, velocity=MATCH.velocity), salience=2)
    def rough_by_limit(self, item: str | None, channel: str, velocity: bool) -> None:
        self.conclude(Rough, item=item, channel=channel, velocity=velocity)

    @concludes
    @Rule(Zone(item=MATCH.item, channel=MATCH.channel), salience=2)
    def rough_by_zone(self, item: str | None, channel: str) -> None:
        self.conclude(Rough, item=item, channel=channel, velocity=True)

    @concludes
    @Rule(
        Symptom(item=MATCH.item, sign=MATCH.sign & any_of(*BEARING_FAULTS, "sidebands"), level=MATCH.level),
        salience=1,
    )
    def damage(self, item: str | None, sign: str, level: str) -> None:
        """A sound bearing or gear does not show these signs, however quietly it runs."""
        self.conclude(Diagnosis, item=item, fault=sign, advanced=level == "strong")

    @concludes
    @Rule(
        Symptom(item=MATCH.item, sign=MATCH.sign & any_of(*BEARING_FAULTS, "sidebands")),
        Rough(item=MATCH.item),
        salience=1,
    )
    def advanced_damage(self, item: str | None, sign: str) -> None:
        """Damage that shows in the overall level has spread."""
        self.conclude(Diagnosis, item=item, fault=sign, advanced=True)

    @concludes
    @Rule(
        Symptom(item=MATCH.item, channel=MATCH.channel, sign=MATCH.sign & any_of("1x", "2x", "harmonics")),
        Rough(item=MATCH.item, channel=MATCH.channel, velocity=True),
        salience=1,
    )
    def shaft_fault(self, item: str | None, sign: str) -> None:
        """Every shaft vibrates at multiples of its speed. That is a fault only when the velocity is too high."""
        self.conclude(Diagnosis, item=item, fault=sign, advanced=True)

    # Decisions on diagnoses

    @Rule(Diagnosis(fault="outer-race", advanced=MATCH.advanced))
    def outer_race_fault(self, advanced: bool) -> None:
        """Impacts as often as the elements pass a point of the outer race mean that it is damaged."""
        self._decide_on_damage("bearing", advanced)

    @Rule(Diagnosis(fault="inner-race", advanced=MATCH.advanced))
    def inner_race_fault(self, advanced: bool) -> None:
        """Impacts as often as the elements pass a point of the inner race mean that it is damaged."""
        self._decide_on_damage("bearing", advanced)

    @Rule(Diagnosis(fault="rolling-element", advanced=MATCH.advanced))
    def rolling_element_fault(self, advanced: bool) -> None:
        """Two impacts for each spin of a rolling element mean that one is damaged."""
        self._decide_on_damage("bearing", advanced)

    @Rule(
        Diagnosis(item=MATCH.item, fault="cage", advanced=MATCH.advanced),
        NOT(Symptom(item=MATCH.item, sign="rolling-element")),  # a damaged element goes round with the cage
    )
    def cage_fault(self, advanced: bool) -> None:
        """An impact for each turn of the cage means that it is damaged."""
        self._decide_on_damage("bearing", advanced)

    @Rule(Diagnosis(fault="sidebands", advanced=MATCH.advanced))
    def gear_fault(self, advanced: bool) -> None:
        """Sidebands that outweigh the mesh line mean that a gear is damaged or runs out of true."""
        self._decide_on_damage("gear", advanced)

    @Rule(Diagnosis(fault="1x"))
    def unbalance(self) -> None:
        """High velocity that is nearly all at the shaft's own rate points to unbalance."""
        self.decide(
            "repair", "warning", "Clean and balance the rotor of {item}, and check that it is straight."
        )

    @Rule(Diagnosis(fault="2x"))
    def misalignment(self) -> None:
        """High velocity with a strong second order points to misalignment."""
        self.decide("repair", "warning", "Check the coupling of {item} and align the shafts.")

    @Rule(Diagnosis(fault="harmonics"))
    def looseness(self) -> None:
        """High velocity spread over many shaft orders points to looseness."""
        self.decide("repair", "warning", "Check the bolts, feet and bearing fits of {item}.")

    def _decide_on_damage(self, part: str, advanced: bool) -> None:
        if advanced:
            self.decide("replace", "warning", f"Replace the {part} of {{item}} at the next opportunity.")
        else:
            self.decide(
                "examine", "advisory", f"Check the {part} of {{item}} and its lubricant. Plan to replace it."
            )
