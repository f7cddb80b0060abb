"""Each way to multiply, against NumPy. test_kernels.py runs this file on every kernel."""

import numpy as np
import pytest
from scipy import sparse

import ecdm
from ecdm import _core
from support import assert_close


def anchored(*groups):
    rows = [x - x[0] for x in groups]
    for x, own in zip(groups, rows, strict=True):
        own[0] = x[0] - groups[0][0]
    return np.vstack(rows)


def products(*groups):
    total = np.zeros((sum(map(len, groups)),) * 2)
    _core.add_gram(groups, "relative", False, total, 2)
    return total


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    ("dtype", "low", "high"),
    [
        ("?", 0, 1),
        ("i1", 0, 2),
        ("i1", -4, 3),
        ("i1", -4, 4),
        ("u1", 9, 136),
        ("u1", 9, 137),
        ("i1", -128, 127),
        ("u1", 0, 255),
    ],
)
@pytest.mark.parametrize(("n", "p"), [(5, 3), (17, 1027), (50, 9001), (645, 515)])
def test_small_integers_are_exact_at_the_ends_of_their_range(rng, dtype, low, high, n, p, order):
    values = np.where(rng.random((n, p)) < 0.9, high, rng.integers(low, high + 1, (n, p)))
    values[1], values[2:4] = low, high  # These make every sum as large as it can be.
    given, rows = np.asarray(values, dtype, order), anchored(values.astype(np.float64))
    assert np.array_equal(products(given), rows @ rows.T)


def test_groups_of_signed_and_unsigned_bytes(rng):
    x, y = rng.integers(-128, 128, (19, 700)), rng.integers(256, size=(7, 700))
    x[3], y[2] = -128, 255
    rows = anchored(x, y)
    assert np.array_equal(products(x.astype("i1")[:, ::-1], y.astype("u1")[:, ::-1]), rows @ rows.T)


@pytest.mark.parametrize("sizes", [(4,), (6,), (7,), (8, 2), (13, 5, 3), (90, 22), (113,), (200,)])
@pytest.mark.parametrize("p", [2048, 2311, 9999])
def test_few_long_rows(rng, sizes, p):
    groups = [rng.integers(99, size=(n, p)) + 1e9 for n in sizes]
    rows = anchored(*groups)
    assert np.array_equal(products(*groups), rows @ rows.T)


@pytest.mark.parametrize("dtype", ["f2", "bfloat16", "f4", "i2", "i4", "i8", "u8", "g"])
@pytest.mark.parametrize("sizes", [(4,), (13, 5, 3), (70,), (91, 30)])
@pytest.mark.parametrize(("p", "order"), [(2311, "C"), (2311, "F"), (37, "C")])
def test_every_type_is_converted_as_it_is_read(rng, dtype, sizes, p, order):
    offset = 2**60 + 1 if dtype in ("i8", "u8") else 0
    dtype = pytest.importorskip("ml_dtypes").bfloat16 if dtype == "bfloat16" else dtype
    groups = [rng.integers(-99, 99, size=(n, p)) for n in sizes]
    rows = anchored(*groups)
    assert np.array_equal(
        products(*(np.asarray(x + offset, dtype, order) for x in groups)), rows @ rows.T
    )


@pytest.mark.parametrize("dtype", ["f2", "bfloat16"])
def test_every_finite_half_precision_number(dtype):
    dtype = pytest.importorskip("ml_dtypes").bfloat16 if dtype == "bfloat16" else dtype
    cells = np.arange(2**16, dtype=np.uint16).view(dtype).reshape(256, 256)
    with np.errstate(invalid="ignore"):
        expected = cells.astype(np.float64)
    for given in (cells, np.asfortranarray(cells), np.repeat(cells, 2, axis=1)[:, ::2]):
        copy = np.empty((256, 256))
        _core.anchored_transpose([given], "none", copy, 1)
        np.testing.assert_array_equal(copy.T, expected)


LARGE_ENOUGH_FOR_WINOGRAD = [((96,), 1501), ((101, 18, 7), 1280), ((215,), 4099), ((650,), 515)]


