"""Classifiers that score each class by its means and variances."""

import math
from typing import Any

import numpy as np

from .._base.docstrings import documented
from .._base.options import ReadOptions, between
from .._base.types import Array, Data, Floats
from .._passes.diagnose import check_finite
from .._passes.features import group_moments, squared_distances
from .._tables.tables import Table
from ._classifier import Classifier
from ._estimator import finite, public

_FEATURES_AT_ONCE = 2**15


class _Discriminant(Classifier):
    """A classifier that gives each class a score from its means and variances."""

    means_: Floats
    traces_: Floats

    def fit(self, X: Data, y: Any) -> Any:
        """Estimate each class's means and variances.

        Parameters
        ----------
        X : (n_samples, n_features) array_like or sparse matrix
        y : (n_samples,) array_like
            At least two classes, each with at least 2 samples.

        Returns
        -------
        self
        """
        (table, codes) = self._fit_input(X, y)
        options = ReadOptions(self.n_threads)
        self.means_, variances = group_moments(table, codes, options)
        self._finish_fit(variances)
        return self

    def _finish_fit(self, variances: Floats) -> None:
        self.traces_ = variances.sum(axis=1)

    def _scores(self, table: Table) -> Floats:
        raise NotImplementedError

    def _distances(self, table: Table, means: Floats, scales: Floats | None = None) -> Floats:
        """Return each row's squared distance from each mean, in some units for each feature."""
        return finite(squared_distances(table, means, scales, ReadOptions(self.n_threads)), table)

    def class_scores(self, X: Data) -> Floats:
        """Return the published score of each row for each class. The least wins.

        Parameters
        ----------
        X : (n_samples, n_features) array_like or sparse matrix

        Returns
        -------
        (n_samples, n_classes) ndarray
        """
        return self._scores(self._new_rows(X))

    def decision_function(self, X: Data) -> Floats:
        """Return the negated `class_scores`; for two classes, the first's less the second's.

        Parameters
        ----------
        X : (n_samples, n_features) array_like or sparse matrix

        Returns
        -------
        (n_samples,) or (n_samples, n_classes) ndarray
        """
        scores = self.class_scores(X)
        if scores.shape[1] == 2:
            return scores[:, 0] - scores[:, 1]
        return -scores


@public
@documented
class DBDA(_Discriminant):
    """Distance-based discriminant analysis: the nearest mean, less the bias of its estimate.

    Use it as a fast baseline when the classes differ in mean, above all if their sizes are very
    unequal. Do not use it if a few strong components are unrelated to the classes, since it weighs
    all directions alike; `BiasCorrectedSVC` then errs less. It has no priors or probabilities.

    Parameters
    ----------
    {n_threads}

    Attributes
    ----------
    classes_, class_sizes_ : (n_classes,) ndarray
    means_ : (n_classes, n_features_in_) ndarray
    traces_ : (n_classes,) ndarray
        Each class's total variance.

    See Also
    --------
    GQDA : For classes that also have unequal variances.

    References
    ----------
    Aoshima and Yata (2014).

    Examples
    --------
    >>> from ecdm.sklearn import DBDA
    >>> x = np.random.default_rng(0).normal(size=(22, 500)) + np.arange(22)[:, None] % 2
    >>> DBDA().fit(x[:20], ["well", "ill"] * 10).predict(x[20:]).tolist()
    ['well', 'ill']
    """

    def __init__(self, *, n_threads: int | None = None) -> None:
        self.n_threads = n_threads

    def _scores(self, table: Table) -> Floats:
        scores: Floats = self._distances(table, self.means_) - self.traces_ / self.class_sizes_
        return scores


