"""Simulated vibration of machines, healthy and faulty. Times are in seconds and frequencies in Hz."""

import numpy as np
from scipy.io import wavfile

BEARING = {"count": 9, "element": 7.94, "pitch": 39.04}
BEARING_TOML = "bearing = { count = 9, element = 7.94, pitch = 39.04 }"


def fault_order(fault, count, element, pitch, angle=0):
    """A bearing fault's frequency in shaft orders. The cage moves at half the speed of the inner contact."""
    inner, outer = (pitch + side * element * np.cos(np.radians(angle)) for side in (-1, 1))
    cage = inner / (inner + outer)
    spin = cage * outer / element
    return {
        "outer-race": count * cage,
        "inner-race": count * (1 - cage),
        "rolling-element": 2 * spin,
        "cage": cage,
    }[fault]


class SimulatedMachine:
    """A simulated machine. Each method gives one component of its signal, and a test adds them up."""

    def __init__(self, seed=0, rate=12_000, seconds=1.0, shaft=29.5):
        self.random = np.random.default_rng(seed)
        self.rate, self.shaft = rate, shaft
        self.time = np.arange(round(rate * seconds)) / rate

    def noise(self, rms=1.0):
        return self.random.normal(0, rms, self.time.size)

    def tone(self, frequency, amplitude):
        return amplitude * np.sin(2 * np.pi * frequency * self.time + self.random.uniform(0, 7))

    def harmonics(self, spacing, amplitudes):
        """Tones at multiples of `spacing`, below the Nyquist frequency."""
        tones = [(n * spacing, amplitude) for n, amplitude in enumerate(amplitudes, 1)]
        return sum(self.tone(*tone) for tone in tones if tone[0] < self.rate / 2)

    def orders(self, *velocities):
        """Acceleration in g, of shaft orders with these RMS velocities in mm/s."""
        omega = 2 * np.pi * self.shaft
        return self.harmonics(
            self.shaft, [v * 2**0.5 * n * omega / 9806.65 for n, v in enumerate(velocities, 1)]
        )

    def gear(self, teeth, amplitude, sidebands=(), spacing=None):
        """A gear's mesh tone, with sidebands whose sizes are fractions of it."""
        mesh, spacing = teeth * self.shaft, spacing or self.shaft
        lines = [(mesh + side * n * spacing, size) for n, size in enumerate(sidebands, 1) for side in (-1, 1)]
        return amplitude * sum(self.tone(*line) for line in [(mesh, 1), *lines] if line[0] < self.rate / 2)

    def impacts(self, frequency, rms, load=0.0, jitter=0.005, resonance=0.27):
        """Repeated impacts that ring at `resonance` times the sample rate.

        With `load`, they pass through a load zone at that frequency, which modulates their size.
        """
        count = int(self.time[-1] * frequency * 1.1) + 2
        times = (np.cumsum(self.random.normal(1, jitter, count)) - self.random.uniform()) / frequency
        times = times[(times >= 0) & (times < self.time[-1])]
        sizes = np.exp(1.5 * np.cos(2 * np.pi * load * times)) * self.random.uniform(0.8, 1.2, times.size)
        signal, ring = np.zeros(self.time.size + 80), np.arange(80)
        for start, size in zip(times * self.rate, sizes, strict=True):
            age = ring + 1 - start % 1
            signal[int(start) : int(start) + 80] += (
                size * np.exp(-age / 12) * np.sin(2 * np.pi * resonance * age)
            )
        return signal[:-80] * rms / signal.std()

    def damage(self, fault, rms, bearing=BEARING, slip=0.0, **how):
        """The impacts of a bearing fault."""
        load = {"inner-race": 1, "rolling-element": fault_order("cage", **bearing)}.get(fault, 0)
        return self.impacts(
            fault_order(fault, **bearing) * self.shaft * (1 - slip), rms, load * self.shaft, **how
        )


GEOMETRIES = [
    BEARING,
    {"count": 8, "element": 6.75, "pitch": 28.5},  # three of its rates lie within 2% of shaft orders
    {"count": 13, "element": 10, "pitch": 65, "angle": 25},
    {"count": 19, "element": 12, "pitch": 110, "angle": 12},
    {"count": 7, "element": 6, "pitch": 22},
]


def random_machine(seed, fault=None):
    """Samples, rate, stated rpm and bearing of a random machine with gears, hum and shaft harmonics."""
    pick = np.random.default_rng([seed, 1])
    rate, shaft = pick.choice([12_000, 20_480, 48_000, 100_000]), pick.uniform(10, 60)
    rig = SimulatedMachine(seed, rate, np.clip(pick.choice([15, 40, 120]) / shaft, 0, 200_000 / rate), shaft)
    bearing, teeth = GEOMETRIES[pick.integers(len(GEOMETRIES))], pick.integers(15, 60)
    # Rubbing and blades make the noise itself pulse with the shaft.
    signal = rig.noise() * (
        1 + rig.harmonics(shaft * pick.integers(1, 8), pick.uniform(0, 0.25, 3) * pick.integers(2))
    )
    signal += rig.harmonics(shaft, pick.uniform(0, 3, 20) / np.arange(1, 21) ** 0.5)
    signal += rig.harmonics(pick.choice([50, 60]), pick.uniform(0, 1, 9))
    for harmonic in (1, 2):
        signal += rig.gear(harmonic * teeth, pick.uniform(0, 4), pick.uniform(0, 0.15, 3))
        signal += rig.gear(
            harmonic * teeth, 1, pick.uniform(0, 0.3, 3), shaft * teeth / pick.integers(15, 90)
        )
    if fault:
        how = {"slip": pick.uniform(0, 0.01), "resonance": pick.uniform(0.1, 0.4)}
        signal += rig.damage(fault, pick.uniform(0.5, 1.5), bearing, jitter=pick.uniform(0, 0.01), **how)
    return signal.astype("<f4"), float(rate), 60 * shaft * pick.uniform(0.98, 1.02), bearing


def write_wav(path, samples, rate=12_000):
    wavfile.write(path, rate, np.asarray(samples, "<f4"))
    return path
