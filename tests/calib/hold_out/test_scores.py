import pytest

from sandeel.calib.hold_out.scores import log_misses, mase


def test_half_and_double_are_equally_bad_and_do_not_cancel():
    observed = [10, 10]
    assert mase(log_misses([5, 20], observed), log_misses([40, 2.5], observed)) == pytest.approx(0.5)
