"""Every setting: its type, the uses that it applies to, its default and its meaning.

Checks, warnings and docs/settings.md all follow from these. Lengths are in buckets. Pickles hold a
section's values by position, so a new setting goes at its section's end.
"""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from lsm_spark.core.kernels.distances import Kernel
from lsm_spark.core.latent import Noise
from lsm_spark.core.signals.channels import Channel
from lsm_spark.core.voting.reference_arrays import Edges
from lsm_spark.core.voting.votes import Rule
from lsm_spark.settings import uses as on
from lsm_spark.settings.durations import DAY, DURATION, seconds_in
from lsm_spark.settings.uses import Needs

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
Lateness = Annotated[
    str,
    Meta(pattern=f"^auto$|^0[smhdw]$|{DURATION}", description='"auto" or a duration such as "5m"'),
]
Clock = Annotated[
    str, Meta(pattern=r"^([01]\d|2[0-3]):[0-5]\d$", description='a time of day such as "07:00"')
]
Counts = Annotated[tuple[Count, ...], Meta(min_length=1)]
Scales = Annotated[tuple[Scale, ...], Meta(min_length=1)]
Year = Annotated[int, Meta(ge=1900, le=2200)]
Few = Annotated[int, Meta(ge=1, le=1000)]
Format = Literal["auto", "twitter_v1", "twitter_v2", "gnip", "bluesky", "mastodon", "table"]
RecipeName = Literal["paper", "level", "lift", "channels", "stories"]
Limit = Annotated[int, Meta(ge=2, le=2**31 - 1)] | Literal["none", "theory"]

