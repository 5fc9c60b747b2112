import numpy as np
import pytest
from msgspec.structs import astuple
from scipy import stats

from hangard.condition.vibration.features import Features, features


@pytest.mark.parametrize("amplitude", [1e-100, 2, 1e100])
def test_a_sine_on_an_offset(amplitude):
    signal = amplitude * (5 + np.sin(np.arange(4000) * 2 * np.pi / 40))
    expected = (amplitude / 2**0.5, amplitude, 2**0.5, 1.5)
    assert astuple(features(signal)) == pytest.approx(expected, rel=1e-9, abs=0)


def test_gaussian_noise_has_a_kurtosis_of_three():
    assert features(np.random.default_rng(1).normal(size=100_000)).kurtosis == pytest.approx(3, abs=0.06)


def test_downward_impacts_in_large_float32():
    signal = (np.random.default_rng(1).exponential(size=5000) * -1e30).astype("<f4")
    exact = signal.astype(float)
    assert features(signal).peak == pytest.approx(exact.mean() - exact.min())
    assert features(signal).kurtosis == pytest.approx(stats.kurtosis(exact, fisher=False))


@pytest.mark.parametrize("signal", [[], [3.0], [0.0] * 7, [0.1] * 7])
def test_a_constant_signal_gives_zeros(signal):
    assert features(np.array(signal)) == Features(0, 0, 0, 0)
