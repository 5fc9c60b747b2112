"""The demo's story: five weeks of a small fleet's readings, in chapters. Nothing here decides anything."""

from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from hangard.demo.background import CHECK_DAYS, LANDINGS_A_DAY, DemoReading, background, waveform
from hangard.model.fleet import AssetSettings, Fleet, Part
from hangard.model.settings.faults import Faults
from hangard.model.settings.indicators import Band, Indicator
from hangard.model.settings.schedule import Task
from hangard.model.settings.vibration import Bearing, VibrationSettings
from hangard.model.settings.wear import Life, Wear
from hangard.model.text.times import DAY

LENGTH_DAYS = 36


class Chapter(NamedTuple):
    """One step of the story: a heading and a text for the viewer, and the readings to publish."""

    title: str
    text: str
    readings: list[DemoReading]


def fleet() -> Fleet:
    """The settings of the demo's fleet."""
    random = np.random.default_rng(1)
    landings = np.arange(0, 1001, 100.0)
    lives = tuple(
        Life(tuple(landings.tolist()), tuple((30 - rate * landings + random.normal(0, 0.1, 11)).tolist()))
        for rate in random.normal(0.025, 0.001, 12)
    )
    brake = Part(items=("brake-*",), wear={"wear-pin": Wear(limit=2.0, unit="mm", lives=lives)})
    generator = Part(vibration=VibrationSettings(bearing=Bearing(count=9, element=7.94, pitch=39.04)))
    oil = Indicator(unit="°C", warning=Band(high=110), critical=Band(high=130))
    engine = Part(items=("engine-*",), indicators={"oil-temperature": oil})
    return Fleet(
        faults=Faults(critical=("72-*",)),
        assets={"EC-*": AssetSettings(tasks={"c-check": Task(days=CHECK_DAYS)})},
        parts={"brake": brake, "generator": generator, "engine": engine},
    )


def chapters(end: datetime) -> list[Chapter]:
    """The story, timed to finish at `end`. Each chapter includes the routine readings up to its last event."""
    end = end.replace(microsecond=0)
    waiting, result = background(end - LENGTH_DAYS * DAY, end), []
    for title, text, events in _main_events(end):
        chapter_end = events[-1].time
        routine = [reading for reading in waiting if reading.time <= chapter_end]
        waiting = [reading for reading in waiting if reading.time > chapter_end]
        result.append(Chapter(title, text, sorted(routine + events, key=lambda reading: reading.time)))
    return result


def _main_events(end: datetime) -> list[Chapter]:
    """The chapters with only the readings that their texts are about."""
    random = np.random.default_rng(2)

    def on(day: float, asset: str, kind: str, **fields: Any) -> DemoReading:
        return DemoReading(asset, kind, (end - (LENGTH_DAYS - day) * DAY).replace(microsecond=0), fields)

    def bleed(day: float) -> DemoReading:
        return on(day, "EC-MAA", "fault", code="36-11-02", source="bite", text="bleed air pressure low")

    def pin(day: int, value: float) -> DemoReading:
        age = 936 + LANDINGS_A_DAY * day
        return on(day, "EC-MAB", "measurement", item="brake-2", parameter="wear-pin", value=value, age=age)

    def vibration(day: float, damage: float) -> DemoReading:
        return on(day, "EC-MAC", "vibration", **waveform(random, damage))

    def generator(day: float) -> DemoReading:
        return on(day, "EC-MAC", "fault", item="generator", code="24-21-07", source="bite", text="frequency")

    return [
        Chapter(
            "A fault keeps coming back",
            "EC-MAA reports low bleed pressure three times. EC-MAC reports another fault, but only twice.",
            [
                bleed(0.2),
                on(1, "EC-MAC", "fault", code="33-41-01"),
                bleed(1.9),
                on(2, "EC-MAC", "fault", code="33-41-01"),
                bleed(3.6),
            ],
        ),
        Chapter(
            "An examination falls due",
            "A brake of EC-MAB is measured now and then. Twelve earlier brakes tell how fast they wear.",
            [pin(4, 5.8), pin(8, 5.0), pin(12, 4.2)],
        ),
        Chapter(
            "A worn part to replace",
            "The brake is measured as asked. It is within its limit of 2 mm, but too near it to rely on.",
            [pin(18, 2.9)],
        ),
        Chapter(
            "A bearing is failing",
            "The generator of EC-MAC sends two waveforms a day. One knock is ignored; impacts that last are named.",
            [
                vibration(18.5 + n / 2, damage)
                for n, damage in enumerate([0] * 11 + [3] + [0] * 3 + [1.5, 2, 2.5])
            ],
        ),
        Chapter(
            "The evidence combines",
            "The same generator now reports a fault, three times.",
            [generator(28), generator(29.5), generator(31)],
        ),
        Chapter(
            "A grounding",
            "An engine of EC-MAD reports metal in its oil. The fleet file lists 72-* as critical.",
            [
                on(
                    34,
                    "EC-MAD",
                    "fault",
                    item="engine-2",
                    code="72-50-11",
                    source="bite",
                    text="chip detector",
                )
            ],
        ),
        Chapter(
            "A repair clears it",
            "Maintenance records the engine's repair, and a new brake on EC-MAB.",
            [
                on(
                    35.5,
                    "EC-MAD",
                    "maintenance",
                    action="repaired",
                    item="engine-2",
                    code="72-50-11",
                    by="night shift",
                ),
                on(35.8, "EC-MAB", "maintenance", action="replaced", item="brake-2", by="night shift"),
            ],
        ),
    ]
