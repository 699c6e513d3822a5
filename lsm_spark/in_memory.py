"""The classifier for data that fits in memory. It needs no JVM."""

import sys
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted, column_or_1d

from lsm_spark.classify.auto import fitting
from lsm_spark.classify.auto.classifier import Answers
from lsm_spark.classify.auto.training import Block, InMemory
from lsm_spark.classify.leave_one_out import MAX_QUERIES, tune
from lsm_spark.classify.views import forms, shortlist, view_votes
from lsm_spark.classify.views.choosing import Sample, Size, choose_views, sample_key, sample_size
from lsm_spark.classify.views.view_votes import Views, ViewVote
from lsm_spark.core.arrays import Floats, Ints
from lsm_spark.core.folds import UNUSABLE_GROUPS, group_numbers, outside
from lsm_spark.core.voting import reference_arrays
from lsm_spark.core.voting import series_checks as checks
from lsm_spark.core.voting.decisions import decide, probabilities_of
from lsm_spark.core.voting.extents import Extent
from lsm_spark.core.voting.local import thread_pool, vote_in_memory
from lsm_spark.core.voting.reference_arrays import Edges, MaxShift, References
from lsm_spark.core.voting.votes import Rule, VoteParams
from lsm_spark.errors import InputError
from lsm_spark.read.layouts.series_arrays import check_orientation, labels_for, series_in
from lsm_spark.settings.loading import estimator_settings

Series = Iterable[ArrayLike]
sys.modules |= {  # Released pickles name classes by the modules that they were in then.
    "lsm_spark.core.views.forms": forms,
    "lsm_spark.core.views.shortlist": shortlist,
    "lsm_spark.core.views.votes": view_votes,
    "lsm_spark.core.voting.references": reference_arrays,
}


class InMemoryClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Classifies time series by the votes of the training series, as a scikit-learn estimator.

    X is an array of shape (n, length) or (n, channels, length), a list of series of any lengths,
    a DataFrame with a row for each series, or a panel of sktime's. y has a label for each series.

    - `method`: "auto" learns sources from the training series, and weighs them and views by
      validation. It is the most accurate choice, and of the rest only `window` and `theta` then
      apply. The default, "vote", lets the training series themselves vote.
    - `views`: "auto" learns which windows, shifts and forms of a series that vote compares. Of the
      rest only `shortlist`, `window` and `theta` then apply.
    - `shortlist`: how many of each label's nearest references vote: a number, "none" for all of
      them, or "auto", with which views take a shortlist if it costs no accuracy.
    - `rule`: how a label's references make its vote: "vote", "nearest", "knn" or "density".
    - `k`: how many references vote under "knn". By default 5.
    - `gamma`: a reference at squared distance d weighs exp(-γd). By default 10.
    - `max_shift`: how many steps a reference may be shifted. By default "all": any chunk inside it.
    - `edges`: beyond its ends a reference will "repeat" its edge, by default, or be its "mean".
    - `differences`: compare the steps between values, and not the values.
    - `normalise`: z-normalise each query and each chunk of a reference.
    - `window`: use only this many first steps of a query, to classify it early.
    - `theta`: of two labels, the greater needs this many times the other's vote.
    - `tune`: choose whichever of `gamma`, `max_shift`, `edges` and `differences` is None.

    `fit` leaves `classes_`, and either `validation_`, or `views_`, or `gamma_`, `max_shift_`,
    `edges_` and `differences_`.

    >>> train = [[0, 1, 0, 0], [0, -1, 0]]
    >>> model = InMemoryClassifier(method="auto").fit(train, ["up", "down"])
    >>> model.predict([[0, 0, 1, 0]]).tolist()
    ['up']
    """

    def __init__(
        self,
        *,
        rule: Rule = "vote",
        gamma: float | None = None,
        max_shift: MaxShift | None = None,
        edges: Edges | None = None,
        differences: bool | None = None,
        window: int | None = None,
        theta: float = 1.0,
        k: int | None = None,
        normalise: bool = False,
        tune: bool = False,
        views: Literal["none", "auto"] = "none",
        shortlist: Size = "auto",
        method: Literal["vote", "auto"] = "vote",
    ) -> None:
        self.rule = rule
        self.gamma = gamma
        self.max_shift = max_shift
        self.window = window
        self.edges = edges
        self.differences = differences
        self.views = views
        self.theta = theta
        self.k = k
        self.normalise = normalise
        self.tune = tune
        self.shortlist, self.method = shortlist, method

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"shortlist": "auto", "method": "vote", **state})  # as in old pickles

    def fit(self, X: Series, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Learn from the series X and their labels y.

        Validation keeps together the series of each of the `groups`, such as a person's.
        """
        choices = estimator_settings(self.get_params())
        settings = choices.settings
        if y is None:
            raise InputError("Classifying requires y to be passed, but the target y is None.")
        series, labels = series_in(X), np.asarray(labels_for(X, y))
        check_orientation(X, series)
        if labels.shape == (len(series), 1):
            labels = column_or_1d(labels, warn=True)
        self._columns: list[Any] = list(X.columns) if isinstance(X, pd.DataFrame) else []
        if labels.shape != (len(series),):
            raise InputError(
                f"X has {len(series)} series and y is {labels.shape}. Label each once."
            )
        if (missing := pd.isna(np.asarray(y, dtype=object))).any():
            raise InputError(f"y, row {missing.argmax()}: {checks.NO_LABEL}")
        classes, numbers = np.unique(labels, return_inverse=True)
        checks.check_classes(classes.tolist(), settings.vote.theta, self.views, "the training set")

        self.classes_, self._terms = classes, settings.vote
        self._extent = Extent.of([values[: self.window] for values in series])
        given = References.of(series, numbers)
        names = self._checked_groups(groups, numbers)
        if self.method == "auto":
            block = Block.of(given.first_steps(self.window), names)
            with thread_pool() as pool:
                self._classifier = fitting.fit(InMemory(block, pool), len(classes), pool)
            self.validation_ = self._classifier.validation
            return self
        self._references = given
        if self.views == "auto":
            self.views_ = self._chosen_views(series, names)
            self._vote_params: VoteParams | ViewVote = ViewVote(
                self.views_, 0, self.window, self.theta
            )
            return self
        vote_params = settings.vote_params(len(classes), channels=series[0][0].size)
        if self.tune:
            vote_params = self._tuned(series, vote_params, choices.names_in("vote"), names)
        self._vote_params = vote_params
        self.gamma_, self.max_shift_ = vote_params.gammas[0], vote_params.max_shift
        self.edges_, self.differences_ = vote_params.edges, vote_params.differences
        return self

    def log_votes(self, X: Series) -> Floats:
        """Each label's log vote, of shape (n, classes), in the order of `classes_`."""
        return self._answer(X, neighbours=0).log_votes

    def predict_proba(self, X: Series) -> Floats:
        """Each label's share of the vote, of shape (n, classes)."""
        return probabilities_of(self.log_votes(X))

    def predict(self, X: Series) -> np.ndarray:
        """Each series' label, of shape (n,)."""
        winners = self._answer(X, neighbours=0).winners
        return self.classes_.take(winners)

    def strangers(self, X: Series) -> np.ndarray:
        """Whether each series resembles nothing in the training set. It needs the method "auto"."""
        check_is_fitted(self)
        if self._terms.method != "auto":
            raise InputError('Only the method "auto" can tell strangers. Fit with method="auto".')
        return self._answer(X, neighbours=0).strangers

    def nearest(self, X: Series, count: int = 3) -> pd.DataFrame:
        """List each query's nearest training rows: (query, reference, label, shift, distance).

        With the method "auto" they stand for the nearest sources, the predicted class's first.
        With views they are the rows whose stretches decided it. The query's stretch has `length`
        steps from `start`, the reference's begins at `shift`, and `view` names their form.
        """
        if count < 1:
            raise InputError(f"count cannot be {count}. Ask for one reference or more.")
        nearest = self._answer(X, neighbours=count).nearest
        shown = [name for name in nearest.dtype.names or () if name != "log_weight"]
        table = pd.DataFrame(nearest.ravel())[shown].rename(columns={"id": "reference"})
        table.insert(0, "query", np.repeat(np.arange(len(nearest)), nearest.shape[1]))
        return table.assign(label=self.classes_[table["label"]])

    def _answer(self, X: Series, neighbours: int) -> Answers:
        check_is_fitted(self)
        terms = self._terms
        fitted = self._classifier.features if terms.method == "auto" else self._vote_params
        series = series_in(self._in_order(X), fitted.channels)
        queries = [values[: terms.window] for values in series]
        if not queries:
            raise InputError("X has no series. Give at least one.")
        if extent := getattr(self, "_extent", None):  # which a released pickle lacks
            for warning in extent.warnings_for(queries, has_scale=not terms.normalise):
                warnings.warn(warning, stacklevel=3)
        if terms.method == "auto":
            asked = References.of(queries, np.zeros(len(queries), int))
            with thread_pool() as pool:
                return self._classifier.answer(asked, neighbours, terms.theta, pool)

        longest = self._references.lengths.max()
        for row, query in enumerate(queries):
            if len(query) > longest and terms.views == "none":
                raise InputError(f"X, row {row}: {checks.TOO_LONG.format(len(query), longest)}")
        voter = replace(self._vote_params, neighbours=max(neighbours, int(terms.rule == "nearest")))
        tally = vote_in_memory(voter, queries, self._references)
        labels = tally.nearest["label"][:, 0] if voter.neighbours else None
        winners = decide(tally.log_votes[:, 0], labels, terms.rule, terms.theta)
        return Answers(tally.log_votes[:, 0], winners, tally.nearest, np.zeros(len(queries), bool))

    def _checked_groups(self, groups: ArrayLike | None, labels: Ints) -> np.ndarray | None:
        if groups is None:
            return None
        names = np.asarray(groups)
        if names.shape != labels.shape:
            raise InputError(
                f"X has {len(labels)} series and groups is {names.shape}. Give each one."
            )
        if not (self._terms.stretches or self.tune):
            warnings.warn(
                'groups has no effect without validation. Set method="auto".', stacklevel=3
            )
        elif group_numbers(labels, names) is None:
            warnings.warn(UNUSABLE_GROUPS, stacklevel=3)
        return names

    def _in_order(self, X: Series) -> Any:
        """Put a DataFrame's columns in the order that `fit` saw them in."""
        if not (isinstance(X, pd.DataFrame) and X.columns.is_unique):
            return X
        known = [name for name in dict.fromkeys(getattr(self, "_columns", [])) if name in X.columns]
        if len(known) == len(X.columns):
            return X[known]
        if known != [name for name in X.columns if name in known]:
            raise InputError(f"X has its columns in another order than in fit. Order them {known}.")
        return X

    def _chosen_views(self, series: list[Floats], names: np.ndarray | None) -> Views:
        """Learn the views, and drop the references that are not to vote."""
        window, every = self._terms.window, self._references
        cut = [values[:window] for values in series]
        keys = np.array([*map(sample_key, cut, every.labels)])
        rows = np.argsort(keys, kind="stable")[: sample_size(max(values.size for values in cut))]
        drawn = [cut[row] for row in rows]
        groups = group_numbers(every.labels, names)

        def ask(voter: ViewVote, some: Ints) -> Floats:
            voting = every if groups is None else every[outside(groups, groups[rows[some]])]
            asked = [drawn[row] for row in some]
            return vote_in_memory(
                replace(voter, window=window), asked, voting, rows[some]
            ).log_votes

        own = None if names is None else group_numbers(every.labels[rows], names[rows])
        groups = None if own is None else groups
        sample = Sample(drawn, every.labels[rows], len(cut), ask, own)
        views, thinned = choose_views(sample, len(self.classes_), "numba", self.shortlist)
        if thinned:
            is_kept = (keys <= keys[rows[-1]]) | ~np.isin(every.labels, thinned)
            self._references = every[np.flatnonzero(is_kept)]
        return views

    def _tuned(
        self, series: list[Floats], given: VoteParams, fixed: set[str], names: np.ndarray | None
    ) -> VoteParams:
        rows = np.random.default_rng(0).permutation(len(series))[:MAX_QUERIES]
        queries = [series[row][: self._terms.window] for row in rows]
        # A reference does not vote on a query that has its id, so a group's series share one.
        groups = group_numbers(self._references.labels, names)
        voting = self._references if groups is None else replace(self._references, ids=groups)

        def leave_one_out(param_sets: Sequence[VoteParams], count: int) -> list[Floats]:
            asked = queries[:count], voting, voting.ids[rows]
            return [vote_in_memory(vote_params, *asked).log_votes for vote_params in param_sets]

        window = int(np.median([len(query) for query in queries]))
        return tune(leave_one_out, self._references.labels[rows], given, window, fixed).vote_params
