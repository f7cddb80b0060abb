"""The advice in each message is followed, from its own text where it is code, and must work.

The advice on sets is followed in test_sets.py.
"""

import re

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.lib import recfunctions

import containers
import definitions
import ecdm
from support import assert_close

pytestmark = pytest.mark.parametrize("axis", [0, 1])


def advice(call, pattern):
    """Return what the pattern finds in the call's error or warning."""
    with pytest.raises((ValueError, TypeError, Warning)) as caught:
        call()
    found = re.search(pattern, str(caught.value))
    assert found, caught.value
    return found[found.lastindex or 0]


def run(code, **names):
    return eval(code, {"numpy": np, "pandas": pd}, names)


def laid(frame, axis):
    return frame.T if axis else frame


def z(x, y, **options):
    return ecdm.correlation_test(x, y, **options).statistic


def square(x, axis):
    return ecdm.trace_of_square(x, "u", axis=axis)


def test_after_dropping_missing_traits(study, axis):
    t, y = study
    short = t.mask(t > 1).dropna()
    with pytest.warns(ecdm.LabelWarning, match=f"dropped {40 - len(short)} of y"):
        found = z(short, laid(y, axis), axis=axis)
    assert_close(found, z(short.to_numpy(), y.loc[short.index].to_numpy()))


def test_labels_with_none_in_common(study, axis):
    t, y = study[0], study[1].set_axis(range(100, 140))
    option = advice(lambda: z(t, laid(y, axis), axis=axis), "pass (align='position')")
    assert_close(z(t, laid(y, axis), axis=axis, **run(f"dict({option})")), z(*study))


@pytest.mark.parametrize(
    ("spell", "words", "undo"),
    [
        (str.lower, "convert both with str.upper", str.upper),
        (" {}".format, "trim both with str.strip", str.strip),
        ("{}.cel".format, "'.cel', so remove it", lambda s: s.removesuffix(".cel")),
        (lambda s: s.replace("P", "P."), "spell both alike", lambda s: s.replace(".", "")),
        (lambda s: s.replace("P05", "p05"), "str.upper", str.upper),
    ],
)
def test_respelling(study, axis, spell, words, undo):
    t, y = study[0], study[1].rename(index=spell)[::-1]
    advice(lambda: z(t, laid(y, axis), axis=axis), words)
    assert_close(z(t, laid(y.rename(index=undo), axis), axis=axis), z(*study))


def test_preparing_for_a_join(study, axis):
    t, y = study[0], laid(study[1], axis)
    twice = pd.concat([t, t[:2]])
    advice(lambda: z(twice, y, axis=axis, align="labels"), "drop or merge the repeats")
    assert_close(z(twice.groupby(level=0).mean(), y, axis=axis, align="labels"), z(*study))
    advice(lambda: z(t.to_numpy(), y, axis=axis, align="labels"), "wrap it in a pandas")
    assert_close(z(pd.Series(t.to_numpy(), t.index), y, axis=axis, align="labels"), z(*study))


@pytest.mark.parametrize("align", [None, "labels"])
@pytest.mark.parametrize("width", [2, 5])
def test_a_sample_sheet_beside_genes_in_rows(study, axis, width, align):
    t, y = study
    sheet = pd.DataFrame({k: t**k for k in range(1, width + 1)})
    option = advice(lambda: z(sheet, y.T, axis=axis or None, align=align), r"pass (axis=[\d(), ]+)")
    assert_close(z(sheet, y.T, align=align, **run(f"dict({option})")), z(sheet, y))


def test_one_column_of_a_sheet_needs_no_axis_of_its_own(study, axis):
    t, y = study
    assert_close(z(t.to_frame(), laid(y, axis), axis=axis), z(t, y))


def test_the_wrong_axis(study, axis):
    t, y = study
    a, b = laid(y[:15], 1 - axis).to_numpy(), laid(y[15:], 1 - axis).to_numpy()
    option = advice(lambda: ecdm.mean_test(a, b, axis=axis), r"pass (axis=\d)")
    found = ecdm.mean_test(a, b, **run(f"dict({option})"))
    assert_close(found.pvalue, ecdm.mean_test(y[:15], y[15:]).pvalue)
    option = advice(lambda: z(t, laid(y, 1 - axis), axis=axis), r"pass (axis=\d)")
    assert_close(z(t, laid(y, 1 - axis), **run(f"dict({option})")), z(t, y))
    given, sets = laid(y.iloc[:, :40], 1 - axis), {"s": ["G1", "G2"]}
    option = advice(lambda: ecdm.correlation_screen(t.values, given, sets, axis=axis), r"axis=\d")
    found = ecdm.correlation_screen(t, given, sets, **run(f"dict({option})"))
    assert_close(found.statistic, [z(t, y[sets["s"]])])


