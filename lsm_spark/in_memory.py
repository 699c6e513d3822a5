"""The classifier for data that fits in memory. It needs no JVM."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted, column_or_1d

from lsm_spark.core.arrays import Floats
from lsm_spark.core.views.choosing import Sample, Size, choose_views, sample_key, sample_size
from lsm_spark.core.views.votes import Views, ViewVote
from lsm_spark.core.voting import series_checks as checks
from lsm_spark.core.voting.decisions import decide, probabilities_of
from lsm_spark.core.voting.leave_one_out import MAX_QUERIES, tune
from lsm_spark.core.voting.local import vote_in_memory
from lsm_spark.core.voting.references import Edges, MaxShift, References
from lsm_spark.core.voting.votes import Rule, Tally, VoteParams
from lsm_spark.errors import InputError
from lsm_spark.ingest.layouts.series_arrays import check_orientation, labels_for, series_in
from lsm_spark.settings.loading import estimator_settings

Series = Iterable[ArrayLike]


class InMemoryClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Classifies time series by the votes of the training series, as a scikit-learn estimator.

    X is an array of shape (n, length) or (n, channels, length), a list of series of any lengths,
    a DataFrame with a row for each series, or a panel of sktime's. y has a label for each series.

    - `views`: "auto" learns which windows, shifts and forms of a series to compare. It is the most
      accurate choice, and of the rest only `shortlist`, `window` and `theta` then apply.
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

    `fit` leaves `classes_`, and either `views_` or `gamma_`, `max_shift_`, `edges_` and
    `differences_`.

    >>> train = [[0, 1, 0, 0], [0, -1, 0]]
    >>> model = InMemoryClassifier(views="auto").fit(train, ["up", "down"])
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
    ) -> None:
        self.rule, self.gamma, self.max_shift, self.window = rule, gamma, max_shift, window
        self.edges, self.differences, self.views = edges, differences, views
        self.theta, self.k, self.normalise, self.tune = theta, k, normalise, tune
        self.shortlist = shortlist

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"shortlist": "auto", **state})  # which an earlier pickle lacks

    def fit(self, X: Series, y: ArrayLike) -> Self:
        """Keep the series X as references, with their labels y, and learn what was asked for."""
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
        self._references = References.of(series, numbers)
        if self.views == "auto":
            self.views_ = self._chosen_views(series)
            self._vote_params: VoteParams | ViewVote = settings.view_vote(self.views_)
            return self
        vote_params = settings.vote_params(len(classes), channels=series[0][0].size)
        if self.tune:
            vote_params = self._tuned(series, vote_params, choices.names_in("vote"))
        self._vote_params = vote_params
        self.gamma_, self.max_shift_ = vote_params.gammas[0], vote_params.max_shift
        self.edges_, self.differences_ = vote_params.edges, vote_params.differences
        return self

    def log_votes(self, X: Series) -> Floats:
        """Each label's log vote, of shape (n, classes), in the order of `classes_`."""
        return self._vote(X, neighbours=0).log_votes[:, 0]

    def predict_proba(self, X: Series) -> Floats:
        """Each label's share of the vote, of shape (n, classes)."""
        return probabilities_of(self.log_votes(X))

    def predict(self, X: Series) -> np.ndarray:
        """Each series' label, of shape (n,)."""
        tally = self._vote(X, neighbours=1)
        nearest, options = tally.nearest["label"][:, 0], self._terms
        return self.classes_.take(
            decide(tally.log_votes[:, 0], nearest, options.rule, options.theta)
        )

    def nearest(self, X: Series, count: int = 3) -> pd.DataFrame:
        """List each query's nearest training rows: (query, reference, label, shift, distance).

        With views they are the rows whose stretches decided it. The query's stretch has `length`
        steps from `start`, the reference's begins at `shift`, and `view` names their form.
        """
        if count < 1:
            raise InputError(f"count cannot be {count}. Ask for one reference or more.")
        nearest = self._vote(X, neighbours=count).nearest
        shown = list(self._vote_params.shown.names or ())
        table = pd.DataFrame(nearest.ravel())[shown].rename(columns={"id": "reference"})
        table.insert(0, "query", np.repeat(np.arange(len(nearest)), nearest.shape[1]))
        return table.assign(label=self.classes_[table["label"]])

    def _vote(self, X: Series, neighbours: int) -> Tally:
        check_is_fitted(self)
        series = series_in(self._in_order(X), self._vote_params.channels)
        queries = [values[: self._terms.window] for values in series]
        if not queries:
            raise InputError("X has no series. Give at least one.")
        longest = self._references.lengths.max()
        for row, query in enumerate(queries):
            if len(query) > longest and self._terms.views == "none":
                raise InputError(f"X, row {row}: {checks.TOO_LONG.format(len(query), longest)}")
        voter = replace(self._vote_params, neighbours=neighbours)
        return vote_in_memory(voter, queries, self._references)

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

    def _chosen_views(self, series: list[Floats]) -> Views:
        """Learn the views, and drop the references that are not to vote."""
        window, every = self._terms.window, self._references
        cut = [values[:window] for values in series]
        keys = np.array([*map(sample_key, cut, every.labels)])
        rows = np.argsort(keys, kind="stable")[: sample_size(max(values.size for values in cut))]
        drawn = [cut[row] for row in rows]

        def ask(voter: ViewVote) -> Floats:
            return vote_in_memory(replace(voter, window=window), drawn, every, rows).log_votes

        sample = Sample(drawn, every.labels[rows], len(cut), ask)
        views, thinned = choose_views(sample, len(self.classes_), "numba", self.shortlist)
        if thinned:
            is_kept = (keys <= keys[rows[-1]]) | ~np.isin(every.labels, thinned)
            self._references = every[np.flatnonzero(is_kept)]
        return views

    def _tuned(self, series: list[Floats], given: VoteParams, fixed: set[str]) -> VoteParams:
        rows = np.random.default_rng(0).permutation(len(series))[:MAX_QUERIES]
        queries = [series[row][: self._terms.window] for row in rows]

        def leave_one_out(param_sets: Sequence[VoteParams], count: int) -> list[Floats]:
            asked = queries[:count], self._references, rows
            return [vote_in_memory(vote_params, *asked).log_votes for vote_params in param_sets]

        window = int(np.median([len(query) for query in queries]))
        return tune(leave_one_out, self._references.labels[rows], given, window, fixed).vote_params
