"""`vibration`: what is wrong with the machine that a waveform comes from?"""

from collections.abc import Iterator
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
from typer import Argument, Option

from hangard.cli.options import Json
from hangard.cli.plotting import Plot, save
from hangard.cli.sources import print_read_report, takes_files
from hangard.cli.terminal import print_json, print_line
from hangard.connectors.files.tabular.read_report import Hints, ReadReport
from hangard.model.errors import InputError, quoted
from hangard.model.readings import LARGEST
from hangard.model.schema import explain
from hangard.model.settings.vibration import VibrationSettings
from hangard.model.text.formatting import figure

if TYPE_CHECKING:
    import numpy as np

    from hangard.agent.offline.one_shot.vibration import Diagnosis
    from hangard.condition.vibration.analysis import Analysis
    from hangard.plots.vibration import SpectrumPanel

_MAX_PLOTTED_FILES = 12
_BEARING_FORM = "COUNT,ELEMENT,PITCH,ANGLE"
_STATE_STYLES = {"normal": "green", "fault": "bold red"}


@takes_files
def vibration(
    paths: Annotated[list[Path], Argument(metavar="FILE...", help="Waveforms, as WAV or CSV.")],
    rpm: Annotated[float | None, Option(metavar="N", help="The shaft's speed, to within 2%.")] = None,
    bearing: Annotated[
        str | None,
        Option(
            metavar=_BEARING_FORM, help="Number of elements, their diameter, pitch diameter, contact angle."
        ),
    ] = None,
    teeth: Annotated[
        str | None, Option(metavar="N[,MATE]", help="Teeth of the gear on the shaft, and of its mate.")
    ] = None,
    unit: Annotated[
        str | None,
        Option(
            "--unit",
            metavar="UNIT",
            help="The unit of the samples: g, mg, ips, or m, cm, mm, um, in or mil, alone or with /s or /s2. "
            "The full scale of integer samples is 1.",
        ),
    ] = None,
    machine: Annotated[
        str | None,
        Option(
            metavar="CLASS",
            help="For ISO 20816-3: medium-rigid, medium-flexible, large-rigid or large-flexible.",
        ),
    ] = None,
    channel: Annotated[
        int | None, Option(metavar="N", help="Which channel of the file to read, counting from 1.")
    ] = None,
    plot: Plot = None,
    rate: Annotated[
        float | None, Option(metavar="HZ", help="Samples a second, if the file does not tell.")
    ] = None,
    json: Json = False,
    *,
    hints: Hints,
) -> None:
    """Diagnose waveforms: bearing, gear and shaft faults, and how severe the vibration is."""
    from hangard.agent.offline.one_shot.vibration import diagnose
    from hangard.condition.vibration.analysis import analyse

    settings = _settings(bearing, teeth, machine)
    _check_options(settings, rpm, unit)
    if rate is not None and not 1 / LARGEST <= rate <= LARGEST:
        raise InputError(f"--rate: expected a number above 0, got {rate:g}")
    if plot and len(paths) > _MAX_PLOTTED_FILES:
        raise InputError(f"--plot: at most {_MAX_PLOTTED_FILES} files fit in one picture")
    panels: list[SpectrumPanel] = []
    for path in paths:
        analysis = analyse(*_read(path, channel, rate, hints), rpm, unit, settings)
        diagnosis = diagnose(analysis, settings)
        if json:
            print_json(_json_record(path, analysis, diagnosis))
        else:
            _print_diagnosis(path, analysis, diagnosis, unit, settings)
        if plot:
            from hangard.plots.waveform import panels_of

            panels += panels_of(f"{path.name}: {_headline(diagnosis)}", analysis, rpm, unit, settings)
    if plot:
        from hangard.plots.vibration import spectra_plot

        save(spectra_plot(panels), plot)


