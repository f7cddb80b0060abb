"""A program written against release 0.1.0: every public name, argument and command-line flag.

It is frozen. `write.py` ran it under that release, and every later one must give the same results.
"""

import contextlib
import io
import re
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd

import ecdm

COMMON = {"axis": 0, "n_threads": 2, "progress": False}
TEST = "statistic pvalue log_pvalue pvalue_normal estimate standard_error method"
FIELDS = {
    "Gram": "matrix sample_labels",
    "CorrelationTestResult": f"{TEST} rv estimator",
    "CorrelationScreenResult": "names sizes statistic pvalue log_pvalue pvalue_normal "
    "pvalue_adjusted rv skipped method estimator correction",
    "MeanTestResult": TEST,
    "Decision": "reject estimate threshold",
    "MeanRegion": "center squared_distance_bounds squared_norm_interval feature_labels",
    "PCAResult": "values vectors scores sample_values total_variance estimator sample_labels "
    "feature_labels",
    "EigenvalueTestResult": "statistic pvalue eigenvalues component statistic_name method",
}
METHODS = {
    "weighted-log": "auto permutation bootstrap asymptotic",
    "pairwise-log": "permutation bootstrap",
    "log-ratio": "permutation bootstrap asymptotic edgeworth",
    "ratio": "permutation bootstrap exact",
} | dict.fromkeys(
    ["mood", "ansari-bradley", "fligner", "levene", "brown-forsythe", "obrien"],
    "asymptotic permutation",
)


def data():
    """Two related blocks, as arrays and as frames. RandomState's stream never changes."""
    x, y = np.random.RandomState(0).standard_exponential((2, 14, 9))
    y += 0.4 * x
    labels = {"index": [f"s{i}" for i in range(14)], "columns": [f"g{k}" for k in range(9)]}
    return x, y, pd.DataFrame(x, **labels), pd.DataFrame(y, **labels)


def plain(value):
    """Return all that a user can read from a value, as JSON's types."""
    kind = type(value).__name__
    x, y, *_ = data()
    if kind in FIELDS:
        names = [*FIELDS[kind].split(), "n_samples", "n_features"]
        return plain({name: getattr(value, name) for name in names})
    if kind == "CovarianceSquare":
        products = [value @ x[0], value.T @ x[:2].T, value.toarray(), value.diagonal()]
        return plain([*products, value.trace(), value.shape, value.feature_labels])
    if kind == "LargestRootRatio":
        answers = [value.cdf(t=1.2), value.sf([0.5, 2]), value.pdf(1.1), value.ppf(q=0.3)]
        return plain([*answers, value.values1, value.values2, value.df1, value.df2])
    if kind == "RegionDesign":
        return plain([value.weights, value.delta, value.alpha, value.pilot_size([9, 4])])
    if kind == "PowerDesign":
        return plain([value.min_squared_distance, value.alpha, value.beta, value.pilot_size(9)])
    if kind == "HDPCA":
        names = "components_ explained_variance_ explained_variance_ratio_ scores_ mean_"
        fitted = [getattr(value, name) for name in f"{names} n_components_ n_features_in_".split()]
        options = [value.n_components, value.estimator, value.shuffle, value.random_state]
        return plain([*fitted, *options, value.transform(y), value.get_feature_names_out()])
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def estimators():
    x, y, frame, _ = data()
    g = ecdm.gram(x=frame, **COMMON)
    yield "gram", [g, g + ecdm.gram(y), sum([g, g]), g.take(rows=[5, 1, 2, 9, 9])]
    yield (
        "Gram",
        [ecdm.Gram(x @ x.T, 9, list(frame.index)), ecdm.Gram(matrix=x @ x.T, n_features=9)],
    )
    for name in ("ecdm", "u", "cdm", "bai-saranadasa", "chen-qin"):
        yield f"trace_of_square {name}", ecdm.trace_of_square(x, name, **COMMON)
    for name in ("ecdm", "u", "srivastava-reid"):
        yield f"cross_covariance {name}", ecdm.cross_covariance_norm_squared(x, y, name, **COMMON)
    for name in ("ecdm", "u"):
        yield f"rv_coefficient {name}", ecdm.rv_coefficient(x, y, name, **COMMON)
        yield f"rv_matrix {name}", ecdm.rv_matrix([x, g, y], name, **COMMON)
    yield "trace_of_square", ecdm.trace_of_square(x=x.T, estimator="u", axis=1)
    yield "cross_covariance", ecdm.cross_covariance_norm_squared(x=x, y=y, estimator="ecdm")
    yield "rv", [ecdm.rv_coefficient(x=x, y=y), ecdm.rv_matrix(blocks={"a": x, "b": y})]
    yield "square_of_trace", ecdm.square_of_trace(x=x, **COMMON)
    yield "product_of_traces", ecdm.product_of_traces(x=x, y=y, **COMMON)
    yield "covariance_square", ecdm.covariance_square(x=frame, **COMMON)


