import pickle

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

import ecdm
from ecdm._distributions import wishart


@pytest.mark.parametrize(("df1", "df2"), [(1, 1), (1, 200), (7, 12), (50, 3)])
def test_one_feature_gives_the_f_distribution(df1, df2):
    distribution, f = ecdm.largest_root_ratio([2], [5], df1, df2), stats.f(df2, df1, scale=2.5)
    levels = np.array([0.001, 0.05, 0.5, 0.9, 0.999])
    t = f.ppf(levels)
    np.testing.assert_allclose(distribution.cdf(t), levels, atol=1e-8)
    np.testing.assert_allclose(distribution.sf(t), 1 - levels, atol=1e-8)
    np.testing.assert_allclose(distribution.pdf(t), f.pdf(t), rtol=1e-5)
    np.testing.assert_allclose(distribution.ppf(levels), t, rtol=1e-5)


@pytest.mark.parametrize(
    ("values1", "values2", "df1", "df2"),
    [([6, 3], [1, 5], 2, 30), ([6, 3, 1], [6, 3, 1], 50, 20), ([9, 5, 2], [4, 4, 4], 3, 6)],
)
@pytest.mark.slow
def test_against_simulation(rng, values1, values2, df1, df2):
    def largest(values, df):
        draws = stats.wishart(df, np.diag(values)).rvs(100_000, random_state=rng)
        return np.linalg.eigvalsh(draws)[:, -1] / df

    distribution = ecdm.largest_root_ratio(values1, values2, df1, df2)
    levels = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
    found = distribution.cdf(np.quantile(largest(values2, df2) / largest(values1, df1), levels))
    assert (np.abs(found - levels) < 4 * np.sqrt(levels * (1 - levels) / 100_000)).all()
    area, _ = integrate.quad(distribution.pdf, *distribution.ppf([0.2, 0.7]))
    assert area == pytest.approx(0.5, abs=1e-7)


@pytest.mark.parametrize(("df", "x"), [(3, 4), (4, 11), (50, 68)])
@pytest.mark.slow
def test_three_equal_eigenvalues_against_their_joint_density(df, x):
    """De Bruijn's formula turns the ordered triple integral into a Pfaffian of double ones."""

    def mass(end):
        a = mpmath.mpf(df - 2) / 2

        def below(i, t):
            return mpmath.gammainc(a + i, 0, t)

        def pair(i, j):
            def integrand(t):
                return t ** (a - 1) * mpmath.exp(-t) * (t**j * below(i, t) - t**i * below(j, t))

            return mpmath.quad(integrand, mpmath.linspace(0, end, 6))

        return pair(0, 1) * below(2, end) - pair(0, 2) * below(1, end) + pair(1, 2) * below(0, end)

    expected = float(mass(x / 2) / mass(df + 60))
    assert wishart.largest_root_cdf((1, 1, 1), df, x) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("df", "x"), [(3, 20), (10, 70), (50, 330)])
def test_two_unequal_eigenvalues_against_their_joint_density(df, x):
    def density(m2, m1):
        log = (df - 3) / 2 * np.log(m1 * m2 / df**2) - m1 / 12 - m2 / 6
        return np.exp(log) * (m1 - m2) * special.i0e((m1 - m2) / 24)

    def mass(end):
        return integrate.dblquad(density, 0, end, 0, lambda m1: m1, epsabs=0, epsrel=1e-9)[0]

    expected = mass(x) / mass(12 * df + 400)
    assert wishart.largest_root_cdf((6, 3), df, x) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("df", "x"), [(3, 20), (10, 70), (50, 330), (200, 1250)])
def test_the_quadrature_does_not_depend_on_which_column_is_added_last(df, x):
    """The formula holds for any first value, and each choice gives another integrand."""
    one, other = (wishart.largest_root_cdf(v, df, x) for v in ((6, 3, 1), (3, 6, 1)))
    assert 0.1 < one < 0.9
    assert one == pytest.approx(other, abs=1e-7)


def test_the_ends_of_the_support():
    distribution = pickle.loads(pickle.dumps(ecdm.largest_root_ratio([2, 1], [2, 1], 5, 5)))
    np.testing.assert_array_equal(
        distribution.cdf([[-1, 0], [np.inf, np.nan]]), [[0, 0], [1, np.nan]]
    )
    np.testing.assert_array_equal(distribution.sf([0, np.inf]), [1, 0])
    np.testing.assert_array_equal(distribution.pdf([-1, 0, np.inf]), 0)
    np.testing.assert_array_equal(distribution.ppf([0, 1, 2]), [0, np.inf, np.nan])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([4, 3, 2, 1], [4, 3, 2, 1], 9, 9), "at most 3"),
        (([2, 1], [2], 9, 9), "same length"),
        (([2, 0], [2, 1], 9, 9), "positive"),
        (([2, 1], [2, 1], 1, 9), "df1 must be an integer from 2 to 200"),
        (([2, 1], [2, 1], 9, 10**6), "df2"),
    ],
)
def test_outside_its_domain_it_refuses(arguments, message):
    with pytest.raises(ValueError, match=message):
        ecdm.largest_root_ratio(*arguments)
