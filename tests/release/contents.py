"""All that a user can read from a stored value, in the layout of each release's stored.json."""

import numpy as np
import pandas as pd

ARMS = ["a", "b"] * 7
_TEST = "statistic pvalue log_pvalue pvalue_normal estimate standard_error method"
_SCREEN = (
    "names sizes statistic pvalue log_pvalue pvalue_normal pvalue_adjusted rv skipped method "
    "estimator correction"
)
_PCA = "values vectors scores sample_values total_variance estimator sample_labels feature_labels"
_FIELDS_1 = {
    "Gram": "matrix sample_labels",
    "CorrelationTestResult": f"{_TEST} rv estimator",
    "CorrelationScreenResult": _SCREEN,
    "MeanTestResult": _TEST,
    "Decision": "reject estimate threshold",
    "MeanRegion": "center squared_distance_bounds squared_norm_interval feature_labels",
    "PCAResult": _PCA,
    "EigenvalueTestResult": "statistic pvalue eigenvalues component statistic_name method",
}
_FIELDS_2 = {
    "CorrelationTestResult": f"{_TEST} rv estimator log_pvalue_error",
    "CorrelationScreenResult": f"{_SCREEN} log_pvalue_error",
    "FeatureContributions": "contribution covariance estimate trait estimator feature_labels",
    "RVInterval": "estimate low high confidence_level",
    "CovarianceTestResult": "statistic pvalue log_pvalue pvalue_normal estimate method",
    "StructureTestResult": "statistic pvalue log_pvalue estimate structure",
    "SpikedMeanTestResult": "statistic pvalue n_spikes",
    "SparsePCAResult": f"{_PCA} support_sizes",
    "SparseMean": "vector target support_size feature_labels",
    "SparseCrossCovariance": "matrix target support_size feature_labels",
    "Outliers": "indices pvalues alpha labels",
}
_CLASSIFIERS = {
    "DBDA": "means_ traces_",
    "GQDA": "means_ traces_",
    "FSDQDA": "means_ variances_ gamma support_",
    "BiasCorrectedSVC": "coef_ intercept_ bias_ hard_margin_",
}
_ADDED_IN_4 = {
    "CorrelationTestResult": "pvalue_parts",
    "CorrelationScreenResult": "pvalue_parts enrichment direction",
    "MeanTestResult": "pvalue_parts r_squared",
}
_AXES = (
    "n_axes pvalue pvalues values sample_values correlations x_scores y_scores x_vectors y_vectors "
    "alpha n_samples n_features sample_labels feature_labels"
)


def data():
    """Two related blocks, as arrays and as frames. RandomState's stream never changes."""
    x, y = np.random.RandomState(0).standard_exponential((2, 14, 9))
    y += 0.4 * x
    labels = {"index": [f"s{i}" for i in range(14)], "columns": [f"g{k}" for k in range(9)]}
    return x, y, pd.DataFrame(x, **labels), pd.DataFrame(y, **labels)


def _listed(value, names):
    return [getattr(value, name) for name in names.split()]


def _named(value, names):
    return {name: getattr(value, name) for name in f"{names} n_samples n_features".split()}


def _format_1(value, kind):
    x, y, *_ = data()
    if kind in _FIELDS_1:
        return _named(value, _FIELDS_1[kind])
    if kind == "CovarianceSquare":
        products = [value @ x[0], value.T @ x[:2].T, value.toarray(), value.diagonal()]
        return [*products, value.trace(), value.shape, value.feature_labels]
    if kind == "LargestRootRatio":
        answers = [value.cdf(t=1.2), value.sf([0.5, 2]), value.pdf(1.1), value.ppf(q=0.3)]
        return [*answers, *_listed(value, "values1 values2 df1 df2")]
    if kind == "RegionDesign":
        return [*_listed(value, "weights delta alpha"), value.pilot_size([9, 4])]
    if kind == "PowerDesign":
        return [*_listed(value, "min_squared_distance alpha beta"), value.pilot_size(9)]
    if kind == "HDPCA":
        names = "components_ explained_variance_ explained_variance_ratio_ scores_ mean_ "
        names += "n_components_ n_features_in_ n_components estimator shuffle random_state"
        return [*_listed(value, names), value.transform(y), value.get_feature_names_out()]
    return None


def _format_2(value, kind):
    if kind in _FIELDS_2:
        return _named(value, _FIELDS_2[kind])
    if kind in _CLASSIFIERS:
        names, y = f"{_CLASSIFIERS[kind]} classes_ class_sizes_ n_features_in_ n_threads", data()[1]
        answers = [value.predict(X=y), value.decision_function(X=y), value.score(y, ARMS)]
        answers += [] if kind == "BiasCorrectedSVC" else [value.class_scores(X=y)]
        return [*_listed(value, names), *answers]
    if isinstance(value, pd.DataFrame):
        return [list(value.index), list(value.columns), value.to_numpy(dtype=object)]
    return value.toarray() if hasattr(value, "tocsr") else None


def _format_3(value, kind):
    if kind in (*_ADDED_IN_4, "SpikedMeanTestResult"):
        return [plain(value, 2), *_listed(value, "least_pvalue method log_pvalue")]
    if kind in ("StructureTestResult", "EigenvalueTestResult"):
        return [plain(value, 2), value.method, value.log_pvalue]
    if kind in ("RegionDesign", "PowerDesign"):
        return [plain(value, 2), value.method]
    if kind == "Study":
        return _listed(value, "data samples sets descriptions")
    if kind == "Genotypes":
        calls = np.nan_to_num(np.asarray(value), nan=-1)
        return [list(value.index), list(value.columns), value.shape, len(value), calls]
    return None


def _format_4(value, kind):
    if kind in _ADDED_IN_4:
        return [plain(value, 3), type(value.design).__name__, *_listed(value, _ADDED_IN_4[kind])]
    if kind == "RVStream":
        return [list(value.names), value.matrix, value.interval(("a", "b"))]
    return None


def _format_5(value, kind):
    return [*_listed(value, _AXES), value.drivers(2)] if kind == "SharedAxes" else None


def _format_6(value, kind):
    if kind == "RVDifference":
        return _named(value, "estimate low high pvalue confidence_level design")
    if kind in (*_ADDED_IN_4, "RVInterval", "PCAResult", "SharedAxes", "FeatureContributions"):
        return [plain(value, 5), value.design]
    return None


_FORMATS = [_format_1, _format_2, _format_3, _format_4, _format_5, _format_6]


def plain(value, version=None):
    """Return what a value held in a version of the stored format, as JSON's types."""
    for read in reversed(_FORMATS[:version]):
        parts = read(value, type(value).__name__)
        if parts is not None:
            return plain(parts, version)
    if isinstance(value, dict):
        return {str(key): plain(item, version) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, version) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
