"""The caller's setting of the collector outlasts our pause, even if the work fails."""

import gc

import pytest

from odsup_ge._garbage import collector_paused


@pytest.mark.parametrize("was_collecting", [True, False])
def test_the_collector_is_left_as_it_was(was_collecting, request):
    request.addfinalizer(gc.enable if gc.isenabled() else gc.disable)
    (gc.enable if was_collecting else gc.disable)()
    assert not collector_paused()(gc.isenabled)()
    with pytest.raises(ValueError, match="literal"), collector_paused():
        int("x")
    assert gc.isenabled() == was_collecting
