"""The work that users bring, each with its rival. Rivals must first give ecdm's answer."""

from functools import partial

import numpy as np
from scipy import sparse

import ecdm
from common import Contest
from contests import normal


def _centred(products: np.ndarray) -> np.ndarray:
    return products - products.mean(axis=0) - products.mean(axis=1)[:, None] + products.mean()


def _agree(found: np.ndarray, expected: np.ndarray, tolerance: float) -> None:
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def genotypes() -> Contest:
    x = np.random.default_rng(0).integers(3, size=(1000, 100_000), dtype=np.int8)

    def rival() -> np.ndarray:
        total = np.zeros((1000, 1000))
        for start in range(0, x.shape[1], 4096):
            chunk = x[:, start : start + 4096].astype(np.float32)
            total += chunk @ chunk.T
        return total

    _agree(ecdm.gram(x).matrix, _centred(rival()), 1e-12)
    return {"ecdm": partial(ecdm.gram, x), "rival": rival}


def activations() -> Contest:
    x = np.maximum(normal(2000, 16_384), 0).astype(np.float32)
    ours = partial(ecdm.gram, x, precision="single")
    _agree(ours().matrix, _centred((x @ x.T).astype(np.float64)), 1e-5)
    return {"ecdm": ours, "rival": lambda: x @ x.T}


def cka() -> Contest:
    x, y = normal(2, 10_000, 768)
    return {
        "ecdm": partial(ecdm.rv_coefficient, x, y, "u", axis=0),
        "rival": lambda: (x.T @ x, y.T @ y, x.T @ y),
    }


def tall() -> Contest:
    x, y = normal(2, 50_000, 10)

    def rival() -> float:
        a, b = x - x.mean(axis=0), y - y.mean(axis=0)
        n, d, e = len(a), np.einsum("ij,ij->i", a, a), np.einsum("ij,ij->i", b, b)
        total = (
            (n - 1) * (n - 2) * np.square(a.T @ b).sum() - n * (n - 1) * d @ e + d.sum() * e.sum()
        )
        return total / (n * (n - 1) * (n - 2) * (n - 3))

    ours = partial(ecdm.cross_covariance_norm_squared, x, y, "u", axis=0)
    _agree(ours(), np.array(rival()), 1e-9)
    return {"ecdm": ours, "rival": rival}


def sets(estimator: str) -> Contest:
    trait, y, rng = normal(1000), normal(1000, 12_000), np.random.default_rng(0)
    named = dict(
        enumerate(rng.choice(12_000, m, replace=False) for m in rng.integers(15, 501, 300))
    )

    def rival() -> None:
        features = np.ascontiguousarray(y.T)
        for columns in named.values():
            chosen = features[columns]
            chosen.T @ chosen

    return {
        "ecdm": partial(ecdm.correlation_screen, trait, y, named, estimator=estimator),
        "rival": rival,
    }


def single_cell(skewed: bool) -> Contest:
    rng = np.random.default_rng(0)
    shares = rng.beta(0.3, 4.7, 30_000) if skewed else np.full(30_000, 0.06)
    x = ((rng.random((3000, 30_000), np.float32) < shares) * rng.integers(1, 9, (3000, 1))).astype(
        "f4"
    )
    counts = sparse.csr_array(x)
    _agree(ecdm.gram(counts[:300]).matrix, ecdm.gram(x[:300]).matrix, 1e-12)
    return {"ecdm": partial(ecdm.gram, counts), "rival": partial(ecdm.gram, x)}


def pca() -> Contest:
    from sklearn.decomposition import PCA

    x = normal(2000, 20_000)  # Noise has no gaps, which is the hardest case for leading eigenpairs.
    rival = PCA(10, svd_solver="randomized", random_state=0)
    return {"ecdm": partial(ecdm.pca, x, 10), "rival": partial(rival.fit, x)}


_PRODUCT = "a bare n x n product for each set"
ALL = {
    ("genotypes: int8, 1,000 x 1e5", "NumPy on float32 chunks"): genotypes,
    ('activations: float32, 2,000 x 16,384, `"single"`', "bare float32 `x @ x.T`"): activations,
    ('CKA with `"u"`, 10,000 x 768 twice', "NumPy's three p x p products"): cka,
    ('‖Σ_xy‖² with `"u"`, 50,000 x 10 twice', "the same formula in NumPy"): tall,
    ('a trait against 300 sets of 15-500 genes, n = 1,000, `"u"`', _PRODUCT): partial(sets, "u"),
    ('the same, `"ecdm"`', _PRODUCT): partial(sets, "ecdm"),
    ("single-cell counts: sparse, 3,000 x 30,000 at 6%", "our dense path"): partial(
        single_cell, False
    ),
    ("the same, with some genes in most cells", "our dense path"): partial(single_cell, True),
    ("`pca`, 10 components, 2,000 x 20,000", "scikit-learn's randomized solver"): pca,
}
