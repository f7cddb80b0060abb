"""Every public call that reads data, with its floor and the peers that do the same job.

A job's floor is the work that no way of doing it could spare: `gram` of each table that it reads,
one decomposition if it needs one, and the product with its draws if it resamples. A command's floor
also has the reading of its files.
"""

import contextlib
import io
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import dcor
import numpy as np
import pandas as pd
import scipy.linalg
import skbio
from scipy.spatial.distance import pdist
from sklearn.cross_decomposition import PLSSVD
from sklearn.decomposition import PCA
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import NearestCentroid
from sklearn.svm import SVC

import ecdm
import ecdm.sklearn
import rivals
from ecdm._base.cached import cached_property
from ecdm._cli import main

COMPONENTS, SETS, DRAWS = 3, 100, 9999


class Study:
    """Two tables that share three components, with a trait, groups and covariates."""

    def __init__(self, n: int, p: int) -> None:
        rng = np.random.default_rng([n, p])
        self.n, self.p, self.is_tall = n, p, n > p
        factors = rng.normal(size=(n, COMPONENTS)) * [0.6, 0.45, 0.3]
        self.x, self.y = (
            factors @ rng.normal(size=(COMPONENTS, p)) + rng.normal(size=(n, p)) for _ in range(2)
        )
        self.trait = factors[:, 0] + rng.normal(size=n)
        self.groups = (self.trait > np.median(self.trait)).astype(int)
        self.first, self.second = self.x[self.groups == 0], self.x[self.groups == 1]
        self.covariates = {"batch": rng.permutation(n) % 3, "age": rng.normal(size=n)}
        self.subjects = np.arange(n) // 3
        size = min(p // 2, 100)
        self.sets = {f"set{k}": rng.choice(p, size, replace=False) for k in range(SETS)}
        self._folder = tempfile.TemporaryDirectory()

    def prepare(self) -> "Study":
        """Make now what would otherwise be made during the first call that is timed."""
        _ = self.counts, self.small_side, self.files
        return self

    @cached_property
    def counts(self) -> np.ndarray:
        rng = np.random.default_rng(0)
        means = np.exp(rng.normal(3, 2, self.p) + self.x / 2) * rng.uniform(1, 2, (self.n, 1))
        return rng.poisson(means).astype(np.float64)

    @cached_property
    def small_side(self) -> np.ndarray:
        """The smaller of the samples' and the features' matrices of products."""
        return rivals.small_side(self.x)

    @cached_property
    def files(self) -> dict[str, str]:
        """The study as files: Parquet tables, a sample sheet and sets."""
        folder = Path(self._folder.name)
        paths = {name: str(folder / name) for name in ("x.parquet", "y.parquet", "s.csv", "s.gmt")}
        samples, features = [f"s{i}" for i in range(self.n)], [f"f{k}" for k in range(self.p)]
        for name, table in (("x.parquet", self.x), ("y.parquet", self.y)):
            frame = pd.DataFrame(table, samples, features)
            (frame if self.is_tall else frame.T).to_parquet(paths[name])
        sheet = pd.DataFrame({"group": np.where(self.groups, "case", "control")}, samples)
        sheet.to_csv(paths["s.csv"], index_label="sample")
        lines = ([name, "", *(features[k] for k in own)] for name, own in self.sets.items())
        Path(paths["s.gmt"]).write_text("".join("\t".join(line) + "\n" for line in lines))
        return paths


Call = Callable[[Study], object]


class Job(NamedTuple):
    call: Call
    floor: tuple[Call, ...]
    peers: dict[str, Call] | None = None
    takes_tall: bool = True  # Some jobs need an n x n matrix, or more features than samples.


def gram(s: Study) -> object:
    """Pass over one table, on its cheaper side."""
    return ecdm.gram(s.x, axis=int(s.is_tall))


def decomposition(s: Study) -> object:
    size = len(s.small_side)
    return scipy.linalg.eigh(s.small_side, subset_by_index=[size - COMPONENTS, size - 1])


def all_eigenvalues(s: Study) -> object:
    return np.linalg.eigvalsh(s.small_side)


def pairs(s: Study) -> object:
    """ECDM visits every pair of samples, also in tall data."""
    return ecdm.gram(s.x, axis=0)


def sets(s: Study) -> object:
    return [ecdm.gram(s.x[:, own], axis=int(s.n > 2 * len(own))) for own in s.sets.values()]


def permutations(s: Study) -> object:
    return np.ones((DRAWS, s.n)) @ np.ones((s.n, s.n))


def feature_draws(s: Study) -> object:
    """Multiply a tenth of the features by a tenth of a trait's draws."""
    return np.ones((DRAWS // 10, s.n)) @ s.x[:, : s.p // 10]


def eigenvalue_draws(s: Study) -> object:
    """Draw each sample's place for every resample, as 32 random bits."""
    rng = np.random.default_rng(0)
    return [rng.integers(s.n, size=(DRAWS // 10, s.n), dtype=np.uint32).sum() for _ in range(10)]


def copy(s: Study) -> object:
    return np.log2(s.counts + 1)


def reading(s: Study) -> object:
    return pd.read_parquet(s.files["x.parquet"])


def command(line: str) -> Call:
    def run(s: Study) -> None:
        words = [s.files.get(word, word) for word in line.split()]
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            if main([*words, "--axis", "0" if s.is_tall else "1"]):
                raise RuntimeError(f"ecdm {line} failed")

    return run


def _fitted(make: Callable[[], Any]) -> Call:
    return lambda s: make().fit(s.x, s.groups)


def _predicted(make: Callable[[], Any]) -> Call:
    return lambda s: make().fit(s.x, s.groups).predict(s.y)


def _of_groups(function: Callable[..., object], **options: Any) -> Call:
    return lambda s: function(s.first, s.second, axis=0, **options)


def _of_x(function: Callable[..., object], *arguments: Any, **options: Any) -> Call:
    return lambda s: function(s.x, *arguments, axis=0, **options)


def _of_both(function: Callable[..., object], **options: Any) -> Call:
    return lambda s: function(s.x, s.y, axis=0, **options)


def _distances(s: Study) -> Any:
    return skbio.DistanceMatrix(pdist(s.x), validate=False)


def _stream(s: Study) -> object:
    stream = ecdm.RVStream()
    stream.update([s.x, s.y])
    return stream.matrix


def _distance_correlation(s: Study) -> object:
    return ecdm.rv_coefficient(ecdm.gram(s.x).kernel(), ecdm.gram(s.y).kernel())


def _pls(s: Study) -> object:
    if s.p > 2000:
        raise MemoryError  # It decomposes a p x p matrix.
    return PLSSVD(COMPONENTS, scale=False).fit(s.x, s.y)


ONE, TWO, DECOMPOSED = (gram,), (gram, gram), (gram, decomposition)
_RV = {"NumPy": lambda s: rivals.numpy_rv(s.x, s.y)}
_PCA = {
    "scikit-learn": lambda s: PCA(COMPONENTS, random_state=0).fit_transform(s.x),
    "NumPy": lambda s: rivals.numpy_pca(s.x, COMPONENTS),
}
_MEANS = {"NumPy": lambda s: rivals.numpy_mean_test(s.first, s.second, 4096)}
_SHEET = "--samples s.csv"
wide = partial(Job, takes_tall=False)

JOBS = {
    "`gram`": wide(_of_x(ecdm.gram), ONE, {"NumPy": lambda s: rivals.centred_gram(s.x)}),
    "`correlation_test`": Job(_of_both(ecdm.correlation_test), TWO),
    "with covariates": Job(
        lambda s: ecdm.correlation_test(s.trait, s.y, covariates=s.covariates, axis=0), ONE
    ),
    "with subjects": wide(lambda s: ecdm.correlation_test(s.trait, s.y, subjects=s.subjects), ONE),
    "of a time series": wide(lambda s: ecdm.correlation_test(s.x, s.y, serial=s.n >= 25), TWO),
    "by permutation": wide(
        lambda s: ecdm.correlation_test(s.trait, s.y, "permutation"), (gram, permutations)
    ),
    "adaptive": wide(
        lambda s: ecdm.correlation_test(s.trait, s.y, adaptive=True),
        (gram, all_eigenvalues, *[feature_draws] * 200),  # It permutes, and it flips signs.
    ),
    "`correlation_screen`": Job(
        lambda s: ecdm.correlation_screen(s.trait, s.x, s.sets, axis=0), (gram, sets)
    ),
    "`feature_contributions`": Job(lambda s: ecdm.feature_contributions(s.trait, s.x, axis=0), ONE),
    "`group_test`": Job(lambda s: ecdm.group_test(s.groups, s.x, axis=0), ONE),
    "`group_test` of distances": wide(
        lambda s: ecdm.group_test(s.groups, ecdm.gram(s.x).kernel()),
        ONE,
        {"scikit-bio": lambda s: skbio.stats.distance.permanova(_distances(s), s.groups)},
    ),
    "`mean_test`": Job(_of_groups(ecdm.mean_test), ONE),
    "its published z-test": wide(_of_groups(ecdm.mean_test, method="normal"), ONE, _MEANS),
    "`oneway_test`": Job(_of_groups(ecdm.oneway_test), ONE),
    "`rv_coefficient`": Job(_of_both(ecdm.rv_coefficient), TWO, _RV),
    "distance correlation": wide(
        _distance_correlation, TWO, {"dcor": lambda s: dcor.u_distance_correlation_sqr(s.x, s.y)}
    ),
    "`rv_matrix`": Job(lambda s: ecdm.rv_matrix([s.x, s.y], axis=0), TWO, _RV),
    "`rv_interval`": Job(_of_both(ecdm.rv_interval), TWO),
    "`rv_difference`": Job(
        lambda s: ecdm.rv_difference(s.x, s.y, s.y[:, ::-1], axis=0), (gram, gram, gram)
    ),
    "`RVStream`": Job(_stream, TWO, _RV),
    "`shared_axes`": Job(_of_both(ecdm.shared_axes), (*TWO, decomposition), {"scikit-learn": _pls}),
    "`pca`": Job(_of_x(ecdm.pca, COMPONENTS), DECOMPOSED, _PCA),
    "`sparse_pca`": Job(_of_x(ecdm.sparse_pca, COMPONENTS), DECOMPOSED),
    "`count_components`": Job(_of_x(ecdm.count_components), (gram, all_eigenvalues)),
    "`count_spikes`": Job(_of_x(ecdm.count_spikes), DECOMPOSED),
    "`find_outliers`": Job(_of_x(ecdm.find_outliers), DECOMPOSED),
    "`eigenvalue_test`": Job(
        lambda s: ecdm.eigenvalue_test(s.first[:, :3], s.second[:, :3], axis=0), (eigenvalue_draws,)
    ),
    "`covariance_test`": wide(_of_groups(ecdm.covariance_test), (gram, permutations)),
    "`structure_test`": Job(_of_x(ecdm.structure_test), ONE),
    "`trace_of_square`": Job(
        _of_x(ecdm.trace_of_square),
        (pairs,),
        {"NumPy": lambda s: rivals.numpy_trace_of_square(s.x, 4096)},
        takes_tall=False,
    ),
    "`square_of_trace`": wide(_of_x(ecdm.square_of_trace), (pairs,)),
    "`participation_ratio`": Job(_of_x(ecdm.participation_ratio, "u"), ONE),
    "`cross_covariance_norm_squared`": Job(
        _of_both(ecdm.cross_covariance_norm_squared, estimator="u"), TWO
    ),
    "`product_of_traces`": Job(_of_both(ecdm.product_of_traces, estimator="u"), TWO),
    "`sparse_cross_covariance`": wide(
        lambda s: ecdm.sparse_cross_covariance(s.x[:, :3], s.y, axis=0), ONE
    ),
    "`covariance_square`": wide(lambda s: ecdm.covariance_square(s.x, axis=0).diagonal(), ONE),
    "`sparse_mean`": Job(_of_x(ecdm.sparse_mean), ONE),
    "`RegionDesign.sample_sizes`": Job(
        lambda s: ecdm.RegionDesign([1, -1], 9).sample_sizes(
            [s.first[: len(s.second)], s.second], axis=0
        ),
        ONE,
    ),
    "`RegionDesign.region`": Job(
        lambda s: ecdm.RegionDesign([1, -1], 1e9).region([s.first, s.second], axis=0), ONE
    ),
    "`PowerDesign.decide`": Job(_of_groups(ecdm.PowerDesign(1e9).decide), ONE),
    '`transform`, `"log2"`': Job(
        lambda s: ecdm.transform(s.counts, "log2"), (copy,), {"NumPy": copy}
    ),
    '`"logcpm"`': wide(
        lambda s: ecdm.transform(s.counts, "logcpm"),
        (copy,),
        {"NumPy": lambda s: np.log2(s.counts * (1e6 / s.counts.sum(axis=1, keepdims=True)) + 1)},
    ),
    '`"lograrefied"`': wide(lambda s: ecdm.transform(s.counts, "lograrefied"), (copy,)),
    "`HDPCA.fit_transform`": Job(
        lambda s: ecdm.sklearn.HDPCA(COMPONENTS).fit_transform(s.x), DECOMPOSED, _PCA
    ),
    "`DBDA`, fit and predict": Job(
        _predicted(ecdm.sklearn.DBDA), TWO, {"scikit-learn": _predicted(NearestCentroid)}
    ),
    "`GQDA`": Job(_predicted(ecdm.sklearn.GQDA), TWO, {"scikit-learn": _predicted(GaussianNB)}),
    "`FSDQDA`": Job(_predicted(ecdm.sklearn.FSDQDA), TWO, {"scikit-learn": _predicted(GaussianNB)}),
    "`BiasCorrectedSVC`": wide(
        _predicted(ecdm.sklearn.BiasCorrectedSVC),
        TWO,
        {"scikit-learn": _predicted(partial(SVC, kernel="linear"))},
    ),
    "`ecdm test`": Job(command("test x.parquet y.parquet"), (reading, reading, *TWO)),
    "`ecdm screen`": Job(
        command(f"screen x.parquet {_SHEET} --sets s.gmt --trait group"), (reading, gram, sets)
    ),
    "`ecdm means`": Job(command(f"means x.parquet {_SHEET} --group group"), (reading, gram)),
    "`ecdm axes`": Job(
        command("axes x.parquet y.parquet"), (reading, reading, *TWO, decomposition)
    ),
    "`ecdm pca`": Job(command("pca x.parquet"), (reading, *DECOMPOSED, all_eigenvalues)),
}
