"""A row of the table in docs/stories.md: `stories.py POSTS TEST_FROM EVENTS.csv OUT`.

It learns from the posts before the time TEST_FROM, and measures the notices after it. EVENTS.csv
lists real news as (time, words). An event is told if one of its words is in the headline of a
notice of the next 12 hours.
"""

import subprocess
import sys

import pandas as pd

HOUR = pd.Timedelta(hours=1)


def hours_until_told(notices: pd.DataFrame, events: pd.DataFrame) -> pd.Series:
    """Give each event's delay, or NaN if no notice tells of it."""
    words, delays = notices["headline"].str.casefold().str.findall(r"\w+"), []
    for time, wanted in zip(events["time"], events["words"].str.findall(r"\w+"), strict=True):
        hours = (notices["time"] - time) / HOUR
        delays.append(
            hours[hours.between(0, 12, "right") & ~words.map(set(wanted).isdisjoint)].min()
        )
    return pd.Series(delays, dtype=float)


def main(posts: str, test_from: str, events_file: str, out: str) -> None:
    job = ["run", "--posts", posts, "--set", f"evaluate.test_from={test_from}", "--out", out]
    subprocess.run([sys.executable, "-m", "lsm_spark", *job], check=True, stdout=sys.stderr)
    start, tables = pd.to_datetime(test_from, utc=True), []
    for table in (pd.read_parquet(f"{out}/notices"), pd.read_csv(events_file)):
        times = pd.to_datetime(table["time"], utc=True)
        tables.append(table.assign(time=times)[times >= start])
    notices, delays = tables[0], hours_until_told(*tables)
    measured = pd.read_parquet(f"{out}/evaluation/stories").set_index("detector")
    per_day = measured["stories_per_day"]["vote"]
    row = {
        "stories a day": f"{per_day:.1f}",
        "notices": f"{per_day / (notices['kind'] == 'story').mean():.1f}",
        "kept growing": f"{measured['came_true']['vote']:.0%}",
        "by surprise alone": f"{measured['came_true']['surprise']:.0%}",
        "mean chance": f"{notices['chance'][notices['kind'] == 'story'].mean():.0%}",
        "events": str(len(delays)),
        "told": f"{delays.notna().mean():.0%}",
        "within 2 hours": f"{(delays <= 2).mean():.0%}",
    }
    print(" | ".join(row), " | ".join(row.values()), sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
