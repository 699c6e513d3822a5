"""Every setting, with its default and its allowed values. docs/settings.md explains them."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from lsm_spark.core.kernels.distances import Kernel
from lsm_spark.core.latent import Noise
from lsm_spark.core.signals.channels import Channel
from lsm_spark.core.voting.references import Edges
from lsm_spark.core.voting.votes import Rule
from lsm_spark.settings.durations import DAY, DURATION, seconds_in

# An upper limit also keeps out infinity and NaN.
Count = Annotated[int, Meta(ge=1, le=1_000_000)]
Seed = Annotated[int, Meta(ge=0, le=2**31 - 1)]
Positive = Annotated[float, Meta(gt=0, le=1e300)]
Scale = Annotated[float, Meta(ge=1e-50, le=1e50)]
Shift = Annotated[int, Meta(ge=0, le=1_000_000)]
Share = Annotated[float, Meta(ge=0, le=1)]
Duration = Annotated[str, Meta(pattern=DURATION, description='a duration such as "2m" or "1h"')]
AutoDuration = Annotated[
    str, Meta(pattern=f"^auto$|{DURATION}", description='"auto" or a duration such as "1h"')
]
DurationOrZero = Annotated[
    str, Meta(pattern=f"^0[smhdw]$|{DURATION}", description='a duration such as "30m" or "0m"')
]
Cut = (
    Annotated[float, Meta(gt=0, le=1)]
    | Annotated[
        str, Meta(pattern=r"^\d{4}-\d\d-\d\d", description='a time such as "2024-06-03T12:00Z"')
    ]
)
Baseline = Annotated[
    str, Meta(pattern=f"^all$|{DURATION}", description='"all" or a duration such as "1d"')
]


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A frozen group of settings."""


class InputSettings(Section, frozen=True):
    format: Literal["auto", "twitter_v1", "twitter_v2", "gnip", "bluesky", "mastodon", "table"] = (
        "auto"
    )
    max_broken: Share = 0.2
    unreadable: Literal["fail", "skip"] = "fail"
    header: bool | Literal["auto"] = "auto"
    step: AutoDuration = "auto"
    encoding: str = "auto"
    thousands: Literal["auto", ",", "."] = "auto"
    time_format: str = "auto"
    time_zone: str = "UTC"
    earliest_year: Annotated[int, Meta(ge=1900, le=2200)] = 1980
    latest_year: Annotated[int, Meta(ge=1900, le=2200)] = 2079
    topic_column: str = "auto"
    time_column: str = "auto"
    zone_column: str = "auto"
    count_column: str = "auto"
    onset_column: str = "auto"
    text_column: str = "auto"
    author_column: str = "auto"
    language_column: str = "auto"
    repost_column: str = "auto"
    link_column: str = "auto"
    rank_column: str = "auto"
    id_column: str = "auto"
    label_column: str = "auto"
    value_column: str = "auto"
    group_column: str = "auto"


class SeriesSettings(Section, frozen=True):
    length: Count | None = None
    stride: Count | None = None


class PostsSettings(Section, frozen=True):
    count: Literal["posts", "authors", "voices"] = "posts"
    reposts: bool = True
    languages: tuple[str, ...] = ()


class TopicsSettings(Section, frozen=True):
    discover: bool | Literal["auto"] = "auto"
    min_count: Count = 50
    max_words: Annotated[int, Meta(ge=1, le=5)] = 3
    max_discovered: Count = 50_000
    ignore: tuple[str, ...] = ()


class TrendsSettings(Section, frozen=True):
    rule: Literal["auto", "volume", "surge"] = "auto"
    min_count: Count = 10
    best_rank: Count = 3
    min_duration: DurationOrZero = "30m"
    return_after: Duration = "12h"


class RatesSettings(Section, frozen=True):
    bucket: Duration = "2m"
    span: Literal["log", "topic"] = "log"
    outage_posts: Count | Literal["none"] = 50

    @property
    def seconds(self) -> int:
        """The width of a bucket."""
        return seconds_in(self.bucket)

    @property
    def period(self) -> int:
        """The buckets in which activity repeats: a day's or, if a bucket is that long, a week's."""
        return max(round((DAY if self.seconds < DAY else 7 * DAY) / self.seconds), 2)

    @property
    def usual_span(self) -> int:
        """The buckets that show what is usual for a topic: seven days, or else four weeks."""
        return self.period * (7 if self.seconds < DAY else 4)


