"""The ALL data, against what the authors' own programs and two third parties' return."""

import json

import numpy as np
import pytest
from scipy import stats

import ecdm
from conftest import data_file
from ecdm._pca.outliers import _grubbs_pvalue
from ecdm.sklearn import DBDA, FSDQDA, GQDA, BiasCorrectedSVC
from support import assert_close, ignore_order

pytestmark = ignore_order


@pytest.fixture(scope="module")
def family():
    return json.loads(data_file("all_leukemia_family.json").read_text())


def part(x, case, rows="rows", columns="columns"):
    listed = case.get(rows.removesuffix("s") + "_list")
    return x[listed or slice(*case[rows])][:, slice(*case[columns])]


def test_sparse_pca(leukemia, family):
    for case in family["sparse_pca"]:
        found = ecdm.sparse_pca(part(leukemia, case), case["components"], case["omega"])
        assert found.support_sizes.tolist() == case["support_sizes"]
        assert [np.flatnonzero(v)[:5].tolist() for v in found.vectors.T] == case["first_nonzero"]
        assert found.vectors.argmax(axis=0).tolist() == case["largest_index"]
        assert_close(found.values, case["values"])
        assert_close(found.vectors.max(axis=0), case["largest_value"])
        assert_close((found.vectors**2).sum(axis=0), case["squared_norms"])
        assert_close(found.scores[:3], case["scores_first_3_rows"])


def test_outliers(leukemia, family):
    for case in family["outliers"]:
        x = part(leukemia, case).copy()
        for row, shift in case.get("add_to_every_feature_of_row", {}).items():
            x[int(row)] += shift
        assert ecdm.find_outliers(x, case["alpha"]).indices.tolist() == case["outliers"]
        # The step that stopped, with their statistic turned into its p-value.
        rest, s = np.delete(x, case["outliers"], axis=0), case["last_statistic"]
        m = len(rest)
        tail = stats.t.sf(s * np.sqrt(m * (m - 2) / ((m - 1) ** 2 - m * s * s)), m - 2)
        scores = ecdm.pca(rest, 1).scores[:, 0]
        assert_close(_grubbs_pvalue(scores, np.abs(scores).argmax()), 2 * m * tail, 1e-9)
    assert any(case["outliers"] for case in family["outliers"])


def test_classifiers(leukemia, family):
    with np.load(data_file("all_leukemia.npz")) as file:
        labels = {name: file[name] for name in ("cell", "subtype")}
    for case in family["classifiers"]:
        train, test = (part(leukemia, case, name) for name in ("train", "test"))
        y = labels[case["label_field"]][case["train_list"]]
        selecting, machine = FSDQDA(case["fs_dqda"]["gamma"]), BiasCorrectedSVC()
        for name, model in [("dbda", DBDA()), ("gqda", GQDA()), ("fs_dqda", selecting)]:
            assert model.fit(train, y).predict(test).tolist() == case[name]["predicted"]
            assert_close(model.class_scores(test[:3]), case[name]["scores"])
        assert selecting.support_.sum() == case["fs_dqda"]["selected"]
        if len(case["labels"]) == 2:
            expected = case["bc_svm_linear"]
            assert machine.fit(train, y).predict(test).tolist() == expected["predicted"]
            assert_close(machine.decision_function(test[:3]), expected["scores"], 1e-4)
            assert_close(machine.bias_, expected["bias"])


def test_structures(leukemia, family):
    for case in family["structure_tests"]:
        for name in ("sphericity", "diagonal", "intraclass"):
            found = ecdm.structure_test(part(leukemia, case), name, method="normal")
            assert_close(found.statistic, case[name]["statistic"])
            assert found.pvalue == pytest.approx(case[name]["pvalue"], abs=1e-10)


def test_sparse_means(leukemia, family):
    for case in family["sparse_mean"]:
        groups = [part(leukemia, case, name) for name in ("x_rows", "y_rows") if case.get(name)]
        found = ecdm.sparse_mean(*groups)
        assert_close(found.target, case["target"])
        if found.target <= 0:  # There the authors keep one entry.
            assert not found.vector.any()
            continue
        assert found.support_size == case["support_size"]
        assert np.flatnonzero(found.vector)[:5].tolist() == case["first_nonzero"]
        assert_close(found.vector @ found.vector, case["squared_norm"])


def test_sparse_cross_covariances(leukemia, family):
    for case in family["sparse_cross_covariance"]:
        x, y = (part(leukemia, case, columns=name) for name in ("x_columns", "y_columns"))
        found = ecdm.sparse_cross_covariance(x, y, estimator="ecdm")
        assert found.matrix.nnz == case["support_size"]
        assert np.argwhere(found.matrix.toarray())[:4].tolist() == case["first_nonzero"]
        assert_close(found.target, case["target"])
        assert_close((found.matrix.data**2).sum(), case["squared_norm"])


def test_spikes(leukemia, family):
    for case in family["spikes"]:
        x = part(leukemia, case)
        if case["count"] < len(x) // 2 - 2:
            assert ecdm.count_spikes(x) == case["count"]
        else:
            with pytest.raises(
                ecdm.DegenerateDataError, match=f"reaches {case['count']}, the most"
            ):
                ecdm.count_spikes(x)


@pytest.mark.filterwarnings("ignore:.*smallest possible p-value")
def test_two_groups(leukemia, family):
    for case in family["third_party_li_chen"]:
        found = ecdm.covariance_test(part(leukemia, case, "x_rows"), part(leukemia, case, "y_rows"))
        assert_close([found.statistic, found.pvalue_normal], [case["statistic"], case["pvalue"]])


def test_k_groups(leukemia, family):
    for case in family["third_party_k_sample"]:
        groups = [part(leukemia, case | {"rows": rows}) for rows in case["group_rows"]]
        assert_close(ecdm.oneway_test(*groups).estimate, case["estimate"])
