"""Going through moments in time, and telling a few stories a day of the strongest.

Each moment joins the thread that it is most like, or else begins one. A thread is *told*, and so
becomes a story, when a moment's strength reaches the threshold. Hours later a strong moment in new
words is an *update*, and one that is far larger is *growth*. Rituals take no part in the threshold.
No later moment has a say.
"""

import math
from typing import Literal, NamedTuple

from lsm_spark.stories.moments import USUAL_DAYS
from lsm_spark.stories.profiles import Profile, added, similarity
from lsm_spark.stories.threads import Memory, Moment, StoryId, Thread
from lsm_spark.stories.thresholds import Ladder

OPENING_SURPRISE = 12  # to open a story, however dull the log

_MATTERS_AT, _JOINS_AT = 0.4, 0.5  # times the threshold
_WEAK_HOURS = 6  # for which a weak moment or a ritual keeps its thread alive, and not for a day
_AGAIN_AT = 3  # times the strength of a topic's last alert
_BESIDE = 0.2  # times the strength of the story, so that a large one does not alert on every word
_WEAK, _WEAK_FILL = 3.0, 2 / 3  # Stories under this strength fill at most this share of the wanted.
_FOLLOWED_SHARE, _FOLLOWED_AT = 1 / 3, 0.5  # of the wanted stories; times the threshold, at most
_BEYOND_RITUAL = 2  # times its strength, for its thread to be news
_UPDATE_HOURS, _GROWTH_HOURS = 3, 1  # after the last notice, at the least
# An update's similarity to all that has been told is under this, by whether its topic is new:
_NEW_WORDS = {False: 0.5, True: 0.7}
_BARELY_TOLD = 0.1  # a weight among the told words, of which each notice adds a profile of length 1
# Once a week has had this many updates for each wanted story, they need a higher threshold, and
# twice the last notice's strength:
_LATER_SHARE, _WHEN_TOO_MANY = 1 / 3, 5
_GROWTH = 4  # times the size and the strength of the last notice
_OLD_DAYS = 2  # after which news in a story opens another
_TOLD_WEIGHT = 0.3  # of a word, in the headline of an update
_CLAIMS = ("story", "muted"), ("untold", "routine")  # the kinds of thread that a moment tries

Kind = Literal["story", "update", "growth", "routine"]


class Told(NamedTuple):
    """The `step` at which a moment ended, and the `story` that it belongs to, if any.

    It raises an alert if it "opened" or "joined" one. It is "covered" if it adds too little to its
    story, "weak" under the threshold, and "dull" with too little surprise to open a story. If it
    gets a card, it has a `kind`, and `words` weigh the sentences that may be its headline.
    """

    threshold: float
    step: Literal["opened", "joined", "covered", "weak", "dull", "routine", "muted"]
    story: StoryId | None = None
    kind: Kind | None = None
    words: Profile | None = None