_TIMES = on.LOGS | on.SERIES
_COVERAGE = on.RATES_ALONE | on.TRENDS
_ACTIVITY = _COVERAGE | on.STORIES
_COUNTED = on.POSTS | on.STORED_RATES | on.FIXED_BY_MODEL
_LISTS = on.TREND_LISTS | on.OWN_LIST
_SIGNAL = on.TRENDS | on.FIXED_BY_MODEL
_VOTE = on.TRENDS | on.STORY_MODEL | on.PLAIN_VOTE
_LATENT = on.BOUNDS | on.SYNTHETIC
_ENGINE = on.TRENDS | on.STORIES | on.PLAIN_VOTE | on.VIEWS | on.GAP | on.SYNTHETIC
_VOICES = Needs('posts.count = "voices"', lambda s: s.posts.count == "voices")
_NO_VOICES = Needs('posts.count other than "voices"', lambda s: s.posts.count != "voices")
_AUTHORS = Needs('posts.count other than "posts"', lambda s: s.posts.count != "posts")
_LANGUAGES = Needs("posts.languages", lambda s: s.posts.languages)
_DIGEST = Needs("stories.digest", lambda s: s.stories.digest)
_SHOWS_OUTAGES = Needs(
    'stories, or posts.count other than "voices"',
    lambda s: s.posts.count != "voices" or s.signal.recipe == "stories",
)
_CUT = Needs("series.length", lambda s: s.series.length)
_WHOLE_LOG = Needs('rates.span = "log"', lambda s: s.rates.span == "log")
_PAPER = Needs('signal.recipe = "paper"', lambda s: s.signal.recipe == "paper")
_CHANNELS = Needs('signal.recipe = "channels"', lambda s: s.signal.recipe == "channels")
_NO_LEVEL = Needs('signal.recipe other than "level"', lambda s: s.signal.recipe != "level")


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A frozen group of settings. One with no docstring shares that of the next."""


class InputSettings(Section, frozen=True):
    format: Annotated[Format, on.POSTS] = "auto"
    """Or `twitter_v1`, `twitter_v2`, `gnip`, `bluesky`, `mastodon` or `table`."""
    max_broken: Annotated[Share, on.LOGS] = 0.2
    """The share of rejected records above which a job fails. Series allow none."""
    unreadable: Annotated[Literal["fail", "skip"], on.LOGS] = "fail"
    """With `"skip"`, a damaged or unreadable file counts only as broken records."""
    header: Annotated[bool | Literal["auto"], on.SERIES] = "auto"
    """Whether a text file has a header."""
    step: Annotated[AutoDuration, on.COUNTS] = "auto"
    """The period of a count, where the rows do not show it."""
    encoding: Annotated[str, _TIMES] = "auto"
    """For files with no byte-order mark that are neither UTF-8 nor Windows-1252."""
    thousands: Annotated[Literal["auto", ",", "."], on.COUNTS | on.TREND_LISTS] = "auto"
    """`","` or `"."`: settles what `1.234` means."""
    time_format: Annotated[str, _TIMES] = "auto"
    """A pattern such as `"dd/MM/yyyy HH:mm"`, or a `strptime` format."""
    time_zone: Annotated[str, _TIMES] = "UTC"
    """The zone of times that name none, such as `"Europe/Paris"` or `"UTC+8"`."""
    earliest_year: Annotated[Year, _TIMES] = 1980
    latest_year: Annotated[Year, _TIMES] = 2079
    """Times outside these years are rejected."""
    topic_column: Annotated[str, (on.LOGS - on.POSTS) | on.PHRASES] = "auto"
    time_column: Annotated[str, _TIMES - on.ONSET_TABLES] = "auto"
    zone_column: Annotated[str, on.LOGS] = "auto"
    count_column: Annotated[str, on.COUNTS] = "auto"
    onset_column: Annotated[str, on.ONSET_TABLES] = "auto"
    text_column: Annotated[str, on.POSTS] = "auto"
    author_column: Annotated[str, on.POSTS, _AUTHORS] = "auto"
    language_column: Annotated[str, on.POSTS, _LANGUAGES] = "auto"
    repost_column: Annotated[str, on.POSTS] = "auto"
    link_column: Annotated[str, on.POSTS, _VOICES] = "auto"
    rank_column: Annotated[str, on.TREND_LISTS] = "auto"
    id_column: Annotated[str, on.POSTS | on.SERIES] = "auto"
    label_column: Annotated[str, on.SERIES] = "auto"
    value_column: Annotated[str, on.SERIES] = "auto"
    group_column: Annotated[str, on.GROUPS] = "auto"
    """A column's name or dotted path. The zone's may be `"none"`, and the label's `"first"` or
    `"last"` in a file with no header."""


class SeriesSettings(Section, frozen=True):
    length: Annotated[Count | None, on.SERIES] = None
    """Cuts recordings into series of this many steps."""
    stride: Annotated[Count | None, on.SERIES, _CUT] = None
    """The steps between the starts of those series: by default their length."""


class PostsSettings(Section, frozen=True):
    count: Annotated[Literal["posts", "authors", "voices"], _COUNTED] = "posts"
    """Or distinct `"authors"`. `"voices"` counts every word too, as stories do."""
    reposts: Annotated[bool, _COUNTED] = True
    """Whether reposts count."""
    languages: Annotated[tuple[str, ...], _COUNTED] = ()
    """Keeps only posts that name one of these, such as `["en", "fr"]`."""


class TopicsSettings(Section, frozen=True):
    discover: Annotated[bool | Literal["auto"], on.POSTS, _NO_VOICES] = "auto"
    """Whether to find n-grams. `"auto"`: with no `--topics`, if there are labels or hardly any
    tags. A model that has n-grams finds no more."""
    min_count: Annotated[Count, on.DISCOVERY | on.STORY_FIT] = 50
    """The posts that an n-gram needs in the whole input."""
    max_words: Annotated[int, Meta(ge=1, le=5), on.DISCOVERY] = 3
    """The longest n-gram."""
    max_discovered: Annotated[Count, on.DISCOVERY | on.STORY_FIT] = 50_000
    """Past this, the commonest are kept."""
    ignore: Annotated[tuple[str, ...], _ACTIVITY] = ()
    """Topics to leave out."""


class TrendsSettings(Section, frozen=True):
    rule: Annotated[Literal["auto", "volume", "surge"], on.OWN_LIST] = "auto"
    """Ranks topics by `"volume"` or `"surge"`."""
    min_count: Annotated[Count, on.SURGES] = 10
    """The least count that can be a surge."""
    best_rank: Annotated[Count, _LISTS] = 3
    min_duration: Annotated[DurationOrZero, _LISTS] = "30m"
    """A trend reaches this rank, and is listed for this long."""
    return_after: Annotated[Duration, _LISTS] = "12h"
    """A topic that was away for longer has a new onset."""


class RatesSettings(Section, frozen=True):
    bucket: Annotated[Duration, _ACTIVITY | on.FIXED_BY_MODEL] = "2m"
    """Buckets are half-open, and aligned to the Unix epoch."""
    span: Annotated[Literal["log", "topic"], _COVERAGE] = "log"
    """A missing bucket is zero. With `"topic"`, a topic is unobserved after its last row."""
    outage_posts: Annotated[Count | Literal["none"], _ACTIVITY, _WHOLE_LOG, _SHOWS_OUTAGES] = 50
    """A silence of the whole log that should have held this many is an outage. Or `"none"`."""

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
    recipe: Annotated[RecipeName, _SIGNAL | on.STORIES] = "paper"
    """Or `"level"`, `"lift"` or `"channels"`. A story model has `"stories"`."""
    channels: Annotated[tuple[Channel, ...], _SIGNAL, _CHANNELS] = ()
    """Such as `["rank", "z"]`. By default, all that `rates.span` allows."""
    smooth: Annotated[Count, _SIGNAL] = 80
    """The length of the trailing sum: the paper's T_smooth."""
    alpha: Annotated[float, Meta(ge=1, le=100), _SIGNAL, _PAPER] = 1.2
    """The exponent on spikes."""
    baseline: Annotated[Baseline, _SIGNAL, _NO_LEVEL] = "all"
    """The paper's running total, or a trailing duration, which channels need."""
    floor: Annotated[Positive, _SIGNAL, _PAPER] = 1e-9
    """Added before the logarithm."""


