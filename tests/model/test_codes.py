import pytest

from hangard.model.text.codes import covers, listed, normalised_code


@pytest.mark.parametrize("code", ["32-13-01", "32 13 01", "32.13/01", "32_13_01", "321301"])
def test_separators_do_not_matter(code):
    assert normalised_code(code) == "321301"


def test_case_does_not_matter():
    assert normalised_code("e-144") == "E144"


def test_codes_of_separators_alone_stay_distinct():
    assert normalised_code("--") != normalised_code("//")


@pytest.mark.parametrize(
    ("pattern", "code"),
    [
        ("72-*", "7230"),
        ("72-*", "72"),
        ("32-13-01", "321301"),
        ("3213", "32-13-01"),
        ("e1?4", "E-144"),
        ("FIRE", "fire"),
        ("[72]", "7230"),
        ("*", "--"),
    ],
)
def test_a_pattern_covers(pattern, code):
    assert covers(pattern, code)


@pytest.mark.parametrize(
    ("pattern", "code"),
    [("72-*", "3272"), ("3213", "321"), ("3213", "13213"), ("E14", "E144"), ("E1?4", "E14"), ("-", "7230")],
)
def test_a_pattern_does_not_cover(pattern, code):
    assert not covers(pattern, code)


def test_any_pattern_lists_a_code():
    assert listed("3213", ["72-*", "32"])
    assert not listed("3213", [])
