import numpy as np
import pytest

from hangard.condition.vibration.analysis import MAX_SAMPLES, analyse
from hangard.condition.vibration.bearings import fault_orders
from hangard.condition.vibration.severity import zone
from hangard.condition.vibration.symptoms import Grade
from hangard.condition.vibration.units import conversion_factor
from hangard.model.settings.vibration import Band, Bearing, VibrationSettings
from hangard.rules.knowledge_base.vibration import BEARING_FAULTS
from tests.machines import BEARING, GEOMETRIES, SimulatedMachine, fault_order, random_machine


def analysed(rig, signal, unit=None, bearing=None, error=0.0, **settings):
    settings = VibrationSettings(bearing=bearing and Bearing(**bearing), **settings)
    return analyse(np.asarray(signal, "<f4"), rig.rate, 60 * rig.shaft * (1 + error), unit, settings)


def clear_symptoms(analysis):
    return [name for name, s in analysis.symptoms.items() if s.grade >= Grade.CLEAR and name != "knocking"]


def symptoms_of(seed, fault=None):
    samples, rate, rpm, bearing = random_machine(seed, fault)
    return clear_symptoms(analyse(samples, rate, rpm, None, VibrationSettings(bearing=Bearing(**bearing))))


@pytest.mark.parametrize("bearing", GEOMETRIES)
def test_fault_orders_follow_from_rolling(bearing):
    expected = {fault: fault_order(fault, **bearing) for fault in BEARING_FAULTS}
    assert fault_orders(Bearing(**bearing)) == pytest.approx(expected)


@pytest.mark.parametrize("fault", BEARING_FAULTS)
@pytest.mark.parametrize(("rate", "error", "jitter"), [(12_000, 0.02, 0), (100_000, -0.02, 0.01)])
def test_damage_shows_despite_slip_and_a_wrong_speed(fault, rate, error, jitter):
    rig = SimulatedMachine(rate=rate, seconds=2)
    signal = (
        rig.noise() + rig.harmonics(rig.shaft, [2, 1, 1]) + rig.damage(fault, 1, slip=0.01, jitter=jitter)
    )
    analysis = analysed(rig, signal, bearing=BEARING, error=error)
    assert clear_symptoms(analysis) == [fault]
    true = fault_order(fault, **BEARING) * rig.shaft
    assert analysis.symptoms[fault].found[0] == pytest.approx(0.99 * true, rel=0.005)
    assert analysis.symptoms[fault].expected[0] == pytest.approx((1 + error) * true, abs=0.01)
    assert analysis.band[0] < 0.3 * rate
    assert analysis.band[1] > 0.24 * rate


def test_healthy_machines_with_gears_hum_and_harmonics_show_no_damage():
    assert [seed for seed in range(40) if symptoms_of(seed)] == []


@pytest.mark.parametrize("fault", BEARING_FAULTS)
def test_most_damage_on_any_machine_shows_and_none_as_another(fault):
    symptoms = [symptoms_of(seed, fault) for seed in range(15)]
    assert symptoms.count([fault]) >= 9
    assert symptoms.count([fault]) + symptoms.count([]) == len(symptoms)


@pytest.mark.parametrize("fault", ["outer-race", "inner-race"])
def test_a_fault_beside_a_shaft_order_is_distinguished_from_impacts_at_that_order(fault):
    rig, bearing = SimulatedMachine(seconds=4), GEOMETRIES[1]
    order = fault_order(fault, **bearing)
    running = rig.noise() + rig.harmonics(rig.shaft, [1, 1, 1])
    assert clear_symptoms(
        analysed(rig, running + rig.damage(fault, 1, bearing, jitter=0.002), bearing=bearing)
    ) == [fault]
    blades = rig.impacts(round(order) * rig.shaft, 1, jitter=0)
    assert (
        clear_symptoms(analysed(rig, running + blades, bearing=bearing, error=round(order) / order - 1)) == []
    )


def test_a_speed_that_is_stated_so_that_an_order_meets_the_fault_does_not_hide_it():
    rig, bearing = SimulatedMachine(seconds=2), GEOMETRIES[1]
    order = fault_order("outer-race", **bearing)
    signal = rig.noise() + rig.damage("outer-race", 1, bearing, jitter=0.002)
    assert clear_symptoms(analysed(rig, signal, bearing=bearing, error=order / round(order) - 1)) == [
        "outer-race"
    ]


@pytest.mark.parametrize("divisor", [2, 3, 5])
def test_another_shaft_whose_harmonic_meets_a_fault_rate_is_no_fault(divisor):
    rig = SimulatedMachine(seconds=2)
    knocks = rig.impacts(fault_order("outer-race", **BEARING) * rig.shaft / divisor, 1, jitter=0)
    assert clear_symptoms(analysed(rig, rig.noise() + knocks, bearing=BEARING)) == []


def test_buzz_at_twice_the_mains_is_no_fault():
    rig = SimulatedMachine(seconds=2, shaft=101 / fault_order("outer-race", **BEARING))
    assert clear_symptoms(analysed(rig, rig.noise() + rig.impacts(100, 1, jitter=0), bearing=BEARING)) == []


def test_hum_is_not_taken_for_the_shaft():
    rig = SimulatedMachine(seconds=4, shaft=49.1)
    signal = rig.noise() + rig.harmonics(50, [3, 1, 1]) + rig.damage("inner-race", 1, slip=0.01)
    assert clear_symptoms(analysed(rig, signal, bearing=BEARING)) == ["inner-race"]


def test_the_envelope_level_grows_in_step_with_the_damage():
    rig = SimulatedMachine()
    noise, damage = rig.noise(0.1), rig.damage("outer-race", 1)
    small, large = (analysed(rig, noise + size * damage, bearing=BEARING).features for size in (1, 3))
    assert large["outer-race"] / small["outer-race"] == pytest.approx(3, rel=0.05)
    assert large["outer-race"] > 4 * large["inner-race"]