class ReferencesSettings(Section, frozen=True):
    length: Annotated[Count, _SIGNAL] = 210
    """The paper's h."""
    ratio: Annotated[float, Meta(gt=0, le=1e6), _SIGNAL] = 1.0
    """Non-trend references for each trend reference."""
    limit: Annotated[Limit, _SIGNAL | on.STORIES | on.CLASSIFY | on.GAP] = "none"
    """Trains on a sample of this size. `"theory"` takes the n that `bounds` asks for."""
    seed: Annotated[Seed, _SIGNAL | on.STORIES | on.SERIES_SAMPLE | on.SYNTHETIC] = 0
    """Seeds the draws of references, cases and generated data. Views and sources ignore it."""


class VoteSettings(Section, frozen=True):
    views: Annotated[Literal["none", "auto"], on.PLAIN_VOTE | on.VIEWS] = "none"
    """`"auto"` learns which windows, shifts and forms of a series to compare."""
    rule: Annotated[Rule, _VOTE] = "vote"
    """Or `"nearest"`, `"knn"` or `"density"`."""
    k: Annotated[Few, _VOTE, Needs('vote.rule = "knn"', lambda s: s.vote.rule == "knn")] = 5
    """How many references vote."""
    shortlist: Annotated[Few | Literal["auto", "none"], _VOTE | on.VIEWS] = "auto"
    """How many of each label's nearest references vote. `"none"` is all, and so is `"auto"`
    unless views find a shortlist as good."""
    differences: Annotated[bool, on.TRENDS | on.PLAIN_VOTE] = False
    """Compares the steps between values."""
    normalise: Annotated[bool, on.TRENDS | on.PLAIN_VOTE | on.GAP] = False
    """z-normalises each query and each chunk of a reference."""
    window: Annotated[Count | None, on.TRENDS | on.CLASSIFY | on.GAP] = None
    """T, the steps that a query compares: by default 115 for trends, and all of a series."""
    max_shift: Annotated[Shift | Literal["all"], on.TRENDS | on.PLAIN_VOTE | on.BOUNDS] = "all"
    """Δmax. For trends it counts back from a reference's end."""
    edges: Annotated[Edges, on.PLAIN_VOTE | on.GAP] = "repeat"
    """Or `"mean"`: a reference beyond its ends."""
    gamma: Annotated[float, Meta(ge=0, le=1e100), _VOTE | on.BOUNDS] = 10.0
    """γ: a reference at distance d weighs exp(-γd). It does not carry over between data sets."""
    weights: Annotated[tuple[Annotated[float, Meta(ge=0, le=1e50)], ...], _VOTE | on.GAP] = ()
    """Each channel's weight in the distance: by default 1."""
    centres: Annotated[tuple[Annotated[float, Meta(ge=-1e50, le=1e50)], ...], _VOTE | on.GAP] = ()
    scales: Annotated[tuple[Scale, ...], _VOTE | on.GAP] = ()
    """With these, each channel is compared as asinh((value − centre) / scale)."""
    theta: Annotated[Positive, on.TRENDS | on.CLASSIFY | on.BOUNDS] = 1.0
    """θ: the ratio of votes that a trend, or the greater of two labels, needs."""
    consecutive: Annotated[Count, on.TRENDS] = 1
    cooldown: Annotated[Count, on.TRENDS] = 1
    """The high scores in a row that raise an episode's one alert, and the low ones that end it."""
    explain: Annotated[int, Meta(ge=1, le=100), on.TRENDS | on.STORIES | on.CLASSIFY] = 3
    """Nearest references listed with an alert or prediction."""
    method: Annotated[Literal["vote", "auto"], on.CLASSIFY] = "vote"
    """`"auto"` learns sources, which is the most accurate. It needs Numba."""

    @property
    def classifier(self) -> on.Uses:
        """The method by which series are classified."""
        if self.method == "auto":
            return on.SOURCES
        return on.VIEWS if self.views == "auto" else on.PLAIN_VOTE

    @property
    def stretches(self) -> bool:
        """Are series stretched to one length? A query may then be longer than every reference."""
        return self.classifier != on.PLAIN_VOTE


