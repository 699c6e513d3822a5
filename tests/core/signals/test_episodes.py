import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from lsm_spark.core.signals.episodes import follow
from tests import naive


@settings(max_examples=300)
@given(
    st.lists(st.lists(st.booleans(), max_size=8), max_size=5), st.integers(1, 4), st.integers(1, 4)
)
def test_scores_in_instalments_raise_the_oracles_alerts(parts, consecutive, cooldown):
    alerts, episode, done = [], None, 0
    for part in parts:
        places, episode = follow(np.array(part, bool), consecutive, cooldown, episode)
        alerts += (done + places).tolist()
        done += len(part)
    assert alerts == naive.alerts([high for part in parts for high in part], consecutive, cooldown)