class SignalSettings(Section, frozen=True):
    recipe: Literal["paper", "level", "lift", "channels", "stories"] = "paper"
    channels: tuple[Channel, ...] = ()
    smooth: Count = 80
    alpha: Annotated[float, Meta(ge=1, le=100)] = 1.2
    baseline: Baseline = "all"
    floor: Positive = 1e-9


class ReferencesSettings(Section, frozen=True):
    length: Count = 210
    ratio: Annotated[float, Meta(gt=0, le=1e6)] = 1.0
    limit: Annotated[int, Meta(ge=2, le=2**31 - 1)] | Literal["none", "theory"] = "none"
    seed: Seed = 0


class VoteSettings(Section, frozen=True):
    views: Literal["none", "auto"] = "none"
    rule: Rule = "vote"
    k: Annotated[int, Meta(ge=1, le=1000)] = 5
    shortlist: Annotated[int, Meta(ge=1, le=1000)] | Literal["auto", "none"] = "auto"
    differences: bool = False
    normalise: bool = False
    window: Count | None = None
    max_shift: Shift | Literal["all"] = "all"
    edges: Edges = "repeat"
    gamma: Annotated[float, Meta(ge=0, le=1e100)] = 10.0
    weights: tuple[Annotated[float, Meta(ge=0, le=1e50)], ...] = ()
    centres: tuple[Annotated[float, Meta(ge=-1e50, le=1e50)], ...] = ()
    scales: tuple[Scale, ...] = ()
    theta: Positive = 1.0
    consecutive: Count = 1
    cooldown: Count = 1
    explain: Annotated[int, Meta(ge=1, le=100)] = 3
    method: Literal["vote", "auto"] = "vote"

    @property
    def stretches(self) -> bool:
        """Are series stretched to one length? A query may then be longer than every reference."""
        return self.method == "auto" or self.views == "auto"


class StoriesSettings(Section, frozen=True):
    per_day: Annotated[float, Meta(ge=0.05, le=100)] = 3.0
    examples: Annotated[int, Meta(ge=0, le=10)] = 3
    mute: tuple[Annotated[str, Meta(min_length=1)], ...] = ()


class EvaluateSettings(Section, frozen=True):
    protocol: Literal["time", "paper"] = "time"
    target_fpr: Annotated[float, Meta(gt=0, le=0.5)] = 0.04
    horizon: AutoDuration = "auto"
    validation_from: Cut = 0.5
    test_from: Cut = 0.75
    trials: Annotated[int, Meta(ge=1, le=1000)] = 5
    max_cases: Count = 5000


class TuneSettings(Section, frozen=True):
    enabled: bool = False
    max_cases: Count = 600


class SourcesSettings(Section, frozen=True):
    count: Annotated[int, Meta(ge=2, le=1_000_000)] = 200
    trends: Count | None = None
    probabilities: tuple[Positive, ...] = ()
    max_shift: Shift = 100
    noise: Noise = "gaussian"
    sigma: Scale = 1.0
    amplitude: Scale = 100.0
    amplitude_is: Literal["deviation", "variance"] = "deviation"
    smoothing: Annotated[float, Meta(gt=0, le=10_000)] = 30.0


class SyntheticSettings(Section, frozen=True):
    trials: Count = 20
    tests: Count = 1000
    windows: Annotated[tuple[Count, ...], Meta(min_length=1)] = (10, 20, 40, 60, 80, 100, 150, 200)
    beta: Scale = 8.0
    betas: Annotated[tuple[Scale, ...], Meta(min_length=1)] = (1.0, 2.0, 4.0, 6.0, 8.0)
    window: Count = 100


class BoundsSettings(Section, frozen=True):
    delta: Annotated[float, Meta(gt=0, le=1)] = 0.05
    series: Annotated[int, Meta(ge=2, le=10**15)] | None = None
    gap: Annotated[float, Meta(ge=0, le=1e300)] | None = None
    rarest: Annotated[float, Meta(ge=1e-15, le=0.5)] | None = None


class WatchSettings(Section, frozen=True):
    lateness: Annotated[
        str,
        Meta(
            pattern=f"^auto$|^0[smhdw]$|{DURATION}", description='"auto" or a duration such as "5m"'
        ),
    ] = "auto"
    stall: AutoDuration = "auto"


class EngineSettings(Section, frozen=True):
    kernel: Kernel = "numba"
    prune: bool = True
    broadcast: Literal["auto", "queries", "references"] = "auto"
    batch_bytes: Annotated[int, Meta(ge=1, le=2**30)] = 16 * 2**20
