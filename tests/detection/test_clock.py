import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from lsm_spark.detection.watch.clock import advance_watermark


@given(st.sets(st.integers(13, 10**6), max_size=30))
def test_strays_that_hold_less_than_a_usual_bucket_never_move_the_clock(strays):
    buckets = np.array([10, 11, *sorted(strays)])
    assert advance_watermark(buckets, np.r_[40, 5, [1] * len(strays)], 10, usual=40) == 11


def test_a_stream_that_begins_with_a_stray_has_no_clock_yet():
    assert advance_watermark(np.array([10, 9000]), np.array([50, 1]), None, 25) is None


def test_a_sparse_stream_moves_on_behind_its_last_two_buckets():
    assert advance_watermark(np.array([10, 40, 70, 100]), np.ones(4), None, 1) == 40
