"""Trains a model of remaining life on run-to-failure histories, and cross-validates it by item."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple
from warnings import catch_warnings, simplefilter

import numpy as np
from msgspec.structs import replace
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge
from sklearn.neural_network import MLPRegressor
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

from hangard.condition.remaining.discovery import discover_regimes
from hangard.condition.remaining.prediction import (
    LifeCurve,
    NetworkInput,
    ensemble_estimate,
    network_input,
    prediction_interval,
    sensor_columns,
    sensor_effects,
    silent_sensors,
)
from hangard.condition.remaining.regimes import standardised_residuals
from hangard.condition.remaining.trends import thinned
from hangard.model.errors import InputError
from hangard.model.life_model import COVERAGE_BOUNDS, Array, LifeModel, Network
from hangard.model.sensor_history import SensorHistory

MIN_ITEMS = 3
_FOLDS = 5
_NETWORKS_PER_FOLD = 2
_ROWS = 9000  # training rows from whole histories; partial histories add up to half as many
_PARTIAL_HISTORIES = 4  # partial histories made from each whole one
# Principal components that serve as health indices beside the two regressions, so that failure modes can
# differ.
_COMPONENTS = 3
_HIDDEN_UNITS = 24
_WEIGHT_DECAY = 5.0
_ITERATIONS = 150
TARGET_SCALE = 3  # brings a share of the cap to about unit variance
_TAIL = 0.05  # the probability outside each end of the 90% interval
_CALIBRATION_STEPS = 26  # evenly spaced predictions, from 0 to the cap, at which the interval is calibrated
_NEIGHBOUR_SHARE = 1 / 20  # the share of the rows whose errors calibrate each step
# A sensor that is silent in a larger share of the training rows is never flagged as missing.
_MAX_SILENT_SHARE = 0.05


class Training(NamedTuple):
    """A trained model, with its cross-validated predictions and their errors."""

    model: LifeModel
    items: int
    held_out: LifeCurve  # rows of whole histories, each predicted by a model that never saw its item
    truth: Array  # the true remaining life at those rows, capped
    drivers: dict[str, float]  # each sensor's share of all effects, greatest first

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean((self.held_out.remaining - self.truth) ** 2)))

    @property
    def coverage(self) -> float:
        """The share of the 90% intervals that hold the truth."""
        return float(np.mean((self.held_out.low <= self.truth) & (self.truth <= self.held_out.high)))

    @property
    def width(self) -> float:
        """The mean width of the 90% intervals, in the unit of age."""
        return float(np.mean(self.held_out.high - self.held_out.low))


class _Examples(NamedTuple):
    """The training rows of all items, one element of each array for each row."""

    features: NetworkInput
    ages: Array
    truth: Array  # the true remaining life, as a share of the cap
    fold: Array
    whole: Array  # whether the row is from a whole history and not from a partial one


def train(histories: Sequence[SensorHistory], cap: float | None = None) -> Training:
    """Train a model. Each history's last row is its failure. A history with only one age is left out.

    `cap` is the longest remaining life to predict. By default it is the shortest life, or half the median life
    if that is more.
    """
    lives = [thinned(history) for history in histories if history.ages[-1] > history.ages[0]]
    if len(lives) < MIN_ITEMS:
        raise InputError(
            f"training needs {MIN_ITEMS} items with rows at two ages or more, and got {len(lives)}"
        )
    with threadpool_limits(1):  # the matrices are too small to gain from more threads
        model = _model_without_networks(lives, cap)
        return _fit_and_validate(model, _examples(model, lives), len(lives))


def fit_network(
    features: NetworkInput, truth: Array, seed: int
) -> tuple[Array, StandardScaler, MLPRegressor]:
    """Fit the health indices, a scaler of their trend features, and a network on the scaled features."""
    indices = _health_indices(features, truth)
    scaler = StandardScaler()
    inputs = scaler.fit_transform(features.matrix(indices))
    network = MLPRegressor(
        hidden_layer_sizes=(_HIDDEN_UNITS,),
        alpha=_WEIGHT_DECAY,
        solver="lbfgs",
        max_iter=_ITERATIONS,
        random_state=seed,
    )
    with catch_warnings():
        simplefilter("ignore", ConvergenceWarning)  # it is stopped early on purpose
        network.fit(inputs.astype(np.float32), TARGET_SCALE * truth.astype(np.float32))
    return indices, scaler, network


def export_network(indices: Array, scaler: StandardScaler, network: MLPRegressor) -> Network:
    """The network as plain data, with the scaling folded into its weights."""
    (weights, outputs), (biases, offset) = network.coefs_, network.intercepts_
    weights = weights / scaler.scale_[:, None]
    outputs, offset = outputs[:, 0].astype(float) / TARGET_SCALE, float(offset[0]) / TARGET_SCALE
    return Network(indices, weights, biases - scaler.mean_ @ weights, outputs, offset)


def _model_without_networks(lives: Sequence[SensorHistory], cap: float | None) -> LifeModel:
    """A model with everything but its networks and calibration, which need the true remaining lives."""
    with_values = (h.names[n] for h in lives for n in np.flatnonzero(np.isfinite(h.values).any(axis=0)))
    sensors = tuple(sorted(set(with_values)))
    lives = (
        [SensorHistory(history.ages, sensors, sensor_columns(history, sensors)) for history in lives]
        if sensors
        else []
    )
    values = np.vstack([history.values for history in lives]) if lives else np.zeros((1, 1))
    if not (varies := np.nanmax(values, axis=0) > np.nanmin(values, axis=0)).any():
        raise InputError("no sensor ever changes, so there is nothing to learn from")
    ends = [float(history.ages[-1]) for history in lives]
    life, regimes = float(np.median(ends)), discover_regimes(lives)
    residuals = [standardised_residuals(regimes, history.values) for history in lives]
    silent_shares = np.vstack([silent_sensors(history.ages, history.values, life) for history in lives]).mean(
        axis=0
    )
    needed = np.flatnonzero(varies & (silent_shares <= max(_MAX_SILENT_SHARE, silent_shares[varies].min())))
    densities = [
        np.isfinite(z[:, needed]).sum() / np.ptp(h.ages) for h, z in zip(lives, residuals, strict=True)
    ]
    return LifeModel(
        sensors=sensors,
        needed=tuple(needed.tolist()),
        cap=min(cap, max(ends)) if cap else float(f"{max(min(ends), life / 2):.3g}"),
        life=life,
        longest=max(ends),
        start=float(np.median([history.ages[0] for history in lives])),
        density=float(np.median(densities)) or 1 / life,
        regimes=regimes,
        bounds=_bounds(np.vstack(residuals)),
        networks=(),
        calibration=np.empty(0),
    )


def _bounds(residuals: Array) -> Array:
    """2 × sensor: the central 99.8% range of the residuals, widened each way by a quarter and by 1σ at least."""
    filled = np.where(np.isfinite(residuals).any(axis=0), residuals, 0)
    low, high = np.nanquantile(filled, [0.001, 0.999], axis=0)
    margin = np.maximum((high - low) / 4, 1)
    return np.array([low - margin, high + margin])


def _examples(model: LifeModel, lives: Sequence[SensorHistory]) -> _Examples:
    """Sample training rows from each whole history and from partial copies of it. An item stays in one fold."""
    random = np.random.default_rng(0)
    rows_per_item = max(_ROWS // len(lives), 2 * _PARTIAL_HISTORIES)
    parts = []
    for number, history in enumerate(sorted(lives, key=lambda history: history.ages[-1])):
        residuals = standardised_residuals(model.regimes, sensor_columns(history, model.sensors))
        for variant, kept in enumerate(_row_selections(len(residuals), random)):
            count = (
                min(rows_per_item // (2 * _PARTIAL_HISTORIES), len(residuals) // _PARTIAL_HISTORIES + 1)
                if variant
                else rows_per_item
            )
            rows, ages = np.sort(random.permutation(len(kept))[:count]), history.ages[kept]
            truth = np.minimum((history.ages[-1] - ages[rows]) / model.cap, 1)
            labels = np.full(len(rows), number % _FOLDS), np.full(len(rows), not variant)
            parts.append((*network_input(model, ages, residuals[kept], rows), ages[rows], truth, *labels))
    trends, context, *rest = map(np.concatenate, zip(*parts, strict=True))
    return _Examples(NetworkInput(trends, context), *rest)


def _row_selections(count: int, random: np.random.Generator) -> Iterator[Array]:
    """The row numbers of a whole history, then of copies as if the item were first seen late or seldom read."""
    yield np.arange(count)
    for _ in range(_PARTIAL_HISTORIES - 1):
        start = int(random.integers(count))
        yield np.arange(start, min(count, start + int(count ** random.uniform(0.3, 1.3))))
    yield np.sort(random.permutation(count)[: 1 + random.integers(count // 2)])


def _health_indices(features: NetworkInput, truth: Array) -> Array:
    """Sensor × health index: the weights that reduce the sensors to a few signals.

    Two are ridge regressions of the remaining life, on the levels and on the drifts. The others are the first
    principal components of the drifts.
    """
    level, drift = features.trends[:, 1], features.trends[:, 2]
    fitted = [Ridge(0.01 * len(truth)).fit(feature, truth).coef_ for feature in (level, drift)]
    return np.column_stack([*fitted, np.linalg.eigh(drift.T @ drift)[1][:, ::-1][:, :_COMPONENTS]])


def _fit_and_validate(model: LifeModel, examples: _Examples, items: int) -> Training:
    """Fit networks without each fold in turn, and calibrate the interval on their held-out errors.

    The final model is the mean of the networks of all folds, so it consists of just what was validated.
    """
    features, truth, classes = examples.features, examples.truth, examples.features.history_classes
    folds = [examples.fold == fold for fold in np.unique(examples.fold)]
    networks: list[Network] = []
    shares, ends = np.zeros(len(truth)), np.zeros((3, len(truth)))
    for held in folds:
        seeds = range(len(networks), len(networks) + _NETWORKS_PER_FOLD)
        networks += [export_network(*fit_network(features.take(~held), truth[~held], seed)) for seed in seeds]
        shares[held] = ensemble_estimate(networks[-_NETWORKS_PER_FOLD:], features.take(held))
    for held in folds:
        without_fold = replace(
            model, calibration=_calibration(shares[~held], truth[~held], classes[~held], items)
        )
        ends[:, held] = prediction_interval(without_fold, shares[held], classes[held])
    model = replace(model, networks=tuple(networks), calibration=_calibration(shares, truth, classes, items))
    whole = examples.whole
    held_out = LifeCurve(examples.ages[whole], *ends[:, whole])
    ageing = np.flatnonzero(whole & (truth < 1))
    return Training(model, items, held_out, truth[whole] * model.cap, _drivers(model, features, ageing))


def _calibration(shares: Array, truth: Array, classes: Array, items: int) -> Array:
    """Class of history × (low, high) × step: the interval's ends, from the held-out errors near each prediction.

    One item's errors are correlated, so a few items understate the variance and the tails. Student's t widens
    the interval for that, and a conformal correction moves the quantiles outwards, counting four independent
    errors for each life.
    """
    widening = stats.t.ppf(_TAIL, items - 1) / stats.norm.ppf(_TAIL) * np.sqrt(1 + 1 / items)
    tail = max(_TAIL - 1 / (4 * items), _TAIL / 3)
    table = np.empty((len(COVERAGE_BOUNDS) + 1, 2, _CALIBRATION_STEPS))
    for history_class, ends in enumerate(table):
        class_distances = abs(classes - history_class)  # a class with few rows borrows from the next
        count = max(int((classes == history_class).sum() * _NEIGHBOUR_SHARE), min(100, len(truth) // 2))
        for step, share in enumerate(np.linspace(0, 1, _CALIBRATION_STEPS)):
            near = np.argsort(abs(shares - share) + class_distances / 4, kind="stable")[:count]
            ends[:, step] = share + widening * np.quantile(truth[near] - shares[near], [tail, 1 - tail])
    low, high = table[::-1].swapaxes(0, 1)  # a less complete history never gets a narrower interval
    return np.stack([np.minimum.accumulate(low), np.maximum.accumulate(high)], axis=1)[::-1].clip(0, 1)


def _drivers(model: LifeModel, features: NetworkInput, rows: Array) -> dict[str, float]:
    """Each sensor's share of the mean absolute effect, over up to 200 of the `rows`. Shares under 1% are omitted."""
    sampled = np.random.default_rng(0).permutation(rows if len(rows) else len(features.trends))[:200]
    sizes = np.mean(
        [abs(sensor_effects(model.networks, features.take(row[None]))[0]) for row in sampled], axis=0
    )
    shares = sizes / (sizes.sum() or 1)
    return {model.sensors[n]: float(shares[n]) for n in np.argsort(-shares) if shares[n] >= 0.01}