@pytest.mark.parametrize(("sizes", "p"), LARGE_ENOUGH_FOR_WINOGRAD)
@pytest.mark.parametrize("large", [1, 90, 1e4, 1e8])
def test_each_product_keeps_its_digits_beside_a_far_larger_row(rng, sizes, p, large):
    groups = [rng.exponential(size=(n, p)) for n in sizes]
    groups[0][5] *= large
    groups[0][7] = groups[0][0]
    rows = anchored(*groups)
    found, norms = products(*groups), np.linalg.norm(rows, axis=1)
    assert np.array_equal(found, found.T)
    assert (np.abs(found - rows @ rows.T) <= 2e-13 * np.outer(norms, norms)).all()


@pytest.mark.parametrize(("sizes", "p"), LARGE_ENOUGH_FOR_WINOGRAD)
@pytest.mark.parametrize("single", [False, True])
def test_whole_numbers_are_exact_on_any_number_of_threads(rng, sizes, p, single):
    x, n = rng.integers(9, size=(sum(sizes), p)).astype("f4"), sum(sizes)
    for data, expected in ((x, anchored(x.astype("f8"))), (x * rng.random(p, "f4"), None)):
        totals = np.zeros((2, n, n))
        for total, threads in zip(totals, (1, 3), strict=True):
            _core.add_gram([data], "relative", single, total, threads)
        assert np.array_equal(*totals)
        assert expected is None or np.array_equal(totals[0], expected @ expected.T)


@pytest.mark.parametrize("cell", [np.nan, np.inf])
def test_a_bad_cell_spoils_only_its_own_row(rng, cell):
    x = rng.normal(size=(100, 1400))
    x[41, 3] = cell
    assert np.flatnonzero(~np.isfinite(products(x).diagonal())).tolist() == [41]


def test_winograds_tile_runs_on_the_kernel_named_for_it(rng):
    """It alone rounds the sum of two features, and so loses one that is 1e-20 of the other."""
    x = np.zeros((100, 1536))
    x[1:, 0], x[1::2, 1], x[2::2, 6] = 1e-20, 1, 1
    assert (products(x)[1, 2] == 1e-20**2) == (_core.kernel() != "avx512winograd")


def error_of(single, exact):
    """The largest error, as a share of the largest squared distance."""
    norms = exact.diagonal()
    return np.abs(single - exact).max() / (norms[:, None] + norms - 2 * exact).max()


@pytest.mark.parametrize("n", [40, 650])
@pytest.mark.usefixtures("single_at_any_size")
def test_single_precision_where_every_product_rounds_the_same_way(rng, n):
    present = rng.random((n, 2048)) < 0.5
    for value in np.linspace(1.01, 1.41, 9):
        x = value * present
        assert error_of(ecdm.gram(x, precision="single").matrix, ecdm.gram(x).matrix) < 2e-6


@pytest.mark.parametrize(("dtype", "order"), [("f4", "C"), ("f4", "F"), ("f8", "C"), ("i4", "C")])
@pytest.mark.parametrize(("n", "p"), [(4, 1), (23, 255), (40, 20_000), (650, 1024)])
@pytest.mark.usefixtures("single_at_any_size")
def test_the_error_of_single_precision(rng, dtype, order, n, p):
    x = np.asarray(1e4 + 9999 * np.maximum(rng.normal(size=(n, p)), 0), dtype, order)
    exact, single = ecdm.gram(x).matrix, ecdm.gram(x, precision="single").matrix
    error = error_of(single, exact)
    assert error < 2e-6
    assert error > 1e-12 or p == 1, "float32 was not used"
    assert np.array_equal(single, ecdm.gram(x, precision="single", n_threads=1).matrix)


@pytest.mark.usefixtures("single_at_any_size")
def test_single_precision_in_rv_and_where_it_would_fail(rng):
    x, y = rng.normal(size=(2, 60, 3000))
    y += x
    for function, arguments in [(ecdm.rv_coefficient, (x, y)), (ecdm.rv_matrix, ([x, y],))]:
        assert_close(function(*arguments, precision="single"), function(*arguments), 1e-6)
    stray = x.copy()
    stray[0, 0] = 3e4
    for hard in (x * 1e-25, x * 1e25, stray):
        assert np.array_equal(ecdm.gram(hard, precision="single").matrix, ecdm.gram(hard).matrix)
    with pytest.raises(ValueError, match="precision must be one of 'double', 'single'"):
        ecdm.gram(x, precision="half")