def test_turning_is_advised_only_where_it_is_likely(rng, axis):
    few = rng.normal(size=(3, 30))
    advice(lambda: square(few, None), "pass axis=1")
    assert_close(square(few, 1), definitions.u_square_fast(few.T))
    tall = rng.normal(size=(2500, 12))
    advice(lambda: square(tall, None), "pass axis=1; if not, pass axis=0")
    assert_close(square(tall, axis), definitions.u_square_fast(laid(tall, axis)))
    x, y = (laid(group, axis) for group in rng.normal(size=(2, 3, 300)))
    for call in (ecdm.eigenvalue_test, ecdm.PowerDesign(1).decide, ecdm.correlation_test):
        assert "axis" not in advice(
            lambda call=call: call(x, y, axis=axis or None), ".*4 samples.*"
        )


@pytest.mark.parametrize("library", [lambda df: df, pl.from_pandas, pa.Table.from_pandas])
def test_columns_of_text(study, axis, library):
    clean = laid(study[1].iloc[:, :7], axis)
    described = clean.assign(Note="n").assign(Description="text").iloc[:, ::-1]
    x = library(described)
    code = advice(lambda: square(x, axis), r"drop it with (x.*), or encode")
    assert_close(square(run(code, x=x), axis), square(clean, axis))
    x = library(clean.reset_index(names="id"))
    code = advice(lambda: square(x, axis), "make it the index with (x.*); if not")
    assert_close(square(run(code, x=x), axis), square(clean, axis))
    assert "index" not in advice(lambda: square(described, axis), ".*")


def test_lists_with_ids(study, axis):
    clean = laid(study[1].iloc[:, :7], axis)
    x = clean.reset_index().to_numpy().tolist()
    for pattern in ("make it the index with (.*); if not", "drop it with (.*), or encode"):
        code = advice(lambda: square(x, axis), pattern)
        assert_close(square(run(code, x=x), axis), square(clean, axis))


def test_other_containers(study, axis):
    clean = laid(study[1].iloc[:, :7], axis)
    values, expected = clean.to_numpy(), square(clean, axis)
    lazy = da.from_array(values)
    empty = containers.annotated(clean)
    empty.layers["counts"], empty.X = empty.X, None
    for x, pattern, repair in [
        (pl.from_numpy(values).lazy(), r"x.collect\(\)", "x.collect()"),
        (xr.Dataset({"v": xr.DataArray(clean)}), r"x\[name\]", "x['v']"),
        (lazy[lazy[:, 0] < 99], r"compute_chunk_sizes\(\)", "x.compute_chunk_sizes()"),
        (empty, r"x.to_df\(layer\)", "x.to_df('counts')"),
        (values.astype(str), "convert them to real numbers", "x.astype(float)"),
    ]:
        advice(lambda x=x: square(x, axis), pattern)
        assert_close(square(run(repair, x=x), axis), expected)
    records = recfunctions.unstructured_to_structured(values)
    advice(lambda: square(records, axis), "structured_to_unstructured")
    assert_close(square(recfunctions.structured_to_unstructured(records), axis), expected)


def test_flattening(rng, axis):
    images = rng.normal(size=(17, 3, 4))
    x = np.abs(images) + axis
    code = advice(lambda: ecdm.transform(x, "log2"), "flatten each sample with (.*)$")
    assert_close(
        ecdm.transform(run(code, x=x, n_samples=17), "log2"), np.log2(1 + x).reshape(17, 12)
    )
    assert_close(square(np.moveaxis(images, 0, axis), axis), square(images.reshape(17, 12), 0))


def test_a_bad_cell_is_placed_as_the_caller_has_it(study, axis):
    x = laid(study[1], axis).to_numpy().copy()
    clean = square(np.delete(x, (31, 5)[axis], 1 - axis), axis)
    for bad, words in [(np.nan, "drop or impute"), (1e15, "drop that feature")]:
        x[5, 31] = bad
        place = advice(lambda: square(x, axis), rf"(row \d+, column \d+).*{words}")
        assert place == "row 5, column 31"
        assert_close(square(np.delete(x, (31, 5)[axis], 1 - axis), axis), clean)


@pytest.mark.parametrize("scale", [1e-305, 1e-170, 1e160, 1e307])
def test_rescaling(study, axis, scale):
    t, y = study[0], laid(study[1], axis) * scale
    verb, factor = advice(lambda: z(t, y, axis=axis), r"for example (\w+ by \S+)").split(" by ")
    y = y * float(factor) if verb == "multiply" else y / float(factor)
    assert_close(z(t, y, axis=axis), z(*study), 1e-8)
    factor = float(advice(lambda: square(y * 1e100, axis), r"for example by (\S+)"))
    assert_close(square(y * (1e100 * factor), axis), square(y, axis) * (1e100 * factor) ** 4)


def test_sorted_samples(rng, axis):
    x = rng.normal(size=(60, 400)) + (np.arange(60) < 30)[:, None]
    given, expected = laid(x, axis), definitions.u_square_fast(x)
    advice(
        lambda: ecdm.trace_of_square(given, "ecdm", axis=axis), "shuffle the samples.*estimator='u'"
    )
    assert_close(ecdm.trace_of_square(laid(rng.permutation(x), axis), axis=axis), expected, 0.05)
    assert_close(square(given, axis), expected)
    advice(
        lambda: ecdm.pca(given, 1, "cdm", axis=axis), "pass shuffle=True, or use estimator='nrm'"
    )
    for options in ({"estimator": "cdm", "shuffle": True}, {"estimator": "nrm"}):
        scores = ecdm.pca(given, 1, axis=axis, **options).scores[:, 0]
        assert abs(np.corrcoef(scores, np.arange(60) < 30)[0, 1]) > 0.9


