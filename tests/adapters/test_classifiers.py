import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse
from sklearn.model_selection import cross_val_score
from sklearn.multiclass import OneVsOneClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import containers
from ecdm.sklearn import DBDA, FSDQDA, GQDA, BiasCorrectedSVC
from support import assert_close

every_classifier = pytest.mark.parametrize("kind", [DBDA, GQDA, FSDQDA, BiasCorrectedSVC])


def classes(rng, sizes, p=40):
    codes = rng.permutation(np.repeat(range(len(sizes)), sizes))
    x = rng.normal(size=(len(codes), p)) * (1 + codes[:, None] / 4)
    return x + 3 * (np.arange(p) % 8 == codes[:, None]), np.array(["ill", "well", "other"])[codes]


@every_classifier
@pytest.mark.slow
def test_scikit_learns_checks(kind):
    results = check_estimator(kind(), on_skip=None)
    assert {r["check_name"] for r in results if r["status"] != "passed"} <= {
        "check_array_api_input"
    }


@every_classifier
def test_in_a_pipeline_with_text_labels(rng, kind):
    x, y = classes(rng, (30, 20))
    assert (
        cross_val_score(make_pipeline(StandardScaler(), kind()), pd.DataFrame(x), y, cv=3).mean()
        > 0.9
    )
    model = kind().fit(x, y)
    stored = pickle.dumps(model)
    assert b"ecdm.sklearn._" not in stored
    expected = pickle.loads(stored).decision_function(x)
    named = pd.DataFrame(x).rename(index="s{}".format, columns="g{}".format)
    for make in (sparse.csr_array, lambda x: x + 1e6, lambda _: containers.annotated(named)):
        assert_close(kind().fit(make(x), y).decision_function(make(x)), expected, 1e-5)
    matched = kind().fit(named, pd.Series(y, named.index)[::-1])
    assert_close(matched.decision_function(named.iloc[:, ::-1]), expected, 1e-5)


def test_the_discriminants_scores(rng):
    (x, y), new = classes(rng, (9, 14, 20)), rng.normal(size=(3, 40))
    groups = [x[y == name] for name in sorted(set(y))]
    means, variances = [g.mean(0) for g in groups], [g.var(0, ddof=1) for g in groups]
    terms = [
        ((means[g] - means[h]) ** 2 + variances[g]) / variances[h]
        for g, h in itertools.permutations(range(3), 2)
    ]
    chosen = np.mean(terms, axis=0) - 1 > (math.log(40) / 9) ** 0.15
    assert 0 < chosen.sum() < 40
    for model, score in [
        (DBDA(), lambda d, v, n: d.sum() - v.sum() / n),
        (GQDA(), lambda d, v, n: 40 * (d.sum() / v.sum() + math.log(v.sum()) - 1 / n)),
        (FSDQDA(0.3), lambda d, v, n: (d / v + np.log(v) - 1 / n)[chosen].sum()),
    ]:
        expected = [
            [score((z - g.mean(0)) ** 2, g.var(0, ddof=1), len(g)) for g in groups] for z in new
        ]
        assert_close(model.fit(x, y).class_scores(new), expected)
        assert list(model.predict(new)) == list(model.classes_[np.argmin(expected, axis=1)])


def test_the_machine_against_a_quadratic_program(rng):
    (x, y), new = classes(rng, (12, 4), 30), rng.normal(size=(5, 30))
    margins = np.column_stack([x, np.ones(16)]) * np.where(y == "well", 1, -1)[:, None]
    plane = optimize.minimize(
        lambda w: w[:-1] @ w[:-1],
        np.zeros(31),
        constraints={"type": "ineq", "fun": lambda w: margins @ w - 1},
        tol=1e-13,
    ).x
    a, b = x[y == "ill"], x[y == "well"]
    bias = (a.var(0, ddof=1).sum() / 12 - b.var(0, ddof=1).sum() / 4) / (
        (a.mean(0) - b.mean(0)) ** 2
    ).sum()
    model = BiasCorrectedSVC().fit(x, y)
    assert model.hard_margin_
    assert_close(model.bias_, bias)
    assert_close(model.decision_function(new), new @ plane[:-1] + plane[-1] - bias, 1e-4)
    assert_close(model.decision_function(new), new @ model.coef_[0] + model.intercept_)
    assert not BiasCorrectedSVC().fit(rng.normal(size=(40, 2)), np.arange(40) % 2).hard_margin_


def test_refusals_and_their_advice(rng):
    x, y = classes(rng, (9, 9, 9))
    flat = np.where((y == "ill")[:, None], 0, x)
    for model, data, labels, message in [
        (DBDA(), x, ["a"] + ["b"] * 26, "class 'a' has 1 sample"),
        (GQDA(), flat, y, "class 'ill' has no variance; use DBDA"),
        (FSDQDA(), flat, y, "use DBDA"),
        (FSDQDA(1), x, y, "gamma must be between 0 and 1"),
        (BiasCorrectedSVC(), x, y, "OneVsOneClassifier"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(data, labels)
    assert DBDA().fit(flat, y).score(flat, y) == 1
    assert OneVsOneClassifier(BiasCorrectedSVC()).fit(x, y).score(x, y) == 1
