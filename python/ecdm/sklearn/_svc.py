"""The bias-corrected support vector machine."""

import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.svm import SVC

from .. import _core
from .._base.docstrings import documented
from .._base.options import ReadOptions
from .._base.threads import holds_blas
from .._base.types import Data, Floats, Positions
from .._input.sources import products
from .._passes.centring import centre
from .._passes.features import combine_means, combine_rows, project
from ._classifier import Classifier
from ._estimator import finite, public


@public
@documented
class BiasCorrectedSVC(Classifier):
    """A linear support vector machine with a hard margin, less its bias towards the larger class.

    Use it for two classes with p far above n, above all if their sizes or spreads are unequal. Do
    not use it when n is above p: the classes may then overlap, and the correction loses its ground.
    If no plane parts them, a soft margin is fitted instead. For more classes, wrap it in
    scikit-learn's ``OneVsOneClassifier``.

    Parameters
    ----------
    {n_threads}

    Attributes
    ----------
    classes_, class_sizes_ : (2,) ndarray
    coef_ : (1, n_features_in_) ndarray
    intercept_ : (1,) ndarray
        With the bias taken off.
    bias_ : float
    hard_margin_ : bool
        Whether a plane parts the training classes.

    See Also
    --------
    DBDA : The same correction for the nearest mean.

    References
    ----------
    Nakayama, Yata and Aoshima (2017).

    Examples
    --------
    >>> from ecdm.sklearn import BiasCorrectedSVC
    >>> x = np.random.default_rng(0).normal(size=(25, 2000))
    >>> x[20:] += 0.35
    >>> BiasCorrectedSVC().fit(x[:24], ["common"] * 20 + ["rare"] * 4).predict(x[24:]).tolist()
    ['rare']
    """

    hard_margin_: bool
    coef_: Floats
    bias_: float
    intercept_: float

    def __init__(self, *, n_threads: int | None = None) -> None:
        self.n_threads = n_threads

    @holds_blas
    def fit(self, X: Data, y: Any) -> "BiasCorrectedSVC":
        """Fit the machine to the Gram matrix, and estimate its bias.

        Parameters
        ----------
        X : (n_samples, n_features) array_like or sparse matrix
        y : (n_samples,) array_like
            Two classes, each with at least 2 samples.

        Returns
        -------
        self
        """
        (table, codes) = self._fit_input(X, y)
        options = ReadOptions(self.n_threads)
        if len(self.classes_) > 2:
            raise ValueError(
                "Only binary classification is supported; for more classes, wrap this in "
                "sklearn.multiclass.OneVsOneClassifier"
            )
        kernel = centre(products(table, options))
        scale = kernel.diagonal().mean() or 1.0
        machine, self.hard_margin_ = _fit_machine(kernel / scale, codes, options.threads)
        weights = np.zeros((len(codes), 1))
        weights[machine.support_, 0] = machine.dual_coef_[0] / scale
        self.coef_ = combine_rows(table, weights - weights.mean(), options).T

        members = np.eye(2)[codes] / self.class_sizes_
        means = members.T @ kernel @ members
        noise = (kernel.diagonal() @ members - means.diagonal()) / (self.class_sizes_ - 1)
        distance = means.trace() - 2 * means[0, 1]
        if distance > 1e-12 * scale:
            self.bias_ = float((noise[0] - noise[1]) / distance)
        else:
            self.bias_ = 0.0
        self._origin = combine_means([table], [1], options)
        self._offset = machine.intercept_[0] - self.bias_
        self.intercept_ = self._offset - self.coef_ @ self._origin
        return self

    def decision_function(self, X: Data) -> Floats:
        """Return each row's corrected decision value, which is positive for the second class.

        Parameters
        ----------
        X : (n_samples, n_features) array_like or sparse matrix

        Returns
        -------
        (n_samples,) ndarray
        """
        table = self._new_rows(X)
        products = project(table, self.coef_.T, ReadOptions(self.n_threads), self._origin)
        values: Floats = finite(products, table)[:, 0] + self._offset
        return values

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


def _fit_machine(kernel: Floats, codes: Positions, threads: int) -> tuple[Any, bool]:
    """Return the machine for a kernel of unit scale, and whether its margin is hard."""
    # Samples that span as many directions as they can are always parted, given time.
    spans_all = _core.is_negative_definite(1e-8 * np.eye(len(codes)) - kernel - 1, threads)
    if spans_all:
        steps = -1
    else:
        steps = 20 * len(codes) + 2000
    with warnings.catch_warnings():  # Where the classes overlap, the hard margin never settles.
        warnings.simplefilter("ignore", ConvergenceWarning)
        hard = SVC(C=1e10, kernel="precomputed", tol=1e-7, max_iter=steps)
        if (hard.fit(kernel, codes).decision_function(kernel) * (2 * codes - 1)).min() > 0.99:
            return hard, True
    return SVC(kernel="precomputed").fit(kernel, codes), False
