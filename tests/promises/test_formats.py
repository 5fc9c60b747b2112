"""Stored records keep their tags, their fields and the order of those."""

import pytest
from msgspec import defstruct
from msgspec.inspect import type_info

from tests.promises.formats import TAGGED, broken, current, layout, pinned


def test_no_stored_tag_or_field_is_renamed_moved_or_gone():
    assert not broken(pinned(), current()), (
        "keep the stored name with tag=... or field(name=...), or add a migration"
    )


def test_every_stored_field_is_pinned():
    assert not current() - pinned(), "if these are to be stored, run python -m tests.promises.formats"


@pytest.mark.parametrize("family", TAGGED)
def test_every_tagged_record_states_a_tag_of_its_own(family):
    """Without `tag=`, msgspec takes the name of the class, or the tag of the class that it extends."""
    tags = [kind.__struct_config__.tag for kind in TAGGED[family]]
    assert all(tag.islower() for tag in tags)
    assert len(set(tags)) == len(tags)


A, B, C = ("a", int, 0), ("b", int, 0), ("c", int, 0)


@pytest.mark.parametrize(
    ("fields", "options", "breaks_object", "breaks_array"),
    [
        ([A, B, C], {}, False, False),
        ([A, C, B], {}, False, True),
        ([B, A], {}, True, True),
        ([A, C], {}, True, True),
        ([A, C], {"rename": {"c": "b"}}, False, False),
        ([A, ("b", str, "")], {}, True, True),
        ([A, B, ("c", int)], {}, True, True),
        ([A, B], {"tag": "new"}, True, True),
    ],
    ids=["added", "inserted", "swapped", "renamed", "renamed in code", "retyped", "required", "retagged"],
)
def test_which_changes_break_a_pin(fields, options, breaks_object, breaks_array):
    def lines(fields, **options):
        return set(
            layout(type_info(defstruct("Record", fields, kw_only=True, **{"tag": "old", **options})), "r")
        )

    for array_like, breaks in ((False, breaks_object), (True, breaks_array)):
        pins = lines([A, B], array_like=array_like)
        assert bool(broken(pins, lines(fields, array_like=array_like, **options))) == breaks
