import numpy as np
from threadpoolctl import threadpool_limits

from lsm_spark.stories.chances import learn_chances


def test_the_drivers_cores_do_not_change_what_is_learned():
    random = np.random.default_rng(0)
    channels = random.normal(size=(4000, 9))
    came_true = channels[:, 0] + random.normal(size=4000) > 0
    learned = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            learned.append(learn_chances(channels, came_true, np.arange(4000) % 50))
    assert learned[0] == learned[1]