@pytest.mark.parametrize(
    ("unit", "size"),
    [
        ("g", 1 / 9806.65),
        ("m/s²", 1e-3),
        ("mm/s", 1 / (2 * np.pi * 47.3)),
        ("µm", 1e3 / (2 * np.pi * 47.3) ** 2),
    ],
)
def test_velocity_from_any_unit(unit, size):
    rig = SimulatedMachine()
    tone = rig.tone(47.3, 5 * 2**0.5 * 2 * np.pi * 47.3 * size)
    outside = rig.tone(3, tone.std()) + rig.tone(2500, tone.std()) + 9
    assert analysed(rig, tone + outside, unit).features["velocity"] == pytest.approx(5, rel=0.01)


def test_a_slow_machine_is_measured_from_2_hz():
    rig = SimulatedMachine(seconds=4, shaft=5)
    assert analysed(rig, rig.orders(4), "g").features["velocity"] == pytest.approx(4, rel=0.02)


def test_zones_and_units():
    assert [zone(velocity, "medium-rigid") for velocity in (1.3, 2.8, 2.9, 4.6)] == list("ABCD")
    assert (
        conversion_factor("G", "m/s^2"),
        conversion_factor("in/s", "mm/s"),
        conversion_factor("g", "mm/s"),
    ) == (9.80665, 25.4, None)


def test_a_band_holds_only_its_own_tones():
    rig = SimulatedMachine()
    features = analysed(
        rig, rig.tone(310.4, 2) + rig.tone(400, 5), bands={"vanes": Band(low=300, high=320)}
    ).features
    assert features["vanes"] == pytest.approx(2**0.5, rel=0.01)


@pytest.mark.parametrize(
    ("velocities", "symptoms"),
    [
        ((8, 1, 0.5), ["1x"]),
        ((4, 6, 1), ["2x"]),
        ((4, 3, 3, 2, 2, 2, 1), ["harmonics"]),
        ((1, 0, 0, 0, 0, 8), []),
    ],
)
def test_patterns_of_shaft_orders(velocities, symptoms):
    rig = SimulatedMachine()
    analysis = analysed(rig, rig.noise(0.02) + rig.orders(*velocities), "g", error=0.02)
    assert clear_symptoms(analysis) == symptoms
    assert analysis.features["1x"] == pytest.approx(velocities[0], rel=0.05)
    assert analysis.shaft.rate == pytest.approx(rig.shaft, rel=0.001)


@pytest.mark.parametrize(("sidebands", "symptoms"), [((0.15, 0.1), []), ((0.4, 0.3, 0.2), ["sidebands"])])
@pytest.mark.parametrize("teeth", [23, 57])
def test_sidebands_of_either_gear(sidebands, symptoms, teeth):
    rig = SimulatedMachine(seconds=2)
    signal = rig.noise(0.1) + rig.tone(rig.shaft, 1) + rig.gear(23, 1, sidebands, rig.shaft * 23 / teeth)
    analysis = analysed(rig, signal, teeth=(23, 57), error=0.01)
    assert clear_symptoms(analysis) == symptoms
    assert analysis.features["sidebands"] == pytest.approx(2 * sum(sidebands), rel=0.05)


def test_a_run_of_shaft_harmonics_is_no_gear_fault():
    rig = SimulatedMachine()
    assert (
        clear_symptoms(analysed(rig, rig.noise(0.1) + rig.harmonics(rig.shaft, [1] * 60), teeth=(23,))) == []
    )


@pytest.mark.parametrize(
    ("spoil", "trouble"),
    [
        (lambda x: x, None),
        (lambda x: np.round(20 * x), None),
        (lambda x: np.sin(np.arange(x.size) * np.pi / 20), None),
        (lambda x: 0 * x + 2, "dead"),
        (lambda x: x * (np.arange(x.size) < 6000), "dead"),
        (lambda x: np.minimum(x, 2.5), "clipped"),
        (lambda x: np.clip(x, -0.5, 0.5), "clipped"),
        (lambda x: np.round(x / 2), "stopped"),
        (lambda x: x / 5000, "stopped"),
        (lambda x: x[:100], "short"),
        (lambda x: x[:2000], "short"),
    ],
)
def test_troubles_of_the_signal(spoil, trouble):
    rig = SimulatedMachine()
    assert analysed(rig, spoil(rig.noise()), "g", BEARING).trouble == trouble


def test_a_rate_too_low_for_the_bearing_is_a_trouble():
    rig = SimulatedMachine(rate=800)
    assert analysed(rig, rig.noise(), bearing=BEARING).trouble == "undersampled"


def test_only_the_start_of_a_huge_waveform_goes_into_the_spectra():
    rig = SimulatedMachine(rate=100_000, seconds=12)
    assert analysed(rig, rig.noise()).spectrum.step == pytest.approx(rig.rate / MAX_SAMPLES)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rate", [1e-100, 1, 300, 12_000, 1e8, 1e100])
@pytest.mark.parametrize("rpm", [1e-100, 6, 1800, 1e5, 1e100])
def test_absurd_input_gives_finite_features(rate, rpm):
    bands = {"all": Band(low=0, high=1e100)}
    settings = VibrationSettings(
        bearing=Bearing(**BEARING), teeth=(1000, 5), bands=bands, machine="large-rigid"
    )
    for size in (1e-42, 1, 1e37):
        features = analyse(
            SimulatedMachine(seconds=0.4).noise(size).astype("<f4"), rate, rpm, "m", settings
        ).features
        assert features
        assert np.isfinite(list(features.values())).all()
