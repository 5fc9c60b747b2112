"""Learns remaining life from histories that end in failure, and validates it on items that were held out."""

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

from hangard.condition.remaining.discovery import discover
from hangard.condition.remaining.prediction import (
    Course,
    View,
    aligned,
    effects,
    estimate,
    interval,
    silences,
    view,
)
from hangard.condition.remaining.regimes import departures
from hangard.condition.remaining.trends import thinned
from hangard.model.errors import InputError
from hangard.model.life_model import COVERED, Array, LifeModel, Network
from hangard.model.sensor_history import SensorHistory

LEAST_ITEMS = 3
_FOLDS, _NETWORKS = 5, 2  # networks for each fold
_ROWS = 9000  # of whole histories; partial ones add up to half as many
_PARTIAL = 4  # histories made from each whole one
_COMPONENTS = 3  # health indices besides the two that are fitted, so that modes of failure can differ
_UNITS, _DECAY, _ITERATIONS = 24, 5.0, 150
GAIN = 3  # brings a share of the cap to about unit variance
_TAIL = 0.05
_STEPS, _NEIGHBOURS = 26, 1 / 20  # of a calibration, and the share of rows behind each step
_SELDOM = 0.05  # a sensor that is silent for more of the time is not missed


class Training(NamedTuple):
    model: LifeModel
    items: int
    held_out: Course  # rows of whole histories, judged by networks and intervals that never saw their item
    truth: Array  # the life left at those rows, capped
    drivers: dict[str, float]  # each sensor's share of all effects, greatest first

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean((self.held_out.remaining - self.truth) ** 2)))

    @property
    def coverage(self) -> float:
        return float(np.mean((self.held_out.low <= self.truth) & (self.truth <= self.held_out.high)))

    @property
    def width(self) -> float:
        return float(np.mean(self.held_out.high - self.held_out.low))


class _Examples(NamedTuple):
    seen: View
    ages: Array
    truth: Array  # as a share of the cap
    fold: Array
    whole: Array


def train(histories: Sequence[SensorHistory], cap: float | None = None) -> Training:
    """Each history's last row is its failure. One that spans no age teaches nothing, and is left out."""
    lives = [thinned(history) for history in histories if history.ages[-1] > history.ages[0]]
    if len(lives) < LEAST_ITEMS:
        raise InputError(
            f"training needs {LEAST_ITEMS} items with rows at two ages or more, and got {len(lives)}"
        )
    with threadpool_limits(1):  # the matrices are too small to share out
        model = _outline(lives, cap)
        return _learn(model, _examples(model, lives), len(lives))


def fit_network(seen: View, truth: Array, seed: int) -> tuple[Array, StandardScaler, MLPRegressor]:
    """The health indices, and a network on their scaled trends."""
    indices = _indices(seen, truth)
    scaler = StandardScaler()
    inputs = scaler.fit_transform(seen.inputs(indices))
    network = MLPRegressor(
        hidden_layer_sizes=(_UNITS,), alpha=_DECAY, solver="lbfgs", max_iter=_ITERATIONS, random_state=seed
    )
    with catch_warnings():
        simplefilter("ignore", ConvergenceWarning)  # it is stopped early on purpose
        return indices, scaler, network.fit(inputs.astype(np.float32), GAIN * truth.astype(np.float32))


def export(indices: Array, scaler: StandardScaler, network: MLPRegressor) -> Network:
    """The network as plain data, with the scaling folded into its weights."""
    (weights, outputs), (biases, offset) = network.coefs_, network.intercepts_
    weights = weights / scaler.scale_[:, None]
    outputs, offset = outputs[:, 0].astype(float) / GAIN, float(offset[0]) / GAIN
    return Network(indices, weights, biases - scaler.mean_ @ weights, outputs, offset)


def _outline(lives: Sequence[SensorHistory], cap: float | None) -> LifeModel:
    """All of a model that needs no fitting to the life left."""
    heard = (h.names[n] for h in lives for n in np.flatnonzero(np.isfinite(h.values).any(axis=0)))
    sensors = tuple(sorted(set(heard)))
    lives = (
        [SensorHistory(history.ages, sensors, aligned(history, sensors)) for history in lives]
        if sensors
        else []
    )
    values = np.vstack([history.values for history in lives]) if lives else np.zeros((1, 1))
    if not (varies := np.nanmax(values, axis=0) > np.nanmin(values, axis=0)).any():
        raise InputError("no sensor ever changes, so there is nothing to learn from")
    ends = [float(history.ages[-1]) for history in lives]
    life, regimes = float(np.median(ends)), discover(lives)
    left = [departures(regimes, history.values) for history in lives]
    quiet = np.vstack([silences(history.ages, history.values, life) for history in lives]).mean(axis=0)
    needed = np.flatnonzero(varies & (quiet <= max(_SELDOM, quiet[varies].min())))
    densities = [np.isfinite(z[:, needed]).sum() / np.ptp(h.ages) for h, z in zip(lives, left, strict=True)]
    return LifeModel(
        sensors=sensors,
        needed=tuple(needed.tolist()),
        cap=min(cap, max(ends)) if cap else float(f"{max(min(ends), life / 2):.3g}"),
        life=life,
        longest=max(ends),
        start=float(np.median([history.ages[0] for history in lives])),
        density=float(np.median(densities)) or 1 / life,
        regimes=regimes,
        bounds=_bounds(np.vstack(left)),
        networks=(),
        calibration=np.empty(0),
    )