@public
@documented
class GQDA(_Discriminant):
    """Geometric quadratic discriminant analysis, which uses each class's total variance too.

    Use it when the classes differ in overall spread, which it can tell even if their means are
    equal. Do not use it if the spread of a sample reflects its batch or quality and not its class.
    With equal spreads it does as `DBDA` does.

    Parameters
    ----------
    {n_threads}

    Attributes
    ----------
    classes_, class_sizes_ : (n_classes,) ndarray
    means_ : (n_classes, n_features_in_) ndarray
    traces_ : (n_classes,) ndarray
        Each class's total variance.

    See Also
    --------
    FSDQDA : With a variance for each feature.

    References
    ----------
    Aoshima and Yata (2015).

    Examples
    --------
    >>> from ecdm.sklearn import GQDA
    >>> x = np.random.default_rng(0).normal(size=(22, 500)) * (1 + np.arange(22)[:, None] % 2)
    >>> GQDA().fit(x[:20], ["narrow", "wide"] * 10).predict(x[20:]).tolist()
    ['narrow', 'wide']
    """

    def __init__(self, *, n_threads: int | None = None) -> None:
        self.n_threads = n_threads

    def _finish_fit(self, variances: Floats) -> None:
        super()._finish_fit(variances)
        if not self.traces_.all():
            constant = self.classes_.tolist()[self.traces_.argmin()]
            raise ValueError(f"class {constant!r} has no variance; use DBDA")

    def _scores(self, table: Table) -> Floats:
        distances = self._distances(table, self.means_) / self.traces_
        scores: Floats = table.n_features * (
            distances + np.log(self.traces_) - 1 / self.class_sizes_
        )
        return scores


@public
@documented
class FSDQDA(_Discriminant):
    """Diagonal quadratic discriminant analysis, on the features that differ between the classes.

    Use it when few features carry the difference, in mean or in variance, and every class has 20
    samples or so. Do not use it with a very small class: its variances are then noise, and with 4
    samples the classifier is no better than chance. The features that it selects are not tested.

    Parameters
    ----------
    gamma : float, optional
        Between 0 and 1. The threshold for a feature is (log p / the smallest class's size) to the
        power gamma / 2.
    {n_threads}

    Attributes
    ----------
    classes_, class_sizes_ : (n_classes,) ndarray
    means_, variances_ : (n_classes, n_features_in_) ndarray
    support_ : (n_features_in_,) ndarray of bool
        The selected features. One that is constant in any class never is. If none passes the
        threshold, the best one is taken.

    See Also
    --------
    GQDA : With one variance for each class.

    References
    ----------
    Aoshima and Yata (2019).

    Examples
    --------
    >>> from ecdm.sklearn import FSDQDA
    >>> x = np.random.default_rng(0).normal(size=(80, 500))
    >>> x[40:, :5] += 3
    >>> FSDQDA().fit(x, np.arange(80) >= 40).support_[:5].tolist()
    [True, True, True, True, True]
    """

    variances_: Floats
    support_: Array

    def __init__(self, gamma: float = 0.5, *, n_threads: int | None = None) -> None:
        self.gamma = gamma
        self.n_threads = n_threads

    def _finish_fit(self, variances: Floats) -> None:
        gamma = between("gamma", self.gamma, 0, 1)
        (k, p) = self.means_.shape
        divergence = np.empty(p)
        for start in range(0, p, _FEATURES_AT_ONCE):
            span = slice(start, start + _FEATURES_AT_ONCE)
            means = self.means_[:, span]
            own = variances[:, span]
            with np.errstate(divide="ignore", invalid="ignore"):
                total = sum(((means - means[h]) ** 2 + own).sum(0) / own[h] - 1 for h in range(k))
            divergence[span] = np.where(own.all(axis=0), total / (k * (k - 1)) - 1, -np.inf)
        if divergence.max() == -np.inf:
            raise ValueError("no feature varies in every class; use DBDA")
        passes = divergence > (math.log(p) / self.class_sizes_.min()) ** (gamma / 2)
        passes[divergence.argmax()] = True
        self.variances_, self.support_ = variances, passes

    def _scores(self, table: Table) -> Floats:
        check_finite(table, ReadOptions(self.n_threads))  # The other features are not read below.
        chosen = np.flatnonzero(self.support_)
        means, variances = self.means_[:, chosen], self.variances_[:, chosen]
        distances = self._distances(table.select(columns=chosen), means, variances**-0.5)
        scores: Floats = distances + np.log(variances).sum(axis=1) - len(chosen) / self.class_sizes_
        return scores
