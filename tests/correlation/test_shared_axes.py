"""Shared axes, against the cross-covariance itself and against refitting by hand."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

import definitions
import ecdm
from conftest import data_file
from ecdm._matrices import spectrum
from support import assert_close, peak_bytes


def related(rng, n=37, p=60, q=45, strengths=(9, 6)):
    shared = rng.normal(size=(n, len(strengths))) * strengths
    return [
        5
        + rng.standard_t(8, size=(n, k))
        + shared @ np.linalg.qr(rng.normal(size=(k, len(strengths))))[0].T
        for k in (p, q)
    ]


def with_covariates(rng, n, has_any):
    if not has_any:
        return None, np.ones((n, 1))
    sheet = pd.DataFrame(
        {"age": rng.normal(size=n), "batch": rng.permutation(list("abbc" * n)[:n])}
    )
    return sheet, np.c_[np.ones(n), sheet["age"], sheet["batch"] == "b", sheet["batch"] == "c"]


def residuals(z, x):
    return x - z @ np.linalg.lstsq(z, x, rcond=None)[0]


@pytest.mark.parametrize("has_covariates", [False, True])
@pytest.mark.parametrize("by_lanczos", [False, True])
def test_the_ordinary_part_is_the_svd(rng, has_covariates, by_lanczos, monkeypatch):
    if by_lanczos:
        monkeypatch.setattr(spectrum, "_LEAST_FOR_LANCZOS", 0)
        monkeypatch.setattr(spectrum, "_ROWS_PER_PAIR", 2)
    sheet, z = with_covariates(rng, 37, has_covariates)
    x, y = (block + z @ rng.normal(size=(z.shape[1], block.shape[1])) for block in related(rng))
    axes = ecdm.shared_axes(x, y, 3, covariates=sheet)
    u, singular, vt = np.linalg.svd(residuals(z, x).T @ residuals(z, y) / (37 - z.shape[1]))
    signs = np.sign((axes.x_vectors * u[:, :3]).sum(axis=0))
    assert_close(axes.sample_values, singular[:3])
    assert_close(axes.x_vectors, u[:, :3] * signs, 1e-8)
    assert_close(axes.y_vectors, vt[:3].T * signs, 1e-8)


@pytest.mark.parametrize("has_covariates", [False, True])
def test_held_out_scores_are_those_of_refitting(rng, has_covariates):
    n = 23
    sheet, z = with_covariates(rng, n, has_covariates)
    x, y = related(rng, n)
    axes = ecdm.shared_axes(x, y, 2, covariates=sheet, rng=7)
    norms = [np.square(residuals(z, block)).sum(axis=1) for block in (x, y)]
    folds = np.empty(n, int)
    folds[np.argsort(sum(v / v.sum() for v in norms))] = (
        np.random.default_rng(7).permutation(n) % 10
    )
    scores = np.empty((2, n, 2))
    for out in folds == np.arange(10)[:, None]:
        a, b = (v - z @ np.linalg.lstsq(z[~out], v[~out], rcond=None)[0] for v in (x, y))
        u, _, vt = np.linalg.svd(a[~out].T @ b[~out])
        u, v = u[:, :2], vt[:2].T
        signs = np.sign((u * axes.x_vectors).sum(axis=0) + (v * axes.y_vectors).sum(axis=0))
        scores[:, out] = a[out] @ u * signs, b[out] @ v * signs
    assert_close([axes.x_scores, axes.y_scores], scores, 1e-8)
    assert_close(axes.correlations, [stats.pearsonr(*scores[:, :, k])[0] for k in range(2)], 1e-8)


def beyond(x, y, z, k):
    """The estimate and the default p-value, for what the first k axes leave of two blocks."""
    n, r = len(x), residuals(z, np.eye(len(x)))
    x, y = sorted((r @ x, r @ y), key=lambda b: np.linalg.norm(b @ b.T) / np.square(b).sum())
    u, _, vt = np.linalg.svd(x.T @ y)

    def u_centred(g):
        return g - r @ np.diag(np.linalg.solve(r * r, g.diagonal())) @ r

    gx, gy, s, t = x @ x.T, y @ y.T, x @ u[:, :k], y @ vt[:k].T
    lx, ly = s @ s.T, t @ t.T
    for _ in range(10 if k else 0):
        s = (u_centred(gx - lx) + lx) @ t
        lx, s = s @ np.linalg.solve(t.T @ s, s.T), np.linalg.qr(s)[0]
        t = (u_centred(gy - ly) + ly) @ s
        ly, t = t @ np.linalg.solve(s.T @ t, t.T), np.linalg.qr(t)[0]
    terms, degrees = u_centred(gx - lx) * u_centred(gy - ly), n - z.shape[1]
    pvalue = definitions.default_pvalue(gx - lx, gy - ly, z)
    return terms.sum() / (degrees * (degrees + 1) - 2 * n), pvalue


def noise_weights(x, z):
    w = np.ones(len(x))
    for _ in range(3):
        off = residuals(w[:, None] * z, np.eye(len(x)))
        a = off @ (w[:, None] * x) @ (w[:, None] * x).T @ off
        inverse = off @ np.linalg.inv(a * off.trace() / a.trace() + 0.3 * np.eye(len(x))) @ off
        w = w * np.sqrt(inverse.diagonal() / off.diagonal())
    return w


@pytest.mark.parametrize("has_covariates", [False, True])
def test_the_corrected_values_and_the_pvalues_by_their_definition(rng, has_covariates):
    n, signs = 30, set()
    for _ in range(8):
        sheet, z = with_covariates(rng, n, has_covariates)
        x, y = related(rng, n, strengths=(9, 0))
        axes = ecdm.shared_axes(x, y, 2, covariates=sheet)
        totals, pvalues = np.transpose([beyond(x, y, z, k) for k in range(3)])
        values = np.minimum(np.sqrt(np.maximum(-np.diff(totals), 0)), axes.sample_values)
        assert_close(axes.values, values, 1e-7)
        test = ecdm.correlation_test(x, y, covariates=sheet)
        assert_close(totals[0], test.estimate)
        assert_close([axes.pvalue, axes.pvalues[0]], [test.pvalue] * 2, 1e-8)
        w = np.sqrt(noise_weights(x, z) * noise_weights(y, z))[:, None]
        weighted = beyond(w * x, w * y, np.c_[np.ones(n), w * z], 1)[1]
        assert axes.pvalues[1] == pytest.approx(max(*pvalues[:2], weighted), rel=1e-5)
        signs.add(weighted > pvalues[1])
    assert signs == {False, True}


@pytest.mark.filterwarnings("ignore::ecdm.ECDMWarning")
def test_samples_that_are_noisier_in_both_blocks_make_no_later_axis(rng):
    def count():
        shared, quality = rng.normal(size=(40, 2)), rng.lognormal(0, 0.4, (40, 1))
        blocks = (
            shared @ rng.normal(0, 0.5, (2, 300)) + quality * rng.normal(size=(40, 300))
            for _ in "xy"
        )
        return ecdm.shared_axes(*blocks).n_axes

    assert np.mean([count() == 2 for _ in range(80)]) > 0.9


@pytest.mark.parametrize("n_axes", [None, 1])
def test_nearly_tied_axes_are_the_same_in_every_fold(rng, n_axes):
    classes = rng.permutation(60) % 4
    for _ in range(5):
        x, y = (rng.normal(size=(4, 500))[classes] + rng.normal(size=(60, 500)) for _ in "xy")
        scores = ecdm.shared_axes(x, y, n_axes).x_scores[:, 0]
        assert np.var([scores[classes == k].mean() for k in range(4)]) > 0.97 * scores.var()


def test_axes_of_noise_get_no_correlation_from_the_whole_fit(rng):
    found = [ecdm.shared_axes(*related(rng, 40, 500, 400, (12,)), 6) for _ in range(25)]
    assert abs(np.mean([axes.correlations[1] for axes in found])) < 0.15
    assert all((axes.values <= axes.sample_values).all() for axes in found)


def test_ade4s_figures():
    x, y = (pd.read_csv(data_file(f"breast/{name}.csv"), index_col=0) for name in ("mrna", "mirna"))
    axes = ecdm.shared_axes(x, y)
    assert axes.n_axes == 10
    assert "more may exist" in repr(axes)
    assert "more may exist" not in repr(ecdm.shared_axes(x, y, 10))
    assert axes.sample_values[:3] == pytest.approx([43.56203, 18.85256, 9.99405], abs=2e-5)
    assert list(axes.sample_labels) == list(x.index)
    assert list(axes.feature_labels[1]) == list(y.columns)


def test_the_count_and_the_sizes_are_right_on_average(rng):
    found = [ecdm.shared_axes(*related(rng, 40, 500, 400, (12, 8))) for _ in range(60)]
    assert np.mean([axes.n_axes == 2 for axes in found]) > 0.8
    corrected, ordinary = (
        np.mean([getattr(axes, name)[1] for axes in found if axes.n_axes > 1])
        for name in ("values", "sample_values")
    )
    assert 0.85 * 64 < corrected < 1.1 * 64 < ordinary


def test_no_shared_axis(rng):
    x, y = related(rng, strengths=())
    axes = ecdm.shared_axes(x, y, alpha=0.01)
    assert (axes.n_axes, axes.x_scores.shape, axes.y_vectors.shape) == (0, (37, 0), (45, 0))
    assert axes.drivers() == []
    assert "no shared axis is significant at 0.01" in repr(axes)
    assert f"{axes.pvalue:.6g}" in repr(axes)
    assert repr(ecdm.shared_axes(x, y, 2, alpha=0.01)).count("not significant") == 2


@pytest.mark.filterwarnings("ignore::ecdm.AccuracyWarning")
@pytest.mark.parametrize("n", [4, 5, 19])
@pytest.mark.parametrize("q", [1, 2, 3, 45])
def test_either_block_may_come_first_however_narrow(rng, n, q):
    x, y = related(rng, n, q=q, strengths=(9,))
    axes, swapped = ecdm.shared_axes(x, y, 1), ecdm.shared_axes(y, x, 1)
    cross = np.cov(x.T, y.T)[:60, 60:]
    assert_close(axes.sample_values, [np.linalg.norm(cross, 2)])
    for name in ("values", "sample_values", "pvalues", "correlations"):
        assert_close(getattr(axes, name), getattr(swapped, name), 1e-8)
    assert_close(np.abs(axes.y_scores), np.abs(swapped.x_scores), 1e-8)


def test_weak_axes_do_not_depend_on_which_block_is_first(rng):
    x, y = related(rng, 20, strengths=(9, 3, 2))
    axes, swapped = ecdm.shared_axes(x, y, 4), ecdm.shared_axes(y, x, 4)
    assert_close(axes.values, swapped.values, 1e-8)
    assert_close(axes.pvalues, swapped.pvalues, 1e-8)


def test_axes_of_noise_are_no_larger_than_their_ordinary_values(rng):
    for _ in range(3):
        axes = ecdm.shared_axes(*related(rng, p=200, q=300), 25)
        assert (axes.values <= axes.sample_values).all()


def test_drivers(rng):
    x, y = related(rng)
    axes = ecdm.shared_axes(pd.DataFrame(x).add_prefix("g"), y, 2)
    for k, found in enumerate(pickle.loads(pickle.dumps(axes)).drivers(4)):
        a, b = axes.x_vectors[:, k], axes.y_vectors[:, k]
        assert found["x"] == [(f"g{j}", a[j]) for j in np.argsort(-abs(a))[:4]]
        assert found["y"] == [(j, b[j]) for j in np.argsort(-abs(b))[:4]]
    assert [len(axes.drivers(count)[0]["y"]) for count in (0, 99)] == [0, 45]


def test_a_trait_distances_and_scales(rng):
    x, y = related(rng)
    trait = ecdm.shared_axes(np.where(x @ np.linalg.svd(x - 5)[2][0] > 0, "b", "a"), y)
    assert (trait.n_axes, trait.x_vectors.shape) == (1, (1, 1))
    distances = ecdm.Gram.from_distances(pdist(np.exp(x / 2), "braycurtis"))
    axes = ecdm.shared_axes(distances, y)
    assert axes.n_axes >= 1
    assert (axes.x_vectors, axes.drivers()[0]["x"]) == (None, [])
    expected = ecdm.shared_axes(x / x.std(axis=0, ddof=1), 1e40 * y, 2)
    found = ecdm.shared_axes(x, ecdm.gram(1e40 * y), 2, scale=(True, False))
    assert_close(found.values, expected.values, 1e-8)
    assert_close(found.x_vectors, expected.x_vectors, 1e-8)


@pytest.mark.parametrize("call", [ecdm.rv_coefficient, ecdm.correlation_test, ecdm.rv_interval])
def test_each_block_has_its_own_scale(rng, call):
    x, y = related(rng)
    age = rng.normal(size=37)
    found = call(x, y, covariates=age, scale=(False, True))
    expected = call(x, y / y.std(axis=0, ddof=1), covariates=age)
    assert_close(*(getattr(one, "estimate", one) for one in (found, expected)))
    with pytest.raises(ValueError, match="one for each of 2 inputs"):
        call(x, y, scale=(True,) * 3)
    with pytest.raises(TypeError, match="scale must be True or False"):
        call(x, y, scale=(True, "no"))
    with pytest.raises(TypeError, match="scaled together"):
        ecdm.mean_test(x, x, scale=(True, False))


def test_bad_input(rng):
    x, y = related(rng)
    frames = [pd.DataFrame(block, [f"s{k}" for k in range(37)]) for block in (x, y)]
    for arguments, options, kind, words in [
        ((x, np.ones((37, 5))), {}, ecdm.DegenerateDataError, "y has no variance"),
        ((np.ones((37, 5)), y), {}, ecdm.DegenerateDataError, "x has no variance"),
        ((x[:, :2], y), {"covariates": x[:, :2]}, ecdm.DegenerateDataError, "confounded"),
        ((x[:3], y[:3]), {}, ecdm.DegenerateDataError, "at least 4"),
        ((x, y[1:]), {}, ValueError, "same number of rows"),
        ((frames[0], frames[1].rename(index=str.upper)), {}, ValueError, "letter case"),
        ((x[:, :2], y, 3), {}, ValueError, "n_axes is 3, .* at most 2"),
        ((x, y, 0), {}, ValueError, "n_axes must be"),
        ((x, y), {"alpha": 1}, ValueError, "alpha must be"),
    ]:
        with pytest.raises(kind, match=words):
            ecdm.shared_axes(*arguments, **options)


def test_dependent_samples(rng):
    x, y = rng.normal(size=(2, 30, 500))[:, np.r_[:29, 4]]
    with pytest.warns(ecdm.ECDMWarning, match="rows 4 and 29"):
        found = ecdm.shared_axes(x, y)
    assert_close(found.pvalue, ecdm.shared_axes(x[:29], y[:29]).pvalue)


def test_no_matrix_of_features_by_features(rng):
    x, y = related(rng, 20, 30_000, 30_000, (300,))
    ecdm.shared_axes(x, y, 1)
    assert peak_bytes(lambda: ecdm.shared_axes(x, y, 1)) < x.nbytes / 2


def whitened(x):
    n = len(x)
    r = np.eye(n) - 1 / n
    g = r @ x @ x.T @ r
    w = r @ np.linalg.inv(g * (n - 1) / g.trace() + 0.3 * np.eye(n)) @ r
    k = -w / np.outer(w.diagonal(), w.diagonal())
    return ecdm.Gram(k + 10 * np.abs(k).sum() * np.eye(n))


@pytest.mark.parametrize("method", ["moments", "robust"])
def test_two_wide_blocks_adaptively(rng, method):
    x, y = related(rng, strengths=(2,))
    x[:, :3] *= 5
    found = ecdm.correlation_test(x, y, method, adaptive=True)
    pairs = {"total": (x, y), "whitened_x": (whitened(x), y), "whitened_y": (x, whitened(y))}
    pairs["whitened_both"] = whitened(x), whitened(y)
    parts = {k: ecdm.correlation_test(*pair, method, "u").pvalue for k, pair in pairs.items()}
    assert found.pvalue_parts == pytest.approx(parts, rel=1e-6)
    cauchy = np.mean(stats.cauchy.isf(np.minimum(list(parts.values()), 0.99)))
    assert found.pvalue == pytest.approx(stats.cauchy.sf(cauchy), rel=1e-6)
    screen = ecdm.correlation_screen(x, y, {"all": range(45)}, method=method, adaptive=True)
    assert screen.pvalue == pytest.approx([found.pvalue], rel=1e-8)


def test_a_duplicate_that_only_whitening_shows(rng):
    hidden = 0
    for _ in range(40):
        x, y = (rng.normal(size=(2, 57, 400)) * np.r_[[30] * 8, np.ones(392)])[
            :, np.r_[:57, 7, 20, 31]
        ]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = ecdm.correlation_test(x, y, "moments", adaptive=True)
        is_named = any("rows 7 and 57" in str(w.message) for w in caught)
        plain = ecdm.correlation_test(x, y, "moments", adaptive=True, subjects=range(60))
        hidden += is_named and plain.pvalue < 0.05 < min(plain.pvalue_parts["total"], found.pvalue)
    assert hidden > 3


def test_the_p_values_of_axes_of_noise_never_fall(rng):
    for _ in range(20):
        axes = ecdm.shared_axes(*rng.normal(size=(2, 30, 40)), 6)
        assert axes.pvalues[0] == axes.pvalue
        assert (np.diff(axes.pvalues) >= 0).all()