def tests():
    x, y, _, frame = data()
    sets = {"a": ["g0", "g3"], "b": range(2, 8), "small": [1], "mask": np.arange(9) % 2 == 0}
    for method in ("moments", "normal", "permutation"):
        for name in ("ecdm", "u"):
            result = ecdm.correlation_test(x, y, method, name, 499, rng=1, **COMMON)
            yield f"correlation_test {method} {name}", result
            options = {"method": method, "estimator": name, "n_resamples": 499, "rng": 1}
            result = ecdm.correlation_screen(x, frame, sets, "holm", 2, 5, **options, **COMMON)
            yield f"correlation_screen {method} {name}", result
        yield f"mean_test {method}", ecdm.mean_test(x[:7], y, method, 499, rng=1, **COMMON)
    yield "correlation_test", ecdm.correlation_test(x=x, y=y, n_resamples=9)
    yield "mean_test", ecdm.mean_test(x=x, y=y, n_resamples=9)
    for correction in ("bh", "by"):
        options = {"correction": correction, "min_size": 1, "max_size": None}
        table = ecdm.correlation_screen(x=x, y=frame, sets=sets, **options).to_frame()
        columns = ["sizes", "statistic", "rv", "pvalue", "pvalue_adjusted", "log_pvalue"]
        yield f"to_frame {correction}", table[[*columns, "pvalue_normal"]].to_dict()
    tall = np.random.RandomState(1).standard_exponential((2, 2100, 3))
    yield "tall", [ecdm.correlation_test(*tall), ecdm.mean_test(*tall), ecdm.pca(tall[0]).values]
    for statistic, methods in METHODS.items():
        for method in methods.split():
            options = {"statistic": statistic, "method": method, "n_resamples": 199, "rng": 1}
            result = ecdm.eigenvalue_test(x[:, :2], y[:, :2], component=0, **options, **COMMON)
            yield f"eigenvalue_test {statistic} {method}", result
    options = {"statistic": "ratio", "method": "exact", "eigenvalues": [2]}
    yield "eigenvalue_test", ecdm.eigenvalue_test(x[:, 0], y[:, 0], **options)
    yield "largest_root_ratio", ecdm.largest_root_ratio([2], [3], 9, 12)
    yield "ratio by name", ecdm.largest_root_ratio(values1=[1], values2=[1], df1=5, df2=6)