class StoriesSettings(Section, frozen=True):
    per_day: Annotated[float, Meta(ge=0.05, le=100), on.STORIES] = 3.0
    """About how many stories a day brings."""
    examples: Annotated[int, Meta(ge=0, le=10), on.STORIES | on.POSTS, _VOICES] = 3
    """The posts that a story shows. With 0, no post's text is stored."""
    mute: Annotated[tuple[Annotated[str, Meta(min_length=1)], ...], on.STORIES] = ()
    """Words, phrases and wildcards that are to make no story."""
    follow: Annotated[tuple[Annotated[str, Meta(min_length=1)], ...], on.STORIES] = ()
    """Words, phrases and wildcards whose stories get a lower threshold."""
    by: Annotated[str, on.STORIES | on.POSTS | on.STORED_RATES, _VOICES] = ""
    """A column of the posts, such as their language. Each value gets its own stories."""
    marks: Annotated[str, on.STORIES] = ""
    """A CSV file of stories that are marked `more` or `less`."""
    time_zone: Annotated[str, on.STORIES] = "UTC"
    """The zone in which people are shown times, such as `"Europe/Paris"`."""
    digest: Annotated[bool, on.MESSAGES] = False
    """Sends one digest in the place of single messages: each night, or at `watch.digest_at`."""


class EvaluateSettings(Section, frozen=True):
    protocol: Annotated[Literal["time", "paper"], on.VALIDATION | on.TRIALS] = "time"
    """Or `"paper"`, for random halves."""
    target_fpr: Annotated[float, Meta(gt=0, le=0.5), on.VALIDATION] = 0.04
    """The false-positive rate that θ is chosen for, unless you set θ."""
    horizon: Annotated[AutoDuration, on.TRENDS] = "auto"
    """How near an onset an alarm belongs to it: 7 hours, and at least 6 buckets."""
    validation_from: Annotated[Cut, on.VALIDATION] = 0.5
    test_from: Annotated[Cut, on.VALIDATION | on.STORY_TEST] = 0.75
    """Where the parts begin: a time, or a share of the log. For stories it is of the voices."""
    trials: Annotated[Few, on.TRIALS] = 5
    """Random halvings."""
    max_cases: Annotated[Count, on.VALIDATION | on.TRIALS | on.STORY_TEST] = 5000
    """The most cases of each class. It bounds the driver's memory."""


