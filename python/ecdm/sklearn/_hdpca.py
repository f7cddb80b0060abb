"""High-dimensional PCA as a transformer."""

from typing import Any, Literal

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._base.defaults import default_of
from .._base.docstrings import documented
from .._base.options import ReadOptions
from .._base.threads import holds_blas
from .._base.types import Data, Floats
from .._passes.features import combine_means, project
from .._pca.components import pca
from .._tables.containers import MIN_SAMPLES, as_table
from ._estimator import Estimator, finite, public


@public
@documented
class HDPCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):  # type: ignore[misc]
    """Principal components by `ecdm.pca`.

    `transform` projects the centred rows on ``components_``, for the training rows and new ones
    alike, as a pipeline needs. The method's own scores exist for the training rows only, and are
    in ``scores_``. A training row's projection is the larger of the two, since its own noise
    helped to form the direction; a new row's is the smaller. It needs four samples to fit.

    Parameters
    ----------
    n_components : int, optional
        As in `ecdm.pca`.
    estimator : {"nrm", "cdm"}, optional
        As in `ecdm.pca`.
    shuffle : bool, optional
        Whether CDM draws its halves at random. Use it if the rows may be sorted, as by class.
    random_state : int, RandomState or Generator, optional
        The source of that draw. By default the seed is 0.
    {n_threads}

    Attributes
    ----------
    components_ : (n_components_, n_features_in_) ndarray
        Unit directions.
    explained_variance_, explained_variance_ratio_ : (n_components_,) ndarray
        The estimated eigenvalues, and their shares of the total variance.
    scores_ : (n_samples, n_components_) ndarray
    mean_ : (n_features_in_,) ndarray
    n_components_, n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if the data had column names.

    See Also
    --------
    ecdm.pca : The method.

    References
    ----------
    Yata and Aoshima (2010); Yata and Aoshima (2012).

    Examples
    --------
    >>> from ecdm.sklearn import HDPCA
    >>> x = np.random.default_rng(0).normal(size=(30, 2000))
    >>> HDPCA(n_components=2).fit_transform(x).shape
    (30, 2)
    """

    components_: Floats
    explained_variance_: Floats
    explained_variance_ratio_: Floats
    scores_: Floats
    mean_: Floats
    n_components_: int

    def __init__(
        self,
        n_components: int | None = None,
        *,
        estimator: Literal["cdm", "nrm"] = default_of(pca, "estimator"),
        shuffle: bool = default_of(pca, "shuffle"),
        random_state: Any = None,
        n_threads: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.estimator = estimator
        self.shuffle = shuffle
        self.random_state = random_state
        self.n_threads = n_threads

    def fit(self, X: Data, y: object = None) -> "HDPCA":
        """Estimate the components.

        Parameters
        ----------
        X : (n_samples, n_features) array_like or sparse matrix
            At least 4 samples.
        y : ignored

        Returns
        -------
        HDPCA
        """
        data = self._validated(X, reset=True, ensure_min_samples=MIN_SAMPLES)
        rng = self.random_state
        if self.shuffle and isinstance(rng, np.random.RandomState):
            rng = rng.randint(2**31 - 1)
        options: dict[str, Any] = {"rng": rng, "axis": 0, "n_threads": self.n_threads}
        result = pca(data, self.n_components, self.estimator, self.shuffle, **options)
        assert result.vectors is not None
        self.components_ = result.vectors.T
        self.explained_variance_ = result.values
        # Each value is estimated by itself, so their sum can pass the total.
        total = max(result.total_variance, result.values.sum())
        self.explained_variance_ratio_ = result.values / total
        self.scores_ = result.scores
        self.mean_ = combine_means([as_table(data, "X", 0)], [1], ReadOptions(self.n_threads))
        self.n_components_ = self._n_features_out = len(result.values)
        return self

    @holds_blas
    def transform(self, X: Data) -> Floats:
        """Return ``(X - mean_) @ components_.T``.

        Parameters
        ----------
        X : (n_samples, n_features) array_like or sparse matrix

        Returns
        -------
        (n_samples, n_components_) ndarray
        """
        check_is_fitted(self)
        table = as_table(self._validated(X, reset=False), "X", 0)
        options = ReadOptions(self.n_threads)
        return finite(project(table, self.components_.T, options, self.mean_), table)
