"""Kill real runs of `nightly` at random moments, and check what they leave: `kills.py [COUNT]`.

The detector tells stories, and sends them to a webhook. Each day's run is killed and run again: by
turns at a random moment, just after its journal appears, and while it sends.
"""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from data import run_quietly
from story_log import DAYS_LEARNED, Webhook, assert_same, write_story_log


def kill_one(job: list[str], is_time: Callable[[], bool]) -> None:
    quiet = subprocess.DEVNULL
    with subprocess.Popen(job, stdout=quiet, stderr=quiet, start_new_session=True) as running:
        while running.poll() is None and not is_time():
            time.sleep(0.0005)
        assert running.poll() is None, "the job ended before it could be killed"
        os.killpg(running.pid, signal.SIGKILL)


def moment(number: int, out: Path, webhook: Webhook) -> tuple[str, Callable[[], bool]]:
    """Choose when to kill. If a day has no story to send, its end stands in."""
    started, taken, delay = time.monotonic(), len(webhook.titles), random.uniform(3, 20)

    def is_swapping() -> bool:
        return any(out.glob("_staging/*/journal.json")) or any(out.glob("_staging/*/old"))

    def is_stored() -> bool:
        return (out / "outbox.json").exists() and (out / "outbox.json").stat().st_mtime > now

    now = time.time()
    if number % 3 == 0:
        return f"after {delay:.1f} s", lambda: time.monotonic() > started + delay or is_swapping()
    if number % 3 == 1:
        return "while publishing", lambda: is_swapping() or is_stored()
    return "while sending", lambda: len(webhook.titles) > taken or is_done(out, now)


def is_done(out: Path, since: float) -> bool:
    summary = out / "summary" / "nightly.json"
    try:
        return since < summary.stat().st_mtime < time.time() - 0.5
    except FileNotFoundError:
        return False


if __name__ == "__main__":
    kills = int(sys.argv[1]) if sys.argv[1:] else 20
    random.seed(0)
    with tempfile.TemporaryDirectory() as scratch, Webhook() as webhook:
        root, out = Path(scratch), Path(scratch, "out")
        days = write_story_log(root, DAYS_LEARNED + kills)[DAYS_LEARNED:]
        for number, day in enumerate(days):
            paths = "--model", root / "model", "--posts", day, "--out", out
            job = ["nightly", "--date", day.stem, "--notify", webhook.url, *map(str, paths)]
            name, is_time = moment(number, out, webhook)
            kill_one([sys.executable, "-m", "lsm_spark", *job], is_time)
            run_quietly(*job)
            print(f"{day.stem}: killed {name}", flush=True)
        run_quietly("score", "--model", root / "model", "--posts", *days, "--out", root / "batch")
        assert_same(out, root / "batch", webhook)
