"""The fields of each kind of table, and what people call them in English and Spanish."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_CAMEL_CASE_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_FILLERS = ("de", "del", "la", "el", "of", "the", "y", "and")


class Layout(NamedTuple):
    """The fields that one kind of table may have, and the headers by which they are recognised."""

    synonyms: Mapping[str, tuple[str, ...]]  # the other names of each field, the likeliest first
    meanings: Mapping[str, str]  # the field of each name and synonym, by its `key`
    keywords: Mapping[str, re.Pattern[str]]  # words that identify a field within a longer header


def split_unit(header: str) -> tuple[str, str | None]:
    """A header's name and unit: `Wear (mm)` gives `Wear` and `mm`."""
    match = _UNIT.search(header) if len(header) < 300 else None
    return (header[: match.start()], match[1].strip() or None) if match and match.start() else (header, None)


@lru_cache(maxsize=4096)
def words(header: str) -> str:
    """A header as plain lower-case words, without unit or fillers: `FechaDeAvería (UTC)` gives `fecha averia`."""
    letters = unicodedata.normalize("NFKD", split_unit(header)[0][:300])
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(
        w for w in re.findall(r"[^\W_]+", _CAMEL_CASE_BREAK.sub(" ", plain).lower()) if w not in _FILLERS
    )


def key(header_words: str) -> str:
    """The form in which headers are compared, so that words match whether or not they are run together."""
    return header_words.replace(" ", "").replace("_", "")


def _layout(keywords: Mapping[str, str] = {}, **fields: str) -> Layout:
    """A layout from each field's synonyms, separated by commas, and regular expressions for its keywords."""
    synonyms = {name: tuple(filter(None, others.split(", "))) for name, others in fields.items()}
    meanings = {key(other): name for name, others in reversed(synonyms.items()) for other in (name, *others)}
    return Layout(
        synonyms, meanings, {name: re.compile(rf"\b(?:{pattern})\b") for name, pattern in keywords.items()}
    )


_ASSET = (
    "tail, tail number, tail no, registration, reg, matricula, aircraft, aircraft id, a c, ac, aeronave, avion, "
    "asset id, activo, vehicle, vehiculo, machine, maquina, equipment, equipo"
)
_PART = (
    "serial, serial number, serial no, s n, numero serie, no serie, n serie, serie, item id, elemento, "
    "position, posicion, component, componente, part, pieza, unit, unit number, unidad, engine, motor, "
    f"asset, {_ASSET}"
)
_HOURS = "flight hours, flying hours, fh, total hours, operating hours, hrs, horas, horas vuelo"
_CYCLES = "flight cycles, fc, total cycles, landings, ciclos, aterrizajes"
_AGE = f"edad, hours, {_HOURS}, cycles, cycle, ciclo, {_CYCLES}, life, vida, usage, uso, time, tiempo"
_VALUE = "valor, measurement, measured value, medida, medicion, lectura"
_REGISTRATION = "registration|registry|matricula|(?:tail|reg) (?:number|no|nr|id)|^n number$"
_FAULT = "fault|failure|defect|error|alarm|falla|fallo|averia|defecto|alarma"
DEFECT_HEADER = re.compile(
    r"(?:descripcion )?(?:fault|defect|discrepancy|squawk|snag|averia|defecto|discrepancia|anomalia)(?: description)?"
)

READINGS = _layout(
    {
        "asset": f"(?!.*(?:date|fecha))(?:{_REGISTRATION})|^tail$|reg$",
        "code": f"jasc|ata|sub ?chapter|subcapitulo|(?:{_FAULT}) code|(?:codigo|cod) (?:{_FAULT})",
        "time": "date|fecha|timestamp|datetime|time|utc",
        "clock": "time|hora|utc",
    },
    asset=_ASSET,
    time="timestamp, date time, fecha hora, date, fecha, dia, day, tiempo, hora",
    clock="time, hora, time day, hour",
    code="fault code, codigo, cod, fault, fallo, falla, averia, jasc, jasc code, ata, ata code, ata chapter, "
    "chapter, capitulo",
    item="position, posicion, elemento, engine no, engine number, engine position, engine, motor",
    text="description, descripcion, texto, fault description, defect description, discrepancy, discrepancia, "
    "defect, defecto, squawk, snag, anomalia, message, mensaje",
    parameter="parametro, param, metric, variable",
    value=_VALUE,
    age="edad",
    hours=f"total hours, airframe hours, ttaf, horas totales, {_HOURS}",
    cycles=f"total cycles, total landings, ciclos totales, {_CYCLES}",
    flight="flight number, flight no, vuelo, numero vuelo",
    action="accion",
    note="notes, nota, notas",
    unit="units, unidad",
    serial="serial number, serial no, s n, numero serie",
    part_number="p n",
    file="archivo, fichero",
    channel="canal",
    rate="sample rate, sampling rate",
    **dict.fromkeys(
        ("kind", "id", "source", "reporter", "cleared_by", "significant", "samples", "rpm", "by"), ""
    ),
    **dict.fromkeys(("decision", "removed_serial", "days", "scheduled", "result", "task", "reference"), ""),
    **dict.fromkeys(("category", "until", "verdict", "reading", "values"), ""),
)
WEAR = _layout(item=f"{_PART}, id", age=_AGE, value=f"{_VALUE}, reading, wear, desgaste")
SENSORS = _layout(item=f"{_PART}, id", age=_AGE)
RATES = _layout(
    month="mes, period, periodo, date, fecha",
    year="ano",
    failures="removals, unscheduled removals, faults, defects, fallos, fallas, averias, desmontajes",
    hours=_HOURS,
)
LIVES = _layout(
    age=_AGE,
    event="status, state, outcome, evento, estado, suceso",
    count="counts, qty, quantity, frequency, freq, units, cantidad, frecuencia, unidades",
    after="despues",
    item=_PART,
    period="periodo",
    survivors="surviving, supervivientes, sobrevivientes",
)
