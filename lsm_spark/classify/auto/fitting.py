"""Fitting a classifier in four passes over a training set, of which only samples are ever held.

1. A census counts the classes and finds the least keys.
2. A few thousand series are fetched, and the features are laid out to suit them.
3. A sample's features are fetched. Validation, the spaces and the first sources come from it.
4. Every other series is added to the nearest source of its class.
"""

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from lsm_spark.classify.auto.classifier import Classifier, check_numba
from lsm_spark.classify.auto.clusters import ranks_in_class
from lsm_spark.classify.auto.convolutions import PLENTY
from lsm_spark.classify.auto.features import Features
from lsm_spark.classify.auto.sources import Members, Points, Sources, voter_names
from lsm_spark.classify.auto.spaces import Space, points_in
from lsm_spark.classify.auto.training import (
    MOST_SAMPLED,
    Block,
    Census,
    InMemory,
    Together,
    TrainingSet,
    draw_sample,
    draw_series,
)
from lsm_spark.classify.auto.validation import Validated, Validator
from lsm_spark.classify.views.choosing import unweighted_forms, with_weights
from lsm_spark.classify.views.forms import forms_for
from lsm_spark.classify.views.view_votes import Views
from lsm_spark.core.arrays import Ints
from lsm_spark.core.voting.reference_arrays import References

_MOST_SERIES, _MOST_VALUES = 12_000, 8_000_000  # that are fetched as they are
_MOST_KEPT = 4000  # series, which are then all sources
_MOST_SCORES = 200_000_000  # of the sample, at a byte each
_CLASSES_FOR_VIEWS, _BANDS = 200, 3
_FINAL_EFFORT = 2
_WORTH_TRYING = 0.25  # of the voters' weight


def fit(training: TrainingSet, class_count: int, pool: Executor) -> Classifier:
    """Learn from series whose labels are counted from 0. The `pool` runs validation's fits."""
    check_numba()
    census = _census(training, class_count)
    total = int(census.counts.sum())
    few = census.cut_to(int(np.clip(_MOST_VALUES * total // census.values, 20, _MOST_SERIES)))
    drawn = draw_series(training, few.keys)
    is_large = len(census.keys) >= PLENTY
    # A third of each class at most, since validation votes only on the others.
    labels = drawn.series.labels
    is_teacher = is_large & (ranks_in_class(labels) < np.bincount(census.labels)[labels] // 3)
    features = Features.learned(drawn.series, len(census.keys), np.flatnonzero(is_teacher))
    census = census.cut_to(_MOST_SCORES // features.count)
    sample = draw_sample(InMemory(drawn, pool) if few.is_whole else training, census, features)

    with_views = few.is_whole and not is_large and class_count <= _CLASSES_FOR_VIEWS
    views = _unweighted_views(drawn.series, class_count) if with_views else None
    is_unseen = ~np.isin(sample.keys, few.keys[is_teacher])
    outline_size = features.outline_size
    validator = Validator(sample, census.counts, outline_size, views, drawn.series, is_unseen)
    spaces, sources, validated = _best_fit(validator, pool)
    weights, stranger_limits, stranger_share, validation = validated
    weights, of_views = np.split(weights, [len(voter_names([space.name for space in spaces]))])
    return Classifier(
        class_count,
        features,
        spaces,
        _with_the_rest(sources, training, census, features, spaces),
        weights,
        with_weights(views, of_views) if views and of_views.any() else None,
        drawn if few.is_whole and len(few.keys) <= _MOST_KEPT else None,
        stranger_limits,
        stranger_share,
        validation,
    )


def extend(
    old: Classifier, new_labels: Ints, training: TrainingSet, class_count: int, pool: Executor
) -> Classifier:
    """Add series to a classifier, whose label k is now new_labels[k].

    A classifier that kept all its series is fitted afresh. Any other keeps its features, spaces and
    weights, and its sources are condensed together with the new series.
    """
    check_numba()
    if old.kept:
        series = old.kept.series
        renamed = replace(series, labels=new_labels[series.labels])
        kept = InMemory(old.kept._replace(series=renamed), pool)
        return fit(Together(kept, training), class_count, pool)

    census = _census(training, class_count).cut_to(_MOST_SCORES // old.features.count)
    sample = draw_sample(training, census, old.features)
    new = Points(points_in(old.spaces, sample.scores), sample.labels, sample.copies, sample.rows)
    had = old.sources
    known = Points(had.centres, new_labels[had.labels], had.counts, had.rows)
    sources = Sources.condensed(known.shuffled_with(new), old.spaces)
    sources = _with_the_rest(sources, training, census, old.features, old.spaces)
    return replace(
        old,
        class_count=class_count,
        sources=sources,
        validation=old.validation.relabelled(new_labels, class_count),
    )


def _best_fit(validator: Validator, pool: Executor) -> tuple[list[Space], Sources, Validated]:
    """Fit the whole sample in all the spaces or, if that validates better, in the values' alone.

    Sources are shared by the spaces, so where only the values tell, the other spaces blur them.
    """
    rows = np.arange(len(validator.sample.keys))
    final = pool.submit(validator.fit, rows, _FINAL_EFFORT)
    validated = validator.validate(pool)
    if validated.found.voters.get("values", 0) >= _WORTH_TRYING:
        alone = replace(validator, is_alone=True)
        other = alone.validate(pool)
        if (other.found.error or 0) < (validated.found.error or 0):
            return *alone.fit(rows), other
    return *final.result(), validated


def _census(training: TrainingSet, class_count: int) -> Census:
    return training.reduce(lambda block: Census.of(block, class_count), Census.plus).cut_to(
        MOST_SAMPLED
    )


def _unweighted_views(series: References, class_count: int) -> Views:
    values = list(series.series())
    return Views(
        unweighted_forms(forms_for(values), values, _BANDS, "numba"), np.zeros(class_count)
    )


def _with_the_rest(
    sources: Sources, training: TrainingSet, census: Census, features: Features, spaces: list[Space]
) -> Sources:
    """Add the series that the census does not list to the sources."""
    if census.is_whole:
        return sources
    keys = census.keys

    def members(block: Block) -> Members:
        series, _, copies = block.at(np.flatnonzero(~block.among(keys)))
        points = points_in(spaces, features.of(series))
        return sources.members_among(Points(points, series.labels, copies, series.ids))

    return sources.joined_by(training.reduce(members, Members.plus))
