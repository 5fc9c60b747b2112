"""Topic filters, against paho's matching."""

import random
from itertools import product

from paho.mqtt.client import topic_matches_sub

from hangard.model.topic_filters import disjoint, levels_of, merge_overlapping

TOPICS = ["/".join(levels) for depth in range(1, 5) for levels in product("abc", repeat=depth)]


def some_filter(rng):
    return "/".join([*rng.choices("ab+", k=rng.randint(1, 3)), *["#"] * (rng.random() < 0.3)])


def test_matching_and_overlap_agree_with_paho():
    rng = random.Random(1)
    for _ in range(60):
        pair = some_filter(rng), some_filter(rng)
        first, second = ({topic for topic in TOPICS if topic_matches_sub(each, topic)} for each in pair)
        assert {topic for topic in TOPICS if levels_of(topic, pair[0]) is not None} == first
        assert (merge_overlapping(*pair) is not None) == bool(first & second)


def test_subscriptions_bring_each_wanted_topic_exactly_once():
    rng = random.Random(2)
    for _ in range(30):
        wanted = [some_filter(rng) for _ in range(4)]
        merged = disjoint(wanted)
        for topic in TOPICS:
            copies = sum(topic_matches_sub(each, topic) for each in merged)
            assert any(topic_matches_sub(each, topic) for each in wanted) <= copies <= 1