def test_gram_matrices(study, axis):
    y = study[1].to_numpy()
    d = np.linalg.norm(y[:, None] - y, axis=2)
    for distances in (d, d**2):
        advice(lambda d=distances: ecdm.Gram(d, 300), "call Gram.from_distances")
    assert_close(ecdm.Gram.from_distances(d).matrix, ecdm.gram(laid(y, axis), axis=axis).matrix)
    g1, g2 = ecdm.gram(study[1]), ecdm.gram(laid(study[1][::-1], axis), axis=axis)
    assert_close((g1 + g2).matrix, 2 * g1.matrix)
    far = y + 1e7 * (np.arange(40) < 20)[:, None]
    advice(lambda: ecdm.gram(far).take(range(20, 40)), "call ecdm.gram on these rows")
    assert_close(ecdm.gram(far[20:]).matrix, g1.take(range(20, 40)).matrix)
    advice(lambda: ecdm.trace_of_square(g1, "chen-qin"), "pass the data itself")
    assert_close(ecdm.trace_of_square(y[:9], "chen-qin"), definitions.chen_qin(y[:9]))


def test_constant_groups(rng, axis):
    x, y = np.full((5, 3), 9.0), rng.normal(size=(6, 3))
    for other, splits in [(y, 462), (0 * y, 462), (0 * y[:5], 126)]:
        given = laid(x, axis), laid(other, axis)
        advice(lambda g=given: ecdm.mean_test(*g, "moments", axis=axis), "method='permutation'")
        assert ecdm.mean_test(*given, "permutation", axis=axis).pvalue == 1 / splits
    advice(lambda: ecdm.mean_test(x, x + 0, "permutation"), "nothing to test")


def test_designs(rng, axis):
    def groups(*sizes):
        return [laid(rng.normal(size=(n, 400)), axis) for n in sizes]

    power, region = (
        ecdm.PowerDesign(3, method="normal"),
        ecdm.RegionDesign([1, -1], 2, method="normal"),
    )
    for design, call in [(power, lambda g: power.decide(*g, axis=axis)), (region, None)]:
        call = call or (lambda g: region.region(g, axis=axis))
        sizes = run(advice(lambda call=call: call(groups(8, 8)), r"needs about (\(.*\)), or"))
        assert sizes == pytest.approx(design.optimal_sizes(400), rel=0.25)
        assert call(groups(*sizes)).n_samples == sizes
    first = int(advice(lambda: power.sample_sizes(groups(20, 30), axis=axis), r"first (\d+) of"))
    sizes = power.sample_sizes(groups(first, first), axis=axis)
    assert sizes == pytest.approx(power.optimal_sizes(400), rel=0.2)


def test_eigenvalue_options(rng, axis):
    groups = [laid(rng.normal(size=(30, 4)) * [s, 1, 1, 0], axis) for s in (9, 2, 2)]

    def pvalue(*samples, **options):
        return ecdm.eigenvalue_test(*samples, axis=axis, rng=0, **options).pvalue

    advice(lambda: pvalue(*groups, statistic="ratio"), "use 'weighted-log'")
    assert pvalue(*groups, statistic="weighted-log") < 0.001
    advice(lambda: pvalue(*groups[:2], statistic="ratio", method="exact"), "method='permutation'")
    assert pvalue(*groups[:2], statistic="ratio", method="permutation") < 0.001
    advice(lambda: pvalue(*groups, component=3), "choose an earlier component")
    assert pvalue(*groups, component=2) > 0.01


def test_traits(study, axis):
    t, y = (5 * study[0]).round(), laid(study[1], axis)
    advice(lambda: z(t.astype(str), y, axis=axis), "pandas.to_numeric.*make it categorical")
    assert_close(z(pd.to_numeric(t.astype(str), errors="coerce"), y, axis=axis), z(t, study[1]))
    assert_close(z(t.astype("category"), y, axis=axis), z(pd.get_dummies(t), study[1]))


def test_size_limits(rng, axis, monkeypatch):
    monkeypatch.setattr(ecdm._base.options, "MAX_CELLS", 1000)
    clean = rng.normal(size=(20, 200))
    x = laid(clean, axis)
    advice(lambda: ecdm.pca(x, axis=axis), r"fewer n_components, or pass ecdm.gram\(x\)")
    assert_close(ecdm.pca(x, 2, axis=axis).values, ecdm.pca(ecdm.gram(x, axis=axis)).values[:2])
    operator = ecdm.covariance_square(x, axis=axis)
    advice(operator.toarray, "apply the operator with @, or take its diagonal")
    assert_close(operator.diagonal()[0], (operator @ np.eye(200)[0])[0])
    option = advice(lambda: ecdm.gram(x, axis=1 - axis), r"pass (axis=\d)")
    assert_close(ecdm.gram(x, **run(f"dict({option})")).matrix, ecdm.gram(clean).matrix)
