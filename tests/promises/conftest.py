import pytest

from tests.promises.stored_agents import SAMPLES, resumed


@pytest.fixture(params=SAMPLES, ids=lambda folder: folder.name)
def sample(request):
    return request.param


@pytest.fixture
def north(sample, tmp_path):
    with resumed(sample, "north", tmp_path) as agent:
        yield agent


@pytest.fixture
def south(sample, tmp_path):
    with resumed(sample, "south", tmp_path) as agent:
        yield agent
