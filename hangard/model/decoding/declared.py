"""Conversion of measurements to the units that the fleet file declares."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from msgspec.structs import replace

from hangard.model.errors import InputError, quoted
from hangard.model.fleet import Part
from hangard.model.readings import LARGEST, Measurement, Reading
from hangard.model.text.units import converted


def in_declared_units(reading: Measurement, part: Part) -> Measurement:
    """Convert a measurement's values. A value is left as it is if it has no unit, or if none is declared."""
    values, units = dict(reading.measured), reading.units
    for name, unit in units.items():
        if (wanted := part.units.get(name.casefold(), unit)) != unit:
            try:
                values[name], units[name] = converted(values[name], unit, wanted), wanted
            except InputError as error:
                raise InputError(f"'unit' of {quoted(name)}: {error}") from None
            if abs(values[name]) > LARGEST:
                raise InputError(f"{quoted(name)} is too large in {quoted(wanted)}")
    if units == reading.units:
        return reading
    shared = {units.get(name) for name in values}
    return replace(
        reading,
        value=values[reading.parameter] if reading.parameter else None,
        values=reading.values and {name: values[name] for name in reading.values},
        unit=shared.pop() if len(shared) == 1 else units,
    )


def all_in_declared_units(readings: Iterable[Reading], part: Callable[[str], Part]) -> Iterator[Reading]:
    """Convert stored readings, since their part may have declared its units after they were stored.

    A reading that cannot be converted is left out.
    """
    for reading in readings:
        if isinstance(reading, Measurement) and reading.unit:
            with suppress(InputError):
                yield in_declared_units(reading, part(reading.item or ""))
        else:
            yield reading
