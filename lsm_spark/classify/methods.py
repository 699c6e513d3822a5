"""The methods on Spark, for the job and pyspark.ml alike: the plain vote, views and sources."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pyspark.sql import DataFrame

from lsm_spark.classify.auto import distributed
from lsm_spark.classify.auto.classifier import Classifier
from lsm_spark.classify.leave_one_out import Tuned
from lsm_spark.classify.reference_vote import learn_views, tune_vote
from lsm_spark.classify.views.view_votes import Views, ViewVote
from lsm_spark.core.voting.votes import VoteParams
from lsm_spark.errors import InputError
from lsm_spark.read.layouts.series_form import LabelPlace
from lsm_spark.settings.loading import Choices
from lsm_spark.settings.schema import Settings


class Learned(NamedTuple):
    """What a model holds beside its references and classes. Format 1 has the defaults.

    The job also keeps the channels' `names`, and as `metric` the settings that have no param.
    `steps` and `labels` are those of the training files' `SeriesForm`.
    """

    channels: int = 1
    views: Views | None = None
    names: list[str] | None = None
    metric: Mapping[str, Any] = {}
    classifier: Classifier | None = None
    steps: tuple[str, ...] = ()
    labels: LabelPlace = "column"

    def voter(self, settings: Settings, labels: int) -> VoteParams | ViewVote:
        """Give the way in which the references themselves vote."""
        vote = settings.vote
        if vote.views == "none":
            return settings.vote_params(labels, channels=self.channels)
        if self.views is None:
            raise InputError("This model was fitted without views. Ask for them when you fit it.")
        return ViewVote(self.views, 0, vote.window, vote.theta, settings.engine.kernel)


def fit_method(
    references: DataFrame, labels: int, channels: int, choices: Choices
) -> tuple[DataFrame, Learned, Tuned | None]:
    """Learn what the settings ask for. Returns the references that the model needs, too."""
    settings = choices.settings
    if settings.vote.method == "auto":
        fitted, exemplars = distributed.fit(references, labels, channels, settings.vote.window)
        return exemplars, Learned(channels, classifier=fitted), None
    if settings.vote.views == "auto":
        views, voters = learn_views(references, labels, channels, settings)
        return voters, Learned(channels, views), None
    vote_params, tuned = settings.vote_params(labels, channels=channels), None
    if settings.tune.enabled:
        tuned = tune_vote(references, vote_params, settings, choices.names_in("vote"))
    return references, Learned(channels), tuned
