import pytest

from hangard.model.errors import InputError
from hangard.model.text.months import parse_month
from hangard.reliability import monthly_rates
from hangard.reliability.rates import open_alerts
from tests.ata36 import ALERTS, FAILURES, HOURS, R3M


def test_the_ata_36_table_gives_the_corrected_rates_and_five_alerts():
    rates = monthly_rates(FAILURES, HOURS, ucl=18)
    assert [rate.r3m for rate in rates] == pytest.approx(R3M, abs=0.005)
    assert [rate.alert for rate in rates] == ALERTS


def test_the_limit_comes_from_the_twelve_months_before_the_one_under_test():
    rates = monthly_rates([*FAILURES, 500], [*HOURS, 400])
    assert [rate.ucl for rate in rates] == pytest.approx([None] * 12 + [28.9876], abs=1e-4)
    assert [rate.alert for rate in rates] == [None] * 12 + ["yellow"]


def test_a_components_rate_is_by_the_hours_of_all_its_units():
    assert monthly_rates([3], [432], qpa=2)[0].r1m == pytest.approx(3.47222)


def test_a_month_without_hours_has_no_rate_and_does_not_lower_the_limit():
    rates = monthly_rates([5] * 14, [1000] * 6 + [0] + [1000] * 7)
    assert [rate.r3m for rate in rates[5:10]] == [5, None, None, None, 5]
    assert (rates[6].note, rates[12].ucl) == ("no hours", 5)


def test_a_steady_rate_never_passes_its_own_limit():
    assert not any(rate.alert for hours in range(300, 400) for rate in monthly_rates([7] * 15, [hours] * 15))


def test_a_rise_that_lifts_its_own_limit_stays_in_alert():
    rates = monthly_rates([4, 6] * 6 + [20] * 10, [1000] * 22)
    assert not any(rate.alert for rate in rates[-5:])
    assert open_alerts(rates)[0] == 12


@pytest.mark.parametrize(("failures", "hours"), [([1], []), ([-1], [1]), ([1], [float("nan")])])
def test_impossible_figures_are_refused(failures, hours):
    with pytest.raises(InputError):
        monthly_rates(failures, hours)


@pytest.mark.parametrize(
    "text", ["2025-09", "2025-9-30", "2025-09-30T00:00:00", "September 2025", "sep-25", "09/2025", "202509"]
)
def test_a_month_is_read_as_people_write_it(text):
    assert parse_month(text) == (2025, 9)


@pytest.mark.parametrize("text", ["2025-13", "2025", "0", "Ju", "01/02/2025", "²"])
def test_what_is_no_month_or_could_be_two_is_refused(text):
    with pytest.raises(InputError):
        parse_month(text)
