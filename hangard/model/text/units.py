"""Conversion between units of measurement.

Sizes are exact fractions, so that a value at a limit is still exactly at the limit after conversion.
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple
from unicodedata import normalize

from hangard.model.errors import InputError, quoted

# For each quantity, the spellings of its units and their sizes. A spelling may occur in several, as `g` does.
_TABLE = {
    "length": "m metre meter=1, km=1e3, cm=1e-2, mm=1e-3, um micron=1e-6, nm=1e-9, in inch=0.0254, "
    "mil thou=0.0000254, ft feet=0.3048, mi=1609.344, nmi NM=1852",
    "time": "s sec second=1, ms=1e-3, us=1e-6, min minute=60, h hr hour=3600, d day=86400",
    "mass": "kg=1, g=1e-3, mg=1e-6, t tonne=1e3, lb lbm=0.45359237, oz=0.028349523125",
    "volume": "L l litre liter=1, mL ml cc cm3=1e-3, m3=1e3, gal=3.785411784, qt=0.946352946, ft3=28.316846592",
    "pressure": "Pa=1, mPa=1e-3, hPa mbar=100, kPa=1e3, MPa N/mm2=1e6, GPa=1e9, bar bara=1e5, atm=101325, "
    "psi psia=44482216152605/6451600000, ksi=44482216152605/6451600, inHg=3386.389, mmHg=133.322387415, "
    "inH2O=249.08891",
    "gauge pressure": "barg=1e5, kPag=1e3, psig=44482216152605/6451600000",
    "temperature": "K kelvin=1, °C C celsius=1, °F F fahrenheit=5/9, °R=5/9",
    "temperature difference": "ΔK ΔC Δ°C=1, ΔF Δ°F=5/9",
    "length/time": "kt kn knot=1852/3600, mph=0.44704, kph kmh=1000/3600, ips=0.0254, fpm=0.00508",
    "length/time2": "g=9.80665, mg=0.00980665",
    "volume/time": "lpm=1/60, gpm=0.0630901964, gph=3785411784/3600000000000, cfm=0.4719474432",
    "mass/time": "pph=45359237/360000000000",
    "frequency": "Hz 1/s=1, mHz=1e-3, kHz=1e3, MHz=1e6, rpm 1/min=1/60",
    "force": "N=1, daN=10, kN=1e3, kgf=9.80665, lbf lb=4.4482216152605",
    "torque": "Nm=1, daNm=10, kNm=1e3, lbfft ftlbf lbft ftlb=1.3558179483314004, "
    "lbfin inlbf lbin inlb=0.1129848290276167",
    "voltage": "V volt=1, uV=1e-6, mV=1e-3, kV=1e3, MV=1e6",
    "current": "A amp=1, uA=1e-6, mA=1e-3, kA=1e3",
    "resistance": "ohm=1, uohm=1e-6, mohm=1e-3, kohm=1e3, Mohm=1e6, Gohm=1e9",
    "power": "W watt=1, mW=1e-3, kW=1e3, MW=1e6, hp=745.69987158227022",
    "energy": "J=1, mJ=1e-3, kJ=1e3, MJ=1e6, Wh=3600, kWh=3.6e6",
    "charge": "Ah=1, mAh=1e-3",
    "ratio": "1 ratio fraction=1, % percent pct=1e-2, ‰=1e-3, ppm mg/kg=1e-6, ppb=1e-9",
}
_ZEROS = {
    "°C C celsius": "273.15",
    "°F F fahrenheit": "459.67",
}  # each scale's zero, in degrees above absolute zero
_SIGNS = str.maketrans({"μ": "u", "Ω": "ohm"} | dict.fromkeys(" ^·⋅*.-_"))


class _Unit(NamedTuple):
    """A unit: a value in the quantity's base unit is (value + zero) × size."""

    quantity: str
    size: Fraction
    zero: Fraction = Fraction(0)


class Conversion(NamedTuple):
    """A change of unit: value × scale + offset."""

    scale: Fraction
    offset: Fraction

    def __call__(self, value: float) -> float:
        return float(Fraction(repr(value)) * self.scale + self.offset)


SAME = Conversion(Fraction(1), Fraction(0))


@lru_cache(maxsize=1000)
def conversion(source: str, target: str) -> Conversion | None:
    """The conversion from one unit to another, or None. A unit that is not listed converts only to itself."""
    sources, targets = _possible_units(source), _possible_units(target)
    if _normalised(source) == _normalised(target) or (not sources and source.casefold() == target.casefold()):
        return SAME
    found = {
        Conversion(old.size / new.size, old.zero * old.size / new.size - new.zero)
        for old in sources
        for new in targets
        if old.quantity == new.quantity
    }
    return found.pop() if len(found) == 1 else None


def converted(value: float, source: str, target: str) -> float:
    """Convert a value, or raise an InputError that says why the units do not convert."""
    if convert := conversion(source, target):
        return convert(value)
    raise InputError(
        f"{quoted(source)} cannot be converted to {quoted(target)}: {_why_not_convertible(source, target)}"
    )


def is_unit(name: str) -> bool:
    return bool(_possible_units(name))


def _why_not_convertible(source: str, target: str) -> str:
    """Say why one unit cannot be converted to the other."""
    sources, targets = ({unit.quantity for unit in _possible_units(name)} for name in (source, target))
    if not sources or not targets:
        return f"{quoted(target if sources else source)} is not a known unit"
    if sources & targets:
        return "only capitals can tell milli from mega"
    return f"one is of {' or '.join(sorted(sources))}, the other of {' or '.join(sorted(targets))}"


def _normalised(name: str) -> str:
    """A unit's name without spaces and dots, and with one spelling of micro, ohm and degree."""
    text = normalize("NFKC", name.replace("º", "°")).translate(_SIGNS)
    for degrees in ("degrees", "degree", "deg"):
        if text.lower().startswith(degrees):
            return "°" + text[len(degrees) :]
    return text


def _possible_units(name: str) -> set[_Unit]:
    """Every unit that a name could mean: listed units, or else a listed unit per time or per time squared."""
    text = _normalised(name)
    top, _, bottom = text.partition("/")
    power = 2 if bottom.endswith("2") else 1
    return _listed(text) or {
        _Unit(f"{over.quantity}/time{'2' * (power - 1)}", over.size / under.size**power)
        for over in _listed(top)
        for under in _listed(bottom.removesuffix("2"))
        if under.quantity == "time"
    }


def _listed(text: str) -> set[_Unit]:
    """Look a name up as written, or else in any case, or else as a plural."""
    lower = text.lower()
    singular = lower.removesuffix("es" if lower == "inches" else "s") if len(lower) > 2 else lower
    exact, caseless = _units()
    return exact.get(text) or caseless.get(lower) or (len(singular) > 1 and exact.get(singular)) or set()


@cache
def _units() -> tuple[dict[str, set[_Unit]], dict[str, set[_Unit]]]:
    """The units by name, and by name in lower case."""
    exact: dict[str, set[_Unit]] = {}
    caseless: dict[str, set[_Unit]] = {}
    for quantity, row in _TABLE.items():
        for name, unit in _entries(quantity, row):
            exact.setdefault(name, set()).add(unit)
            caseless.setdefault(name.lower(), set()).add(unit)
    return exact, caseless


def _entries(quantity: str, row: str) -> Iterator[tuple[str, _Unit]]:
    for entry in row.split(", "):
        names, size = entry.split("=")
        for name in names.split():
            yield name, _Unit(quantity, Fraction(size), Fraction(_ZEROS.get(names, 0)))
