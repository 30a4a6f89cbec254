"""A test that takes `seed` runs on a few feeds, or on all that `--feeds` names."""

import pytest


def seeds_of(config, n_quick):
    given = config.getoption("--feeds")
    return range(*map(int, given.split(":"))) if given else range(n_quick)


def pytest_generate_tests(metafunc):
    if marker := metafunc.definition.get_closest_marker("feeds"):
        metafunc.parametrize("seed", seeds_of(metafunc.config, *marker.args))


@pytest.fixture
def seeds(request):
    """All those of the module, for a test that pools its feeds."""
    return seeds_of(request.config, request.module.N_FEEDS)
