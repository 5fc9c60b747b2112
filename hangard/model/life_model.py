"""A trained model of remaining life: the data in its file, and the checks on loading that file."""

from collections.abc import Iterator
from math import comb
from typing import Any, TypeAlias

import msgspec
import numpy as np
from msgspec import Struct

from hangard.model.errors import InputError
from hangard.model.readings import LARGEST, Amount, Name, Positive

FORMAT, VERSION = "hangard remaining life", 1

DEGREE = 3  # of the polynomial in the operating conditions
WINDOWS = (1 / 24, 1 / 10, 1 / 4)  # time constants of the trends, in typical lives
COVERAGE_BOUNDS = (0.3, 0.8)  # the shares of a full history that divide the rows of a calibration
INPUTS_PER_SIGNAL = 1 + 3 * len(
    WINDOWS
)  # inputs per signal: its baseline, and each window's level, drift and slope
AGE_INPUTS = 3  # further inputs: the age, the age when first seen, and the share of a full history

Array: TypeAlias = np.ndarray


class Regimes(Struct, frozen=True):
    """What a healthy item's sensors read in each operating regime. The comments give each array's axes."""

    centres: Array  # regime × sensor
    scales: Array  # sensor: its scatter within a regime
    conditions: tuple[int, ...]  # the positions of the sensors that give the operating condition
    responses: Array  # regime × polynomial term × sensor
    spreads: Array  # regime × sensor: the unit of a residual


class Network(Struct, frozen=True):
    """A perceptron with one hidden layer of rectifiers, on the trends of a few health indices."""

    indices: Array  # sensor × health index
    weights: Array  # input × unit
    biases: Array  # unit
    outputs: Array  # unit
    offset: float


class LifeModel(Struct, frozen=True, kw_only=True):
    """Everything needed to predict remaining life. Lives and ages are in the training table's unit of age."""

    format: str = FORMAT
    version: int = VERSION
    sensors: tuple[Name, ...]
    needed: tuple[int, ...]  # the positions of the sensors that vary and were seldom missing
    cap: Positive  # the longest remaining life that is predicted
    life: Positive  # the median life in the training data
    longest: Positive  # the longest life in the training data
    start: Amount  # the usual age at the first row
    density: Positive  # the usual number of values per unit of age
    regimes: Regimes
    bounds: Array  # 2 × sensor: residuals beyond these are unlike the training data
    networks: tuple[Network, ...]
    calibration: Array  # coverage class × (low, high) × prediction, at even steps from 0 to the cap

    @property
    def conditions(self) -> list[str]:
        return [self.sensors[n] for n in self.regimes.conditions]

    def encode(self) -> bytes:
        return msgspec.json.encode(self, enc_hook=np.ndarray.tolist)


class _Header(Struct):
    """The fields that are read first, to recognise a file of another kind or a newer version."""

    format: str = ""
    version: int = 0


def decode_model(content: bytes) -> LifeModel:
    """Decode a model file. Raise InputError if it is not a model, is too new or is damaged."""
    try:
        header = msgspec.json.decode(content, type=_Header)
    except (msgspec.DecodeError, RecursionError, UnicodeError) as error:
        raise InputError(f"not a model of remaining life, or a damaged one: {error}") from None
    if header.format != FORMAT:
        raise InputError("not a model of remaining life: make one with `hangard remaining train`")
    if header.version > VERSION:
        raise InputError(
            f"the model has format version {header.version}, and this hangard reads up to {VERSION}: "
            "upgrade hangard, or train the model again"
        )
    try:
        model = msgspec.json.decode(content, type=LifeModel, dec_hook=_array)
        bad_field = next((name for name, consistent in _checks(model) if not consistent), None)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"the model is damaged: {error}") from None
    if bad_field:
        raise InputError(f"the model is damaged: '{bad_field}' does not fit the rest")
    return model


def _array(_: type, given: Any) -> Array:
    """Decode a JSON array for msgspec, as a non-empty array of finite numbers."""
    array = np.array(given)
    if (
        array.dtype.kind not in "fi"
        or not array.ndim
        or not array.size
        or not (abs(array) <= 1e3 * LARGEST).all()
    ):
        raise ValueError("Expected an array of finite numbers")
    return array.astype(np.float64)


def _checks(model: LifeModel) -> Iterator[tuple[str, object]]:
    """Yield the name of each field with whether it is consistent with the other fields."""
    regimes, sensors = model.regimes, len(model.sensors)
    count, terms = len(regimes.centres), comb(len(regimes.conditions) + DEGREE, DEGREE)
    yield "version", model.version == VERSION
    yield "sensors", len(set(model.sensors)) == sensors
    yield "needed", set(model.needed) <= set(range(sensors))
    yield "centres", regimes.centres.shape == (count, sensors)
    yield "scales", regimes.scales.shape == (sensors,) and regimes.scales.min() > 0
    yield "conditions", set(regimes.conditions) <= set(range(sensors))
    yield "responses", regimes.responses.shape == (count, terms, sensors)
    yield "spreads", regimes.spreads.shape == (count, sensors) and regimes.spreads.min() > 0
    yield "bounds", model.bounds.shape == (2, sensors) and (model.bounds[0] < model.bounds[1]).all()
    yield "calibration", model.calibration.shape[:-1] == (len(COVERAGE_BOUNDS) + 1, 2)
    yield "networks", model.networks
    for network in model.networks:
        yield "indices", network.indices.shape[:-1] == (sensors,)
        inputs = INPUTS_PER_SIGNAL * network.indices.shape[-1] + AGE_INPUTS
        yield "weights", network.weights.shape == (inputs, len(network.biases))
        yield "outputs", network.outputs.shape == network.biases.shape == network.weights.shape[1:]
