"""All the sections of settings together, and what follows from them."""

from collections.abc import Mapping
from datetime import tzinfo
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import msgspec

from lsm_spark.core.signals.channels import CLOCK_CHANNELS, OWN_CHANNELS, Channel, ChannelRecipe
from lsm_spark.core.signals.recipes import Recipe
from lsm_spark.core.theory import Theory
from lsm_spark.core.voting.metric import Metric
from lsm_spark.core.voting.votes import VoteParams
from lsm_spark.errors import InputError
from lsm_spark.settings import sections
from lsm_spark.settings.durations import seconds_in

PAPER_WINDOW = 115


class Settings(sections.Section, frozen=True):
    """All settings. Make them with `lsm_spark.choices.load_settings`, which checks each value."""

    input: sections.InputSettings = sections.InputSettings()
    posts: sections.PostsSettings = sections.PostsSettings()
    topics: sections.TopicsSettings = sections.TopicsSettings()
    trends: sections.TrendsSettings = sections.TrendsSettings()
    rates: sections.RatesSettings = sections.RatesSettings()
    signal: sections.SignalSettings = sections.SignalSettings()
    references: sections.ReferencesSettings = sections.ReferencesSettings()
    vote: sections.VoteSettings = sections.VoteSettings()
    stories: sections.StoriesSettings = sections.StoriesSettings()
    evaluate: sections.EvaluateSettings = sections.EvaluateSettings()
    tune: sections.TuneSettings = sections.TuneSettings()
    sources: sections.SourcesSettings = sections.SourcesSettings()
    synthetic: sections.SyntheticSettings = sections.SyntheticSettings()
    bounds: sections.BoundsSettings = sections.BoundsSettings()
    watch: sections.WatchSettings = sections.WatchSettings()
    engine: sections.EngineSettings = sections.EngineSettings()
    series: sections.SeriesSettings = sections.SeriesSettings()

    def as_dict(self) -> dict[str, dict[str, Any]]:
        return dict(msgspec.to_builtins(self))

    def flat(self, *prefixes: str) -> dict[str, Any]:
        """Give the values by "section.key": all, or those that begin with one of `prefixes`."""
        nested = self.as_dict().items()
        values = {f"{name}.{key}": value for name, own in nested for key, value in own.items()}
        return {key: value for key, value in values.items() if key.startswith(prefixes or "")}

    def for_rates(self) -> dict[str, Any]:
        """The settings that decide what a rate means."""
        by = self.stories.by if self.posts.count == "voices" else ""
        return self.flat("posts.", "rates.bucket") | {"stories.by": by}

    def changed(self, values: Mapping[str, Any]) -> "Settings":
        """Copy with other values, by "section.key"."""
        nested = self.as_dict()
        for key, value in values.items():
            section, name = key.split(".")
            nested[section][name] = value
        return msgspec.convert(nested, Settings)

    def horizon(self) -> int:
        """The buckets before and after an onset in which an alarm belongs to it."""
        if self.evaluate.horizon == "auto":  # the paper's 7 hours
            return max(7 * 3600 // self.rates.seconds, 6)
        return max(seconds_in(self.evaluate.horizon) // self.rates.seconds, 1)

    def shown_zone(self) -> tzinfo:
        """The zone in which people are shown the times of stories."""
        try:
            return ZoneInfo(self.stories.time_zone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise InputError(
                f"stories.time_zone cannot be {self.stories.time_zone!r}. Set it to a name such "
                'as "Europe/Paris".'
            ) from None

    def lateness(self) -> int:
        """The seconds for which a bucket stays open after its end."""
        given = self.watch.lateness
        return 2 * self.rates.seconds if given == "auto" else seconds_in(given)

    def stall(self) -> int:
        """The seconds without a closed bucket after which a source counts as stalled."""
        usual = max(self.lateness() + 3 * self.rates.seconds, 60)
        return usual if self.watch.stall == "auto" else seconds_in(self.watch.stall)

    def trend_window(self) -> int:
        """T for trend detection, checked against the references' length."""
        window = self.vote.window or PAPER_WINDOW
        if self.vote.stretches:
            key = "vote.method" if self.vote.method == "auto" else "vote.views"
            raise InputError(f"{key} is for `classify`. Leave it out to detect trends.")
        if window > self.references.length:
            raise InputError(
                f"vote.window ({window}) is longer than references.length "
                f"({self.references.length}). Shorten the window, or train longer references."
            )
        return window

    def vote_params(self, labels: int, neighbours: int = 0, channels: int = 1) -> VoteParams:
        vote = self.vote
        shortlist = vote.shortlist if isinstance(vote.shortlist, int) else 0
        if shortlist and vote.rule in ("knn", "density"):
            raise InputError(
                f'vote.shortlist does not go with the rule "{vote.rule}". Leave it out.'
            )
        options = vote.rule, vote.k, vote.max_shift, vote.edges, vote.differences, vote.normalise
        return VoteParams(
            labels,
            (vote.gamma,),
            *options,
            neighbours,
            self.engine.kernel,
            self.engine.prune,
            self._metric(channels),
            shortlist,
        )

    def _metric(self, channels: int) -> Metric:
        vote = self.vote
        for name in ("weights", "centres", "scales"):
            if (count := len(getattr(vote, name))) not in (0, channels):
                raise InputError(
                    f"vote.{name} has {count} values, and the series have {channels} channel(s). "
                    "Give one for each channel."
                )
        if bool(vote.centres) != bool(vote.scales):
            raise InputError("vote.centres and vote.scales go together. Set both, or neither.")
        if vote.weights and not any(vote.weights):
            raise InputError("Every one of vote.weights is 0. Give some channel a weight.")
        if vote.normalise and (channels > 1 or vote.weights):
            raise InputError(
                "vote.normalise needs a single channel with no weight. Leave it out, and scale "
                "the channels with vote.scales."
            )
        return Metric(channels, vote.weights, vote.centres, vote.scales)

    def theory(self, shifts: int = 1) -> Theory:
        """The latent source model that the `sources` settings describe, checked."""
        sources, rarest = self.sources, self.bounds.rarest
        trends = sources.trends or sources.count // 2
        if trends >= sources.count:
            raise InputError("sources.trends leaves no non-trend. Set it below sources.count.")
        if given := sources.probabilities:
            if len(given) != sources.count or rarest:
                raise InputError(
                    f"sources.probabilities has {len(given)} values. Give one for each of "
                    f"sources.count ({sources.count}), and leave bounds.rarest out."
                )
            rarest = min(given) / sum(given)
        if rarest and rarest > 1 / sources.count + 1e-12:
            raise InputError("bounds.rarest is over 1 / sources.count. Lower one of them.")
        return Theory(sources.count, trends, sources.sigma, shifts, rarest)

    def reference_limit(self) -> int | None:
        """How many references training may keep."""
        limit = self.references.limit
        if limit == "theory":
            return self.theory().series_needed(self.bounds.delta)
        return None if limit == "none" else limit

    def recipe(self) -> Recipe | ChannelRecipe:
        """The signal settings in buckets, checked against the bucket."""
        signal, baseline = self.signal, None
        if signal.recipe == "stories":
            raise InputError(
                'signal.recipe "stories" is for posts with no labels, and makes no signal. Leave '
                "it out here."
            )
        if signal.baseline != "all":
            baseline, rest = divmod(seconds_in(signal.baseline), self.rates.seconds)
            if rest or baseline < 2:
                raise InputError(
                    f'signal.baseline ("{signal.baseline}") must be two or more whole buckets of '
                    f'rates.bucket ("{self.rates.bucket}"). Change one of them.'
                )
        if signal.recipe != "channels":
            return Recipe(signal.recipe, signal.smooth, signal.alpha, baseline, signal.floor)
        if baseline is None:
            raise InputError(
                'The "channels" recipe compares a topic with its recent past. Set signal.baseline '
                'to a duration such as "7d".'
            )
        return ChannelRecipe(self.channel_names(), signal.smooth, baseline, self.rates.period)

    def signal_names(self) -> tuple[str, ...]:
        """What to call each channel of the signal, whatever the recipe."""
        return self.channel_names() if self.signal.recipe == "channels" else ("signal",)

    def channel_names(self) -> tuple[Channel, ...]:
        """Those of `signal.channels`, or else all that `rates.span` allows."""
        names, is_common = self.signal.channels, self.rates.span == "log"
        if len(set(names)) < len(names):
            raise InputError("signal.channels names a channel twice. Name each once.")
        for name in names:
            if name in CLOCK_CHANNELS and not is_common:
                raise InputError(
                    f'The channel "{name}" needs all topics observed at the same times, and '
                    'rates.span is "topic". Leave it out of signal.channels, or use the span "log".'
                )
        return names or (OWN_CHANNELS + CLOCK_CHANNELS if is_common else OWN_CHANNELS)

    def for_fingerprint(self, section: str) -> dict[str, Any]:
        """A section without what format 1 lacked and is unused. Its fingerprints then hold."""
        values = self.as_dict()[section].items()
        later = ("views", "method")
        return {key: each for key, each in values if each not in ((), "auto") and key not in later}
