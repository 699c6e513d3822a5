"""Every setting, with its default and its allowed values. docs/settings.md explains them."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from lsm_spark.core.distances import Kernel
from lsm_spark.core.signals import Recipe
from lsm_spark.durations import DURATION, seconds_in
from lsm_spark.errors import InputError

PAPER_WINDOW = 115

# An upper limit also keeps out infinity and NaN.
Count = Annotated[int, Meta(ge=1, le=1_000_000)]
Seed = Annotated[int, Meta(ge=0, le=2**31 - 1)]
Positive = Annotated[float, Meta(gt=0, le=1e300)]
Share = Annotated[float, Meta(ge=0, le=1)]
Duration = Annotated[str, Meta(pattern=DURATION, description='a duration such as "2m" or "1h"')]
Baseline = Annotated[
    str, Meta(pattern=f"^all$|{DURATION}", description='"all" or a duration such as "1d"')
]


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A frozen group of settings."""


class InputSettings(Section, frozen=True):
    max_broken: Share = 0.2
    encoding: str = "auto"
    thousands: Literal["auto", ",", "."] = "auto"
    time_format: str = "auto"
    time_zone: str = "UTC"
    earliest_year: Annotated[int, Meta(ge=1900, le=2200)] = 1980
    latest_year: Annotated[int, Meta(ge=1900, le=2200)] = 2079
    topic_column: str = "auto"
    time_column: str = "auto"
    count_column: str = "auto"
    onset_column: str = "auto"


class RatesSettings(Section, frozen=True):
    bucket: Duration = "2m"
    span: Literal["log", "topic"] = "log"

    @property
    def seconds(self) -> int:
        """The width of a bucket."""
        return seconds_in(self.bucket)


class SignalSettings(Section, frozen=True):
    recipe: Literal["paper", "level", "lift"] = "paper"
    smooth: Count = 80
    alpha: Annotated[float, Meta(ge=1, le=100)] = 1.2
    baseline: Baseline = "all"
    floor: Positive = 1e-9


class ReferencesSettings(Section, frozen=True):
    length: Count = 210
    ratio: Annotated[float, Meta(gt=0, le=1e6)] = 1.0
    seed: Seed = 0


class VoteSettings(Section, frozen=True):
    rule: Literal["vote"] = "vote"
    window: Count | None = None
    max_shift: Annotated[int, Meta(ge=0, le=1_000_000)] | Literal["all"] = "all"
    gamma: Annotated[float, Meta(ge=0, le=1e100)] = 10.0
    theta: Positive = 1.0
    consecutive: Count = 1
    cooldown: Count = 1
    explain: Annotated[int, Meta(ge=1, le=100)] = 3


class EvaluateSettings(Section, frozen=True):
    trials: Annotated[int, Meta(ge=1, le=1000)] = 5
    max_cases: Count = 5000


class EngineSettings(Section, frozen=True):
    kernel: Kernel = "numba"
    batch_bytes: Annotated[int, Meta(ge=1, le=2**30)] = 16 * 2**20


class Settings(Section, frozen=True):
    """All settings. Make them with `lsm_spark.choices.load_settings`, which checks each value."""

    input: InputSettings = InputSettings()
    rates: RatesSettings = RatesSettings()
    signal: SignalSettings = SignalSettings()
    references: ReferencesSettings = ReferencesSettings()
    vote: VoteSettings = VoteSettings()
    evaluate: EvaluateSettings = EvaluateSettings()
    engine: EngineSettings = EngineSettings()

    def as_dict(self) -> dict[str, dict[str, Any]]:
        sections: dict[str, dict[str, Any]] = msgspec.to_builtins(self)
        return sections

    def trend_window(self) -> int:
        """T for trend detection, checked against the references' length."""
        window = self.vote.window or PAPER_WINDOW
        if window > self.references.length:
            raise InputError(
                f"vote.window ({window}) is longer than references.length "
                f"({self.references.length}). Shorten the window, or train longer references."
            )
        return window

    def idle(self) -> dict[str, str]:
        """The settings that others make idle, each with the reason."""
        recipe = self.signal.recipe
        unused = {"paper": [], "level": ["alpha", "floor", "baseline"], "lift": ["alpha", "floor"]}
        return {f"signal.{key}": f'signal.recipe is "{recipe}"' for key in unused[recipe]}

    def recipe(self) -> Recipe:
        """The signal settings in buckets, checked against the bucket."""
        signal, baseline = self.signal, None
        if signal.baseline != "all":
            baseline, rest = divmod(seconds_in(signal.baseline), self.rates.seconds)
            if rest or baseline < 2:
                raise InputError(
                    f'signal.baseline ("{signal.baseline}") must be two or more whole buckets of '
                    f'rates.bucket ("{self.rates.bucket}"). Change one of them.'
                )
        return Recipe(signal.recipe, signal.smooth, signal.alpha, baseline, signal.floor)