def designs():
    x, y, frame, _ = data()
    region_design, power_design = ecdm.RegionDesign([1, -1], 6, 0.1), ecdm.PowerDesign(9, 0.1, 0.2)
    yield "RegionDesign", [region_design, ecdm.RegionDesign(weights=[2, 1], delta=3, alpha=0.2)]
    yield (
        "PowerDesign",
        [power_design, ecdm.PowerDesign(min_squared_distance=2, alpha=0.2, beta=0.1)],
    )
    for design in (ecdm.RegionDesign([1, 2], 1), ecdm.PowerDesign(1)):
        sizes = [design.sample_sizes([x, y], name, **COMMON) for name in ("ecdm", "u", "cdm")]
        sizes += [design.sample_sizes(pilots=[x, y], estimator="u")]
        sizes += [design.pilot_size(lower_bounds=3), design.optimal_sizes(traces=[4, 9])]
        yield f"sizes {type(design).__name__}", sizes
    region = region_design.region(samples=[frame, y], **COMMON)
    yield "region", [region, isinstance(region, ecdm.MeanRegion)]
    yield "contains", [region.contains(mu=0), region.contains(9), region.threshold(gamma=0.3)]
    yield "MeanRegion", ecdm.MeanRegion(x[0], (1, 2), (3, 4), (14,), 9, None)
    yield "decide", power_design.decide(x=x, y=y, **COMMON)


def components_and_plots():
    import matplotlib.pyplot as plt

    x, y, frame, _ = data()
    result = ecdm.pca(frame, 3, "cdm", True, rng=1, **COMMON)
    yield "pca", [result, ecdm.pca(x=ecdm.gram(x), n_components=2, estimator="nrm", shuffle=False)]
    options = {"estimator": "cdm", "shuffle": True, "random_state": 1, "n_threads": 1}
    yield "HDPCA", ecdm.sklearn.HDPCA(2, **options).fit(X=x, y=None)
    yield "fit_transform", ecdm.sklearn.HDPCA(n_components=1, estimator="nrm").fit_transform(x)
    screen = ecdm.correlation_screen(x, y, {"a": [0, 1], "b": [2, 3, 4], "c": [8]})
    ax = plt.subplots()[1]
    yield "scree", ecdm.plot.scree(result=result, ax=ax).lines[1].get_ydata()
    points = ecdm.plot.scores(result, ["u", "v"] * 7, (2, 0), ax=None).collections[0]
    yield "scores", np.asarray(points.get_offsets())
    bars = ecdm.plot.top_sets(screen, 2, 0.1, ax=None).patches
    yield "top_sets", [bar.get_width() for bar in bars]
    image = ecdm.plot.rv_heatmap(ecdm.rv_matrix([x, y]), ["x", "y"], ax=None).images[0]
    yield "rv_heatmap", np.asarray(image.get_array())
    ecdm.plot.scores(result=result, groups=None, components=(0, 1))
    ecdm.plot.top_sets(result=screen, top=1, alpha=0.5)
    ecdm.plot.rv_heatmap(matrix=np.eye(2), labels=None)
    plt.close("all")


def surroundings():
    with contextlib.redirect_stdout(io.StringIO()) as out:
        ecdm.show_config()
    yield "show_config", out.getvalue().startswith(f"ecdm {ecdm.__version__}")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ecdm.trace_of_square(np.arange(40.0))
        ecdm.trace_of_square(np.ones((2001, 4)), "u")
    yield "warnings", [w.category for w in caught] == [ecdm.RowOrderWarning, ecdm.ShapeWarning]


def command_line(folder):
    x, y, *_ = data()
    np.save(folder / "x.npy", x)
    np.save(folder / "y.npy", y)
    for line in [
        "",
        "x.npy y.npy",
        "--axis 1 x.npy --estimator u y.npy --method normal",
        "x.npy y.npy --axis 0 --method permutation --seed 3 --estimator ecdm --progress",
        "--method moments",
        "--version",
    ]:
        command = [sys.executable, "-m", "ecdm", *line.split()]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
        fields = re.findall(r"^  (statistic|pvalue|rv|method|estimator) +(\S+)", done.stdout, re.M)
        yield f"python -m ecdm {line}", [done.returncode, fields, done.stdout[:4]]


def run(folder):
    parts = [estimators, tests, designs, components_and_plots, surroundings]
    pairs = [*(pair for part in parts for pair in part()), *command_line(folder)]
    return {name: plain(value) for name, value in pairs}