@pytest.mark.parametrize(("dtype", "least"), [("f4", 80), ("f8", 160)])
def test_few_samples_stay_in_double_precision(rng, dtype, least):
    x = rng.normal(size=(least, 900)).astype(dtype)
    for rows, is_same in [(x[1:], True), (x, False)]:
        single, double = (ecdm.gram(rows, precision=p).matrix for p in ("single", "double"))
        assert np.array_equal(single, double) == is_same


@pytest.mark.parametrize(("dtype", "order"), [("f8", "C"), ("f4", "F"), ("i2", "C")])
@pytest.mark.parametrize(("n", "p", "r"), [(4, 1, 1), (9, 31, 0), (23, 300, 3), (70, 2111, 9)])
def test_sums_for_each_feature(rng, dtype, order, n, p, r):
    x = np.asarray(rng.integers(99, size=(n, p)) + 9000, dtype, order)
    z = x.astype(float) - x[0]
    matrix, weights = np.cov(rng.normal(size=(n, 3))), rng.normal(size=(n, r))
    diagonal, coefficients = rng.normal(size=n), rng.normal(size=r)
    low_rank = np.diag(diagonal) + weights * coefficients @ weights.T
    for dense, whole in [(None, low_rank), (matrix, low_rank + matrix)]:
        found = np.empty((2, 2 + r // 2, p))
        for out, threads in zip(found, (1, 3), strict=True):
            _core.feature_forms(
                x, dense, diagonal, weights if r else None, coefficients, out, threads
            )
        expected = [[c @ whole @ c, c @ c, *(c @ weights[:, : r // 2])] for c in z.T]
        assert_close(found[0], np.transpose(expected))
        assert np.array_equal(*found)
    codes = rng.permutation(n) % 3
    _core.mean_rows(x, codes, means := np.empty((p, 3)), 3)
    assert_close(means.T, [z[codes == k].mean(axis=0) for k in range(3)])
    vectors, found = rng.normal(size=(p, r + 1)), np.zeros((2, n, r + 1))
    for out, threads in zip(found, (1, 3), strict=True):
        _core.project([x], vectors.T.copy(), out, threads)
    assert_close(found[0], z @ vectors)
    assert np.array_equal(*found)


def test_sparse_products_over_several_batches(rng):
    x = rng.poisson(0.15, size=(150, 30_000)).astype("f4")
    assert_close(ecdm.gram(sparse.csr_array(x)).matrix, ecdm.gram(x).matrix, 1e-13)
    groups = x[:40], x[40:55], x[55:]
    found = ecdm.oneway_test(*map(sparse.csc_array, groups))
    assert_close(found.statistic, ecdm.oneway_test(*groups).statistic)


@pytest.mark.parametrize("has_matrix", [False, True])
def test_sparse_sums_for_each_feature(rng, has_matrix):
    n, p = 41, 2500
    z = rng.normal(size=(n, p)) * (rng.random((n, p)) < rng.beta(0.3, 2, p))
    matrix, weights, diagonal = rng.normal(size=(n, n)), rng.normal(size=(n, 3)), rng.normal(size=n)
    matrix, coefficients = (matrix + matrix.T) * has_matrix, np.array([0, 2.0, -1])
    columns, sums = sparse.csc_matrix(z), np.empty((4, p))
    cells, form = (columns.indptr, columns.indices, columns.data), (diagonal, weights, coefficients)
    left = _core.sparse_feature_forms(cells, matrix if has_matrix else None, *form, sums, 2)
    assert left == np.flatnonzero((4 * (z != 0).sum(axis=0) > n) | (z[0] != 0)).tolist()
    z[:, left] = 0
    whole = matrix + np.diag(diagonal) + weights * coefficients @ weights.T
    assert_close(sums, np.vstack([(z * (whole @ z)).sum(0), (z * z).sum(0), weights.T[:2] @ z]))
