"""`enrichment` and `direction`, against limma and against their definitions."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import ecdm
from ecdm._distributions.moderated import fit_prior, t_as_z
from support import assert_close

N, P = 14, 900
GROUP, AGE = np.arange(N) % 2, np.cos(np.arange(N) ** 2.0)
SETS = {"up": range(20), "down": range(20, 60), "mixed": range(10, 30), "none": range(100, 190)}


def expression():
    rng = np.random.default_rng(5)
    y = rng.normal(size=(N, P)) * np.sqrt(4 / rng.chisquare(4, P)) + np.outer(
        AGE, rng.normal(size=P)
    )
    return y + np.outer(GROUP, np.r_[np.full(20, 0.8), np.full(40, -0.6), np.zeros(P - 60)])


# limma 3.54.1, for the design ~ AGE + GROUP: camera's t, from its p-value and direction; the score
# of the definition, from zscoreT(eBayes(lmFit(...))$t); and eBayes's df.prior and s2.prior.
CAMERA = [6.1170862, -3.2944063, 2.062051, 0.47973005]
BY_LIMMA = [5.9640575, -3.2487859, 2.0537778, 0.4684512]
PRIOR = [3.8431623, 1.0133477]


def competitive(scores, members):
    p, k = len(scores), len(members)
    error = scores.std(ddof=1) * np.sqrt((1 / k - 1 / p) * (1 + 0.01 * (k - 1)))
    return (scores[members].mean() - scores.mean()) / error


def left_by(columns, values):
    return values - columns @ np.linalg.lstsq(columns, values, rcond=None)[0]


def test_direction_against_limma():
    screen = ecdm.correlation_screen(GROUP, expression(), SETS, covariates=AGE)
    np.testing.assert_allclose(screen.direction, BY_LIMMA, rtol=1e-4)
    np.testing.assert_allclose(screen.direction, CAMERA, rtol=0.05)
    residuals = left_by(np.c_[np.ones(N), AGE, GROUP], expression())
    np.testing.assert_allclose(fit_prior((residuals**2).sum(axis=0), N - 3), PRIOR, rtol=1e-6)
    assert list(screen.ranking("direction")) == [0, 1, 2, 3]


@pytest.mark.parametrize("degrees", [3, 9.5, 400])
def test_t_as_z(degrees):
    t = np.array([-30, -2, 0.1, 1, 6])
    exact = np.sign(t) * stats.norm.isf(stats.t.sf(np.abs(t), degrees))
    np.testing.assert_allclose(t_as_z(t, degrees), exact, rtol=2e-3)


@pytest.mark.parametrize("design", ["plain", "covariates", "within", "between", "levels"])
def test_enrichment_is_its_definition(design):
    y, rows = expression(), np.arange(N)
    x, known, options, given = GROUP, np.ones((N, 1)), {"estimator": "u"}, y
    if design == "covariates":
        known, options["covariates"] = np.c_[known, AGE], AGE
    elif design == "within":
        known, options["subjects"] = np.eye(7)[rows // 2], rows // 2
    elif design == "between":
        x, options["subjects"] = AGE[rows // 2], rows // 2
    elif design == "levels":
        x = (rows % 3).astype(str)
    columns = np.eye(3)[rows % 3] if design == "levels" else x[:, None]
    if design == "between":
        y, columns, known = (y[::2] + y[1::2]) / 2, columns[::2], known[::2]
    before, after = (left_by(z, y) ** 2 for z in (known, np.c_[known, columns]))
    squared = 1 - after.sum(axis=0) / before.sum(axis=0)
    screen = ecdm.correlation_screen(x, given, SETS, **options)
    assert_close(screen.enrichment, [competitive(squared, list(s)) for s in SETS.values()], 1e-8)
    assert (screen.direction is None) == (design == "levels")
    assert list(screen.ranking("enrichment")) == list(np.argsort(-screen.enrichment))


@pytest.mark.parametrize(
    "options", [{}, {"subjects": np.arange(N) // 2}, {"missing": "drop"}], ids=str
)
@pytest.mark.parametrize("container", [np.array, sparse.csr_matrix])
def test_constant_and_bad_features_take_no_part(options, container):
    y, x = expression(), AGE[np.arange(N) // 2]
    more = np.c_[y, np.ones(N), np.r_[np.nan, AGE[1:]], np.r_[np.inf, AGE[1:]]]
    found, expected = (
        ecdm.correlation_screen(x, container(data), SETS, estimator="u", **options)
        for data in (more, y)
    )
    assert_close(
        [found.enrichment, found.direction], [expected.enrichment, expected.direction], 1e-8
    )


def test_up_is_in_the_later_level_and_a_set_of_all_scores_zero():
    labels, sets = pd.Series(np.where(GROUP, "b", "a")), SETS | {"all": range(P)}
    found = ecdm.correlation_screen(labels, expression(), sets, estimator="u")
    flipped = ecdm.correlation_screen(-GROUP, expression(), sets, estimator="u")
    assert found.direction[0] > 2
    assert_close(found.direction, -flipped.direction)
    assert found.enrichment[-1] == found.direction[-1] == 0
    assert list(found.to_frame())[-2:] == ["enrichment", "direction"]


def test_a_wide_block_has_no_scores(rng):
    screen = ecdm.correlation_screen(rng.normal(size=(N, 21)), expression(), SETS, estimator="u")
    assert screen.enrichment is screen.direction is None
    with pytest.raises(ValueError, match="no enrichment, which needs a trait of at most 20"):
        screen.ranking("enrichment")
    assert len(screen.to_frame()) == len(SETS)
