import io
from types import SimpleNamespace

from rich.console import Console

from lsm_spark.cli.progress import Progress


def shown(is_terminal):
    stage, stream = SimpleNamespace(stageId=7, numCompletedTasks=3, numTasks=8), io.StringIO()
    tracker = SimpleNamespace(getActiveStageIds=lambda: [7], getStageInfo=lambda _: stage)
    console = Console(file=stream, force_terminal=is_terminal, _environ={"TERM": "xterm"})
    progress = Progress(tracker, console)
    with progress.following():
        progress.announce("rates")
        progress.announce("[score]")
        for second in range(40):
            progress.look(10**9 + second)
    return stream.getvalue()


def test_a_log_gets_a_few_plain_lines_of_a_long_stage():
    stage = "step 2: Spark's stage 7 has done 3 of 8 tasks\n"
    assert shown(False) == "step 1: rates …\nstep 2: [score] …\n" + 3 * stage


def test_a_terminal_gets_a_bar():
    assert all(each in shown(True) for each in ("step 2: [score]", "Spark's stage 7", "38%"))