class Teller:
    """Takes moments in order of time, and within a bucket the strongest first.

    Time is in buckets: `day` is a day's length, and `first` the log's start.
    """

    def __init__(self, per_day: float, day: int, first: int, memory: Memory) -> None:
        self._per_day = per_day
        self._day, self._hour = day, day // 24
        self._first = first
        self._threads = memory.threads
        self._ladder, self._followed = Ladder(memory.opened), Ladder(memory.followed)
        self._bucket: int | None = None
        self._later = memory.later
        self._threshold = self._followed_threshold = math.inf

    def memory(self) -> Memory:
        return Memory(self._threads, self._ladder.stored(), self._followed.stored(), self._later)

    def dismiss(self, bucket: int, strength: float) -> Told | None:
        """Do quickly what `take` would with a plain moment, if it is too weak to have an effect."""
        self._move_to(bucket)
        return Told(self._threshold, "weak") if strength < _MATTERS_AT * self._threshold else None

    def take(self, moment: Moment) -> Told:
        self._move_to(moment.bucket)
        threshold = self._followed_threshold if moment.is_followed else self._threshold
        if moment.strength < _MATTERS_AT * threshold:
            return Told(threshold, "muted" if moment.is_muted else "weak")
        thread = self._thread_for(moment)
        thread.words = added(thread.words, moment.profile, moment.strength)
        is_strong = moment.strength >= (1 if thread.kind == "untold" else _JOINS_AT) * threshold
        hours = 24 if is_strong and not (moment.is_ritual or thread.ritual) else _WEAK_HOURS
        thread.lapses = max(thread.lapses, moment.bucket + hours * self._hour)
        if thread.kind == "muted":
            return Told(threshold, "muted")
        if thread.kind == "story":
            return self._go_on(thread, moment, threshold)
        return self._try_to_open(thread, moment, threshold)

    def _thread_for(self, moment: Moment) -> Thread:
        """A story has the first claim, so that nothing is told twice."""
        for kinds in [("muted",)] if moment.is_muted else _CLAIMS:
            pulls = [
                (pull, number)
                for number, thread in enumerate(self._threads)
                if thread.kind in kinds and (pull := thread.pull_on(moment, self._hour))
            ]
            if pulls:
                return self._threads[max(pulls)[1]]
        self._threads.append(Thread(0, kind="muted" if moment.is_muted else "untold"))
        return self._threads[-1]

    def _try_to_open(self, thread: Thread, moment: Moment, threshold: float) -> Told:
        strength = moment.strength
        if moment.is_ritual:
            thread.ritual = max(thread.ritual, strength)
        if strength <= _BEYOND_RITUAL * thread.ritual:
            if thread.kind == "routine" or strength < threshold:
                return Told(threshold, "routine")
            thread.kind = "routine"
            return Told(
                threshold, "routine", (moment.bucket, moment.hash), "routine", moment.profile
            )
        can_open = moment.surprise >= OPENING_SURPRISE or moment.is_followed
        if can_open:
            self._climb(thread, moment)
        if strength < threshold or not can_open:
            return Told(threshold, "weak" if strength < threshold else "dull")
        return self._open(thread, moment, threshold)

    def _open(self, thread: Thread, moment: Moment, threshold: float) -> Told:
        thread.kind, thread.id, thread.ritual = "story", (moment.bucket, moment.hash), 0
        thread.lapses = moment.bucket + self._day
        thread.leads, thread.told_words, thread.alerts, thread.strongest = [], {}, {}, 0
        return self._notice(thread, moment, Told(threshold, "opened", thread.id, "story"))

    def _go_on(self, story: Thread, moment: Moment, threshold: float) -> Told:
        strength = moment.strength
        if not moment.is_ritual:
            self._climb(story, moment)
        if strength < _JOINS_AT * threshold:
            return Told(threshold, "weak")
        kind = self._news_in(story, moment, threshold)
        if kind and moment.bucket - story.id[0] >= _OLD_DAYS * self._day:
            story.words = added({}, moment.profile, strength)
            return self._open(story, moment, threshold)
        if kind == "update" and not story.is_named_in(moment):  # so it only resembles the story
            story.told_at = moment.bucket
            self._threads.append(own := Thread(0, added({}, moment.profile, strength)))
            self._climb(own, moment)
            return self._open(own, moment, threshold)
        if kind:
            self._later = [*self._later, moment.bucket]
            return self._notice(story, moment, Told(threshold, "joined", story.id, kind))
        is_alert = strength >= max(
            _AGAIN_AT * story.alerts.get(moment.hash, 0), _BESIDE * story.strongest
        )
        story.strongest = max(story.strongest, strength)
        if is_alert:
            story.alerts[moment.hash] = strength
        return Told(threshold, "joined" if is_alert else "covered", story.id)

    def _news_in(self, story: Thread, moment: Moment, threshold: float) -> Kind | None:
        """An update needs a strength halfway between the threshold and the last notice's."""
        hours = (moment.bucket - story.told_at) / self._hour
        if moment.is_ritual or moment.strength < threshold or hours < _GROWTH_HOURS:
            return None
        self._later = [each for each in self._later if each > moment.bucket - 7 * self._day]
        if len(self._later) >= 7 * _LATER_SHARE * self._per_day:
            threshold = max(_WHEN_TOO_MANY * threshold, 2 * story.told_strength)
        if moment.strength < threshold:
            return None
        if hours >= _UPDATE_HOURS and moment.strength**2 >= threshold * story.told_strength:
            is_new_topic = story.told_words.get(moment.hash, 0) < _BARELY_TOLD
            if similarity(moment.profile, story.told_words) < _NEW_WORDS[is_new_topic]:
                return "update"
        growth = min(moment.strength / story.told_strength, moment.size / story.told_size)
        return "growth" if growth >= _GROWTH else None

    def _notice(self, story: Thread, moment: Moment, told: Told) -> Told:
        known = story.told_words if told.kind == "update" else {}
        words = {t: w * (_TOLD_WEIGHT if t in known else 1) for t, w in moment.profile.items()}
        story.told_words = added(story.told_words, moment.profile, 1)
        story.told_at, story.told_strength = moment.bucket, moment.strength
        story.told_size, story.alerts[moment.hash] = moment.size, moment.strength
        story.strongest = max(story.strongest, moment.strength)
        story.leads = [*story.leads, moment.topic]
        return told._replace(words=words)

    def _climb(self, thread: Thread, moment: Moment) -> None:
        self._ladder.climb(thread.peak, moment.strength)
        thread.peak = max(thread.peak, moment.strength)
        if moment.is_followed:
            self._followed.climb(thread.followed_peak, moment.strength)
            thread.followed_peak = max(thread.followed_peak, moment.strength)

    def _move_to(self, bucket: int) -> None:
        if bucket == self._bucket:
            return
        today = bucket // self._day
        if self._bucket is None or today != self._bucket // self._day:
            self._ladder.move_to(today)
            self._followed.move_to(today)
        self._bucket = bucket
        self._threads = [thread for thread in self._threads if thread.lapses > bucket]
        days = (bucket - max(self._first, (today - USUAL_DAYS) * self._day)) / self._day
        wanted = self._per_day * max(days, 1)
        every, most = (self._ladder.threshold_for(share * wanted) for share in (1, _WEAK_FILL))
        self._threshold = max(every, min(_WEAK, most))
        followed = self._followed.threshold_for(_FOLLOWED_SHARE * wanted)
        self._followed_threshold = min(followed, _FOLLOWED_AT * self._threshold)