def _bounds(left: Array) -> Array:
    """The range of all but the wildest departures, widened by a quarter and by a spread at least."""
    filled = np.where(np.isfinite(left).any(axis=0), left, 0)
    low, high = np.nanquantile(filled, [0.001, 0.999], axis=0)
    margin = np.maximum((high - low) / 4, 1)
    return np.array([low - margin, high + margin])


def _examples(model: LifeModel, lives: Sequence[SensorHistory]) -> _Examples:
    random = np.random.default_rng(0)
    each = max(_ROWS // len(lives), 2 * _PARTIAL)
    parts = []
    for number, history in enumerate(sorted(lives, key=lambda history: history.ages[-1])):
        left = departures(model.regimes, aligned(history, model.sensors))
        for kind, kept in enumerate(_selections(len(left), random)):
            count = min(each // (2 * _PARTIAL), len(left) // _PARTIAL + 1) if kind else each
            rows, ages = np.sort(random.permutation(len(kept))[:count]), history.ages[kept]
            truth = np.minimum((history.ages[-1] - ages[rows]) / model.cap, 1)
            labels = np.full(len(rows), number % _FOLDS), np.full(len(rows), not kind)
            parts.append((*view(model, ages, left[kept], rows), ages[rows], truth, *labels))
    trends, circumstances, *rest = map(np.concatenate, zip(*parts, strict=True))
    return _Examples(View(trends, circumstances), *rest)


def _selections(count: int, random: np.random.Generator) -> Iterator[Array]:
    """The rows of a whole history, then of that item as if it were first seen late, or were seldom read."""
    yield np.arange(count)
    for _ in range(_PARTIAL - 1):
        start = int(random.integers(count))
        yield np.arange(start, min(count, start + int(count ** random.uniform(0.3, 1.3))))
    yield np.sort(random.permutation(count)[: 1 + random.integers(count // 2)])


def _indices(seen: View, truth: Array) -> Array:
    """Two sums of the sensors that follow the life left, by level and by drift, and the main ways of drifting."""
    level, drift = seen.trends[:, 1], seen.trends[:, 2]
    fitted = [Ridge(0.01 * len(truth)).fit(aspect, truth).coef_ for aspect in (level, drift)]
    return np.column_stack([*fitted, np.linalg.eigh(drift.T @ drift)[1][:, ::-1][:, :_COMPONENTS]])


def _learn(model: LifeModel, examples: _Examples, items: int) -> Training:
    """The model is the mean of the networks of all folds, so it rests on just what was validated."""
    seen, truth, classes = examples.seen, examples.truth, examples.seen.classes
    folds = [examples.fold == fold for fold in np.unique(examples.fold)]
    networks: list[Network] = []
    shares, ends = np.zeros(len(truth)), np.zeros((3, len(truth)))
    for held in folds:
        seeds = range(len(networks), len(networks) + _NETWORKS)
        networks += [export(*fit_network(seen.take(~held), truth[~held], seed)) for seed in seeds]
        shares[held] = estimate(networks[-_NETWORKS:], seen.take(held))
    for held in folds:
        blind = replace(model, calibration=_calibration(shares[~held], truth[~held], classes[~held], items))
        ends[:, held] = interval(blind, shares[held], classes[held])
    model = replace(model, networks=tuple(networks), calibration=_calibration(shares, truth, classes, items))
    whole = examples.whole
    held_out = Course(examples.ages[whole], *ends[:, whole])
    ageing = np.flatnonzero(whole & (truth < 1))
    return Training(model, items, held_out, truth[whole] * model.cap, _drivers(model, seen, ageing))


def _calibration(shares: Array, truth: Array, classes: Array, items: int) -> Array:
    """Quantiles of the held-out errors near each prediction, for each class of history.

    One item's errors go together, so few items show too little scatter and too short tails. Student's t and
    a conformal allowance, at four independent errors to a life, make up for that.
    """
    widening = stats.t.ppf(_TAIL, items - 1) / stats.norm.ppf(_TAIL) * np.sqrt(1 + 1 / items)
    tail = max(_TAIL - 1 / (4 * items), _TAIL / 3)
    table = np.empty((len(COVERED) + 1, 2, _STEPS))
    for kind, ends in enumerate(table):
        strangers = abs(classes - kind)  # a class with few rows borrows from the next
        count = max(int((classes == kind).sum() * _NEIGHBOURS), min(100, len(truth) // 2))
        for step, share in enumerate(np.linspace(0, 1, _STEPS)):
            near = np.argsort(abs(shares - share) + strangers / 4, kind="stable")[:count]
            ends[:, step] = share + widening * np.quantile(truth[near] - shares[near], [tail, 1 - tail])
    low, high = table[::-1].swapaxes(0, 1)  # knowing less never narrows an interval
    return np.stack([np.minimum.accumulate(low), np.maximum.accumulate(high)], axis=1)[::-1].clip(0, 1)


def _drivers(model: LifeModel, seen: View, rows: Array) -> dict[str, float]:
    some = np.random.default_rng(0).permutation(rows if len(rows) else len(seen.trends))[:200]
    sizes = np.mean([abs(effects(model.networks, seen.take(row[None]))[0]) for row in some], axis=0)
    shares = sizes / (sizes.sum() or 1)
    return {model.sensors[n]: float(shares[n]) for n in np.argsort(-shares) if shares[n] >= 0.01}