def _parse_numbers(option: str, given: str, form: str, counts: tuple[int, ...]) -> list[float]:
    """An option's numbers, separated by commas. `counts` are how many there may be, and `form` shows the user how."""
    try:
        numbers = [float(piece) for piece in given.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in counts:
        raise InputError(f"{option}: expected {form}, got {quoted(given)}")
    return [int(number) if number.is_integer() else number for number in numbers]


def _settings(bearing: str | None, teeth: str | None, machine: str | None) -> VibrationSettings:
    given: dict[str, Any] = {"machine": machine}
    if bearing is not None:
        numbers = _parse_numbers("--bearing", bearing, _BEARING_FORM, (3, 4))
        given["bearing"] = dict(zip(_BEARING_FORM.lower().split(","), numbers, strict=False))
    if teeth is not None:
        given["teeth"] = _parse_numbers("--teeth", teeth, "N or N,MATE", (1, 2))
    try:
        return msgspec.convert(given, VibrationSettings)
    except msgspec.ValidationError as error:
        raise InputError(f"option {explain(error, given, VibrationSettings)}") from None


def _check_options(settings: VibrationSettings, rpm: float | None, unit: str | None) -> None:
    from hangard.condition.vibration.units import unit_of

    if rpm is not None and not (isfinite(rpm) and rpm >= 0):
        raise InputError(f"--rpm: expected a speed from 0 up, got {rpm:g}")
    if rpm is None and (settings.bearing or settings.teeth):
        raise InputError("--bearing and --teeth need --rpm")
    if unit is not None and not unit_of(unit):
        raise InputError(
            f"--unit: {quoted(unit)} is not known: expected one such as g, m/s2, mm/s, in/s or um"
        )
    if settings.machine and not unit:
        raise InputError("--machine needs --unit")


def _read(path: Path, channel: int | None, rate: float | None, hints: Hints) -> tuple["np.ndarray", float]:
    """A file's samples, and their rate in Hz."""
    import numpy as np

    from hangard.connectors.files.waveforms import read_waveform

    read_report = ReadReport(hints)
    rate, samples = read_waveform(path, None if channel is None else str(channel), rate, read_report)
    if not (finite := np.isfinite(samples)).all():
        raise InputError(f"{path}: sample {finite.argmin() + 1} is not a finite number")
    if read_report.read:  # a WAV file has no rows, and leaves nothing to assume
        print_read_report(path, read_report)
    return samples, rate


def _json_record(path: Path, analysis: "Analysis", diagnosis: "Diagnosis") -> dict[str, object]:
    shaft = analysis.shaft
    return {
        "file": str(path),
        "state": diagnosis.state,
        "bearing_fault": diagnosis.bearing_fault,
        "zone": diagnosis.zone,
        "rpm": 60 * shaft.rate if shaft and shaft.measured else None,
        "decisions": [decision._asdict() for decision in diagnosis.decisions],
        "features": analysis.features,
        "symptoms": {
            sign: {"grade": symptom.grade.name.lower(), "found": symptom.found, "expected": symptom.expected}
            for sign, symptom in analysis.symptoms.items()
            if symptom.grade
        },
    }


def _headline(diagnosis: "Diagnosis") -> str:
    from hangard.agent.offline.one_shot.vibration import fault_rules

    if diagnosis.state == "fault":
        return ", ".join(fault_rules(diagnosis.decisions))
    return "abnormal, cause unknown" if diagnosis.state == "abnormal" else diagnosis.state


def _print_diagnosis(
    path: Path, analysis: "Analysis", diagnosis: "Diagnosis", unit: str | None, settings: VibrationSettings
) -> None:
    from hangard.condition.vibration.quality import TROUBLE_DESCRIPTIONS

    print_line((f"{path}: ", "bold"), (_headline(diagnosis), _STATE_STYLES.get(diagnosis.state, "yellow")))
    if diagnosis.state == "stopped":
        print_line(TROUBLE_DESCRIPTIONS["stopped"], indent=2)
    if levels := ", ".join(_describe_levels(analysis, diagnosis, unit)):
        print_line(levels, indent=2)
    for decision in diagnosis.decisions:
        print_line((f"{decision.severity.upper()} {decision.action}  ", "bold"), decision.summary, indent=2)
        print_line(decision.advice, indent=4)
    needs = {"--bearing": settings.bearing, "--unit and --machine": settings.machine}
    if diagnosis.state in ("normal", "abnormal") and (missing := [name for name in needs if not needs[name]]):
        print_line((f"More can be checked with {', '.join(missing)}.", "dim"), indent=2)


def _describe_levels(analysis: "Analysis", diagnosis: "Diagnosis", unit: str | None) -> Iterator[str]:
    if features := analysis.features:
        yield f"RMS {figure(features['rms'], unit)}, peak {figure(features['peak'], unit)}"
        yield f"kurtosis {features['kurtosis']:.1f}"
    if "velocity" in features:
        zone = f" (zone {diagnosis.zone})" if diagnosis.zone else ""
        yield f"velocity {figure(features['velocity'], 'mm/s')}{zone}"
    if analysis.shaft and analysis.shaft.measured:
        yield f"shaft at {figure(60 * analysis.shaft.rate)} rpm"
