"""The ALL data, against the values that the method's authors report."""

import numpy as np
import pytest

import ecdm
from conftest import data_file
from support import ignore_dependence, ignore_order


def part(x, case, columns="columns"):
    return x[slice(*case["rows"]), slice(*case[columns])]


@ignore_order
def test_trace_of_square(leukemia, published):
    cases = published["trace_of_square"]
    found = [ecdm.trace_of_square(part(leukemia, case), "ecdm") for case in cases]
    assert found == pytest.approx([case["value"] for case in cases], rel=1e-10)


@ignore_order
def test_correlation_test(leukemia, published):
    for case in published["correlation_test"]:
        x, y = part(leukemia, case, "x_columns"), part(leukemia, case, "y_columns")
        result = ecdm.correlation_test(x, y, "normal")
        for name in case.keys() - {"rows", "x_columns", "y_columns"}:
            assert getattr(result, name) == pytest.approx(case[name], rel=1e-10)


@ignore_order
@pytest.mark.parametrize("estimator", ["cdm", "nrm"])
def test_pca(leukemia, published, estimator):
    for case in published["pca_values"]:
        values = ecdm.pca(part(leukemia, case), 5, estimator).values
        np.testing.assert_allclose(values, case[estimator], rtol=1e-10)


def test_the_shipped_order_is_flagged(leukemia, rng):
    with pytest.warns(ecdm.RowOrderWarning):
        biased = ecdm.trace_of_square(leukemia, "ecdm")
    unordered = ecdm.trace_of_square(leukemia, "u")
    with pytest.warns(ecdm.RowOrderWarning, match="so this is its mean over all orders"):
        assert ecdm.trace_of_square(leukemia) == unordered
    assert round(unordered) == 327_348
    assert biased < 0.9 * unordered
    assert ecdm.trace_of_square(rng.permutation(leukemia)) == pytest.approx(unordered, rel=0.03)


@ignore_order
def test_the_worked_example_of_the_confidence_region(leukemia):
    b_cell, t_cell = leukemia[:95], leukemia[95:]
    design = ecdm.RegionDesign([1, -1], delta=100, method="normal")
    m = design.pilot_size([300, 300])
    assert m == 17
    sizes = design.sample_sizes([b_cell[:m], t_cell[:m]])
    assert sizes == (30, 26)

    region = design.region([b_cell[:30], t_cell[:26]])
    center = region.center
    assert center[[0, 1, 2, -3, -2, -1]].round(3).tolist() == [
        -0.12,
        -0.012,
        0.033,
        0.102,
        0.06,
        0.16,
    ]
    assert np.round(region.squared_distance_bounds, 1).tolist() == [75.2, 275.2]
    assert round(center @ center) == 1744
    assert not region.contains(0)
    for gamma, kept, distance, inside in [(0.4, 1795, 271.96, True), (0.8, 533, 663.0, False)]:
        sparse = region.threshold(gamma)
        assert np.count_nonzero(sparse) == kept
        assert ((sparse - center) ** 2).sum() == pytest.approx(distance, abs=0.05)
        assert region.contains(sparse) is inside


@pytest.mark.slow
@ignore_dependence  # A chance finding can rest on one pair.
def test_pvalues_hold_on_the_b_cell_rows(leukemia, rng):
    x, y = ecdm.gram(leukemia[:95, :50]), ecdm.gram(leukemia[:95, 2000:4000])
    results = [
        ecdm.correlation_test(
            x.take(rng.permutation(95)[:30]), y.take(rng.permutation(95)[:30]), estimator="u"
        )
        for _ in range(8000)
    ]
    assert 0.007 < np.mean([result.pvalue < 0.01 for result in results]) < 0.014
    assert np.mean([result.pvalue_normal < 0.01 for result in results]) > 0.02


def test_pca_finds_the_classes_of_a_study_as_it_is_filed():
    table = ecdm.io.read_table(data_file("gsea/leukemia.gct")).T.clip(lower=0)
    scores = ecdm.pca(ecdm.transform(table, "log2"), 1).scores[:, 0]
    assert abs(np.corrcoef(scores, np.arange(48) < 24)[0, 1]) > 0.85
