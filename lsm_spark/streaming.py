"""Live alerts from any streaming DataFrame. docs/operations.md has an example."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Literal

from pyspark.sql import DataFrame
from pyspark.sql.streaming.query import StreamingQuery

from lsm_spark.detection.watch.from_stream import StreamFeed
from lsm_spark.detection.watch.watcher import Source, Watcher
from lsm_spark.detectors import open_detector
from lsm_spark.errors import InputError
from lsm_spark.jobs.job import Audience, open_job
from lsm_spark.settings.loading import Choices

__all__ = ["watch"]

_LOG = logging.getLogger("lsm_spark")


@contextmanager
def watch(
    stream: DataFrame,
    kind: Literal["posts", "counts"],
    *,
    model: str,
    out: str,
    on_alerts: Callable[[DataFrame], object] = lambda _: None,
    on_warning: Callable[[str], object] = _LOG.warning,
    overrides: Mapping[str, object] | None = None,
    topics: str | None = None,
    start_from: str | None = None,
    once: bool = False,
) -> Iterator[StreamingQuery]:
    """Score a stream as `lsm-spark watch` scores a folder, while the `with` block lasts.

    - `stream`, `kind`: rows with the columns of a table of "posts" or of "counts".
    - `model`, `out`: the folders of a trained model, and of the watch's tables and state.
    - `on_alerts`: gets each batch of new alerts once it is stored, and gets it again if the
      process died before it returned. `on_warning` gets each warning, which is otherwise logged.
    - `overrides`: settings by "section.key".
    - `topics`: a file of further phrases to count in posts.
    - `start_from`: a folder of `nightly`, whose last day a new watch goes on from.
    - `once`: take what has arrived, and stop.
    """
    if not stream.isStreaming:
        raise InputError("watch needs a streaming DataFrame. Make it with spark.readStream.")
    if kind not in ("posts", "counts"):
        raise InputError(f'kind cannot be {kind!r}. Set it to "posts" or "counts".')
    if topics and kind != "posts":
        raise InputError("topics names phrases to find in posts. Leave it out for counts.")
    choices = Choices.of(None, overrides or {})
    audience = Audience(_LOG.debug, on_warning, on_alerts)
    with open_job("watch", stream.sparkSession, out, choices, audience) as job:
        watcher = Watcher(
            job, Source("the stream", kind), open_detector(job, model), topics, start_from
        )
        with StreamFeed(job, watcher, stream, "the stream").running(once) as query:
            yield query
