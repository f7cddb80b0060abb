"""The papers' definitions as literal loops. They share nothing with the library."""

import collections
import itertools
import math

import numpy as np
from scipy import stats

from ecdm._distributions.moments import skewness


def halves(n, k):
    """V_n(1)(k) and V_n(2)(k) as printed, turned to indices from 0 at the end."""
    n1 = math.ceil(n / 2)
    n2, h = n - n1, k // 2
    v1 = range(h - n1 + 1, h + 1) if h >= n1 else [*range(1, h + 1), *range(h + n2 + 1, n + 1)]
    v2 = range(h + 1, h + n2 + 1) if h <= n1 else [*range(1, h - n1 + 1), *range(h + 1, n + 1)]
    return [i - 1 for i in v1], [i - 1 for i in v2]


def ecdm_average(term, *blocks):
    """u_n times the mean over i < j of term(d, e, ...), with a d and an e for each block."""
    n = len(blocks[0])
    n1, n2 = math.ceil(n / 2), n // 2
    total = 0
    for i, j in itertools.combinations(range(1, n + 1), 2):
        v1, v2 = halves(n, i + j)
        parts = [(x[i - 1] - x[v1].mean(0), x[j - 1] - x[v2].mean(0)) for x in blocks]
        total = total + term(*itertools.chain(*parts))
    return n1 * n2 / ((n1 - 1) * (n2 - 1)) * total / math.comb(n, 2)


def ecdm_cross(x, y):
    return ecdm_average(lambda dx, ex, dy, ey: (dx @ ex) * (dy @ ey), x, y)


def product_of_traces(x, y):
    return ecdm_average(lambda a, b, c, d: ((a @ a) * (d @ d) + (c @ c) * (b @ b)) / 2, x, y)


def covariance_square(x):
    return ecdm_average(lambda d, e: (d @ e) * (np.outer(d, e) + np.outer(e, d)) / 2, x)


def u_square(x):
    """Chen, Zhang and Zhong's three sums over distinct indices."""
    g, n = (x @ x.T).tolist(), len(x)

    def mean(term, count):
        tuples = itertools.permutations(range(n), count)
        return math.fsum(term(*indices) for indices in tuples) / math.perm(n, count)

    return (
        mean(lambda i, j: g[i][j] ** 2, 2)
        - 2 * mean(lambda i, j, k: g[i][j] * g[j][k], 3)
        + mean(lambda i, j, k, m: g[i][j] * g[k][m], 4)
    )


def u_square_fast(x):
    """The same, as Srivastava, Yanagihara and Kubokawa (2014) rewrite it."""
    n, y = len(x), x - x.mean(0)
    d = (y * y).sum(1)
    squares = ((y.T @ y if n > x.shape[1] else y @ y.T) ** 2).sum()
    return ((n - 1) * (n - 2) * squares - n * (n - 1) * d @ d + d.sum() ** 2) / math.perm(n, 4)


def u_cross(x, y, square=u_square):
    return (square(np.hstack([x, y])) - square(x) - square(y)) / 2


def covariance(x, y=None):
    y = x if y is None else y
    return (x - x.mean(0)).T @ (y - y.mean(0)) / (len(x) - 1)


def cdm_square(x):
    n1 = math.ceil(len(x) / 2)
    return (covariance(x[:n1]) * covariance(x[n1:])).sum()


def srivastava_reid(x, y):
    n = len(x)
    traces = x.var(0, ddof=1).sum() * y.var(0, ddof=1).sum()
    return (n - 1) ** 2 / ((n - 2) * (n + 1)) * ((covariance(x, y) ** 2).sum() - traces / (n - 1))


def chen_qin(x):
    n, total = len(x), 0
    for j, k in itertools.permutations(range(n), 2):
        rest = np.delete(x, [j, k], axis=0).mean(0)
        total += (x[j] @ (x[k] - rest)) * (x[k] @ (x[j] - rest))
    return total / (n * (n - 1))


def mean_distance(x, y):
    """Chen and Qin's two-sample statistic."""
    within = [np.mean([a @ b for a, b in itertools.permutations(z, 2)]) for z in (x, y)]
    return sum(within) - 2 * np.mean([a @ b for a in x for b in y])


def cdm_pca(x):
    """Steps 1 to 5 of the CDM manual."""
    n1 = math.ceil(len(x) / 2)
    n2 = len(x) - n1
    x1, x2 = (x[:n1] - x[:n1].mean(0)).T, (x[n1:] - x[n1:].mean(0)).T
    u1, values, u2 = np.linalg.svd(x1.T @ x2 / math.sqrt((n1 - 1) * (n2 - 1)))
    vectors, scores = [], []
    for i in range(min(n2 - 1, x.shape[1])):
        h = x1 @ u1[:, i] / math.sqrt(n1 - 1) + x2 @ u2[i] / math.sqrt(n2 - 1)
        h /= 2 * math.sqrt(values[i])
        vectors.append(h / np.linalg.norm(h))
        first = u1[:, i] * math.sqrt((n1 - 1) * values[i])
        scores.append([*first, *(u2[i] * math.sqrt((n2 - 1) * values[i]))])
    return values[: len(vectors)], np.transpose(vectors), np.transpose(scores)


