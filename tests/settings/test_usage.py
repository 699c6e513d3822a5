import pytest

from lsm_spark.cli.arguments import _JOBS
from lsm_spark.settings.loading import load_settings
from lsm_spark.settings.usage import _USED, OWN_LABELS, unused_warnings


@pytest.mark.parametrize(
    ("job", "inputs", "given", "reason"),
    [
        ("run", ["posts"], {"watch.lateness": "1m"}, "`run` does not use it"),
        ("score", ["posts"], {"tune.enabled": True}, "`score` does not use it"),
        ("classify", ["train"], {"vote.cooldown": 2}, "series raise no alerts"),
        ("train", [], {"input.time_zone": "UTC+1"}, "no file is read"),
        ("rates", ["counts"], {"posts.reposts": False}, "the input is counts"),
        ("run", ["posts", "onsets"], {"trends.best_rank": 5}, "no trend list is read"),
        ("train", ["counts"], {"evaluate.target_fpr": 0.1}, "only with tune.enabled"),
        ("run", ["counts"], {"sources.count": 9}, 'references.limit is not "theory"'),
        ("run", ["counts"], {"signal.recipe": "level", "signal.alpha": 2}, 'recipe is "level"'),
        ("run", ["posts", OWN_LABELS], {"trends.best_rank": 5, "trends.rule": "surge"}, None),
        ("train", ["counts"], {"references.limit": "theory", "sources.count": 9}, None),
        ("watch", ["posts"], {"watch.lateness": "1m", "evaluate.horizon": "1h"}, None),
    ],
)
def test_a_setting_is_pointed_out_if_it_has_no_effect(job, inputs, given, reason):
    warnings = unused_warnings(given, load_settings(overrides=given), job, inputs)
    assert [reason in warning for warning in warnings] == [True] * bool(reason)


def test_every_job_says_what_it_uses_and_every_setting_has_a_job():
    assert _USED.keys() == _JOBS.keys()
    used = tuple(prefix for own in _USED.values() for prefix in own)
    assert load_settings().flat(*used) == load_settings().flat()
