import io
from types import SimpleNamespace

import pytest

from lsm_spark.cli.progress import Progress


@pytest.mark.parametrize(("is_terminal", "lines"), [(False, 3), (True, 37)])
def test_a_long_stage_shows_its_share_and_a_log_gets_few_plain_lines(is_terminal, lines):
    stage, stream = SimpleNamespace(stageId=7, numCompletedTasks=3, numTasks=8), io.StringIO()
    tracker = SimpleNamespace(getActiveStageIds=lambda: [7], getStageInfo=lambda _: stage)
    stream.isatty = lambda: is_terminal
    progress = Progress(tracker, stream)
    progress.announce("rates")
    progress.announce("score")
    for second in range(40):
        progress.look(10**9 + second)
    assert stream.getvalue().startswith("step 1: rates …\nstep 2: score …\n")
    assert stream.getvalue().count("stage 7 is 38% done (3 of 8 tasks)") == lines
    assert ("\x1b" in stream.getvalue()) == is_terminal