class TuneSettings(Section, frozen=True):
    enabled: Annotated[bool, on.TREND_FIT | on.PLAIN_VOTE] = False
    """Searches the settings that you did not set."""
    max_cases: Annotated[Count, on.TREND_FIT, Needs("tune.enabled", lambda s: s.tune.enabled)] = 600
    """Cases of each class that a candidate is tried on."""


class SourcesSettings(Section, frozen=True):
    count: Annotated[int, Meta(ge=2, le=1_000_000), _LATENT | on.THEORY] = 200
    trends: Annotated[Count | None, _LATENT] = None
    """The paper's m latent sources, and how many have label +1: by default half."""
    probabilities: Annotated[tuple[Positive, ...], _LATENT | on.THEORY] = ()
    """A weight for each source."""
    max_shift: Annotated[Shift, _LATENT] = 100
    """Δmax."""
    noise: Annotated[Noise, on.SYNTHETIC] = "gaussian"
    sigma: Annotated[Scale, _LATENT] = 1.0
    """The noise and its σ. It may also be `"uniform"`, on [-σ, σ]."""
    amplitude: Annotated[Scale, on.SYNTHETIC] = 100.0
    amplitude_is: Annotated[Literal["deviation", "variance"], on.SYNTHETIC] = "deviation"
    """The sources before smoothing. Or `"variance"`."""
    smoothing: Annotated[float, Meta(gt=0, le=10_000), on.SYNTHETIC] = 30.0
    """The scale of the Gaussian filter."""


class SyntheticSettings(Section, frozen=True):
    trials: Annotated[Count, on.SYNTHETIC] = 20
    tests: Annotated[Count, on.SYNTHETIC] = 1000
    """Trials, and test series in each. The job starts from the preset `synthetic-quick`."""
    windows: Annotated[Counts, on.SYNTHETIC] = (10, 20, 40, 60, 80, 100, 150, 200)
    beta: Annotated[Scale, on.SYNTHETIC] = 8.0
    """The first panel: each T, at this β."""
    betas: Annotated[Scales, on.SYNTHETIC] = (1.0, 2.0, 4.0, 6.0, 8.0)
    window: Annotated[Count, on.SYNTHETIC] = 100
    """The second panel: each β, at this T."""


class BoundsSettings(Section, frozen=True):
    delta: Annotated[float, Meta(gt=0, le=1), on.BOUNDS | on.THEORY] = 0.05
    """δ, the error to aim for."""
    series: Annotated[Annotated[int, Meta(ge=2, le=10**15)] | None, on.BOUNDS] = None
    gap: Annotated[Annotated[float, Meta(ge=0, le=1e300)] | None, on.BOUNDS] = None
    """n and G, where there is no `--train` to measure them."""
    rarest: Annotated[Annotated[float, Meta(ge=1e-15, le=0.5)] | None, on.BOUNDS | on.THEORY] = None
    """π_min, for sources that are not alike."""


class WatchSettings(Section, frozen=True):
    lateness: Annotated[Lateness, on.WATCH] = "auto"
    """How long a bucket stays open after its end, in event time: two buckets. It may be `"0s"`."""
    stall: Annotated[AutoDuration, on.WATCH] = "auto"
    """Warns when no bucket has closed for this long: the lateness and 3 buckets, or a minute."""
    digest_at: Annotated[Clock, on.LIVE_MESSAGES, _DIGEST] = "07:00"
    """When a watch sends its digest, in `stories.time_zone`."""


class EngineSettings(Section, frozen=True):
    kernel: Annotated[Kernel, _ENGINE] = "numba"
    """Or `"numpy"`, which also takes over where Numba cannot be imported."""
    prune: Annotated[bool, on.TRENDS | on.STORIES] = True
    """Skips references that cannot move a label's vote by 1e-10 of it."""
    broadcast: Annotated[Literal["auto", "queries", "references"], _ENGINE] = "auto"
    """`"references"` up to 96 MB of them, and `"queries"` beyond."""
    batch_bytes: Annotated[int, Meta(ge=1, le=2**30), _ENGINE] = 16 * 2**20
    """The size of a batch of queries."""
