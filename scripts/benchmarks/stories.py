"""A row of the table in docs/stories.md: `stories.py POSTS TEST_FROM EVENTS.csv OUT`.

It learns from the posts before the time TEST_FROM, and measures the stories after it. EVENTS.csv
lists real news as (time, words). A story tells of an event if it opens between an hour before and
a day after it, and one of the words is in its name or among its topics.
"""

import subprocess
import sys

import pandas as pd

HOUR = pd.Timedelta(hours=1)


def hours_until_told(stories: pd.DataFrame, events: pd.DataFrame) -> pd.Series:
    """Give each event's delay, or NaN if no story tells of it."""
    named = zip(stories["name"], stories["topics"], strict=True)
    words = pd.Series([{*name.lower().split(), *topics} for name, topics in named], stories.index)
    delays = []
    for time, wanted in zip(events["time"], events["words"].str.split(), strict=True):
        hours = (stories["time"] - time) / HOUR
        delays.append(hours[hours.between(-1, 24) & ~words.map(set(wanted).isdisjoint)].min())
    return pd.Series(delays, dtype=float)


def main(posts: str, test_from: str, events_file: str, out: str) -> None:
    job = ["run", "--posts", posts, "--set", f"evaluate.test_from={test_from}", "--out", out]
    subprocess.run([sys.executable, "-m", "lsm_spark", *job], check=True, stdout=sys.stderr)
    stories, events = pd.read_parquet(f"{out}/stories"), pd.read_csv(events_file)
    for table in (stories, events):
        table["time"] = pd.to_datetime(table["time"], utc=True)
    delays = hours_until_told(
        stories, events[events["time"] >= pd.to_datetime(test_from, utc=True)]
    )
    measured = pd.read_parquet(f"{out}/evaluation/stories").set_index("detector")
    row = {
        "stories a day": f"{measured['stories_per_day']['vote']:.1f}",
        "came true": f"{measured['came_true']['vote']:.0%}",
        "by surprise alone": f"{measured['came_true']['surprise']:.0%}",
        "events": str(len(delays)),
        "told": f"{delays.notna().mean():.0%}",
        "within 2 hours": f"{(delays <= 2).mean():.0%}",
    }
    print(" | ".join(row), " | ".join(row.values()), sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