def u_centred_given(x, z):
    """x's U-centred Gram matrix given the design z, and the dimension of such matrices."""
    r = np.eye(len(z)) - z @ np.linalg.pinv(z)
    residual = r @ x @ x.T @ r
    d = np.linalg.pinv(r * r, 1e-10, hermitian=True) @ np.diag(residual)
    m = round(np.trace(r))
    return residual - r * d @ r, m * (m + 1) / 2 - np.linalg.matrix_rank(r * r, 1e-10, True)


Invariants = collections.namedtuple("Invariants", "squares cubes trace_of_cube")


def invariants(m):
    return Invariants((m**2).sum(), (m**3).sum(), np.trace(m @ m @ m))


def trim(v, target):
    kept, flat = np.zeros(v.size), v.ravel()
    for k in sorted(range(v.size), key=lambda k: -abs(flat[k])):
        if kept @ kept >= target:
            break
        kept[k] = flat[k]
    return kept.reshape(v.shape)


def noise_reduced(x, count):
    """The corrected eigenvalues, the directions h and the dual vectors u."""
    n, centred = len(x), x - x.mean(0)
    sample, u = np.linalg.eigh(centred @ centred.T / (n - 1))
    sample, u = sample[::-1], u[:, ::-1][:, :count]
    values = np.array([sample[j] - sample[j + 1 :].sum() / (n - 2 - j) for j in range(count)])
    return values, centred.T @ u / np.sqrt((n - 1) * values), u


def tail_energies(x):
    a, b = np.array_split(x, 2)
    cross = (a - a.mean(0)) @ (b - b.mean(0)).T / math.sqrt((len(a) - 1) * (len(b) - 1))
    return np.cumsum(np.linalg.svd(cross, compute_uv=False)[::-1] ** 2)[::-1]


def count_spikes(x):
    (n, p), psi = x.shape, tail_energies(x)
    last = min(n // 2 - 1, p)
    for j in range(1, last):
        if psi[j] / psi[j - 1] * (1 + j * math.sqrt(math.log(n) / n)) > 1:
            return j - 1
    return min(last, n // 2 - 2)


def prepared(x, missing="raise", scale=False):
    """Each feature less its observed mean, over its observed deviation, and 0 where missing."""
    result = np.zeros(x.shape)
    for k, column in enumerate(x.T):
        seen = ~np.isnan(column)
        if len(set(column[seen])) > 1 and (seen.all() or missing == "mean"):
            spread = column[seen].std(ddof=1) if scale else 1
            result[seen, k] = (column[seen] - column[seen].mean()) / spread
    return result


def inflation(a, b, weights):
    """The mean over pairs of a_i a_j b_i b_j, over those of a_i a_j and of b_i b_j."""
    pairs = np.outer(weights, weights)[np.triu_indices(len(a), 1)]
    of_a, of_b = (np.outer(v, v)[np.triu_indices(len(a), 1)] for v in (a, b))
    means = [np.average(values, weights=pairs) for values in (of_a * of_b, of_a, of_b)]
    return max(means[0] / means[1] / means[2], 1) if means[0] > 0 else 1


def default_pvalue(gx, gy, z):
    """That of method="auto", from two Gram matrices and the design, with no regard to ties."""
    n, r = len(z), np.eye(len(z)) - z @ np.linalg.pinv(z)
    m, left = round(r.trace()), r.diagonal()
    noises = [np.linalg.solve(r * r, (r @ g @ r).diagonal()) for g in (gx, gy)]
    ux, uy = (r @ (g - np.diag(d)) @ r for g, d in zip((gx, gy), noises, strict=True))
    (a, b), xy, xx, yy = np.maximum(noises, 0), (ux * uy).sum(), (ux * ux).sum(), (uy * uy).sum()
    t = xy * math.sqrt((m * (m + 1) / 2 - n) / (xx * yy))
    skew = skewness(m + 1, invariants(ux), invariants(uy))

    def fitted(t):
        tail = max(stats.pearson3.sf(t, skew), stats.norm.sf(t) * (skew < 0))
        return min(tail, 1 - stats.norm.cdf(t) / n)

    if t <= 0:
        return fitted(t)
    residuals = [(a, np.maximum(b - xy / xx * a, 0)), (b, np.maximum(a - xy / yy * b, 0))]
    factor = max(inflation(*pair, left) for pair in residuals) * (1 - xy**2 / (xx * yy))
    terms = [left * own * rest for own, rest in residuals]
    degrees = min(max(w.sum() ** 2 / (w @ w) - 1, 0.5) for w in terms if np.count_nonzero(w) > 1)
    d = max(8 / skew**2, 1)
    welch = stats.f.sf(1 + t * math.sqrt(2 / d / factor), d, d * degrees)
    return max(fitted(t), min(fitted(t / math.sqrt(inflation(a, b, left))), welch))
