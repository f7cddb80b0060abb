"""The papers' definitions as literal loops. They share nothing with the library."""

import collections
import itertools
import math

import numpy as np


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


def spiked_z(x, y, counts):
    """Aoshima and Yata's statistic, from the features, about the pooled mean."""
    origin, estimate, variance, rests, projected = np.vstack([x, y]).mean(0), 0, 0, [], []
    for rows, k in zip((x - origin, y - origin), counts, strict=True):
        n, centred = len(rows), rows - rows.mean(0)
        values, h, u = noise_reduced(rows, k)
        own = n / (n - 1) * u * (centred * rows).sum(1)[:, None]
        scores = math.sqrt(n - 1) / ((n - 2) * np.sqrt(values)) * (rows @ centred.T @ u - own)
        pairs = itertools.permutations(range(n), 2)
        estimate += np.mean([rows[i] @ rows[j] - scores[i] @ scores[j] for i, j in pairs])
        variance += 2 * tail_energies(rows)[k] / (n * (n - 1))
        rests.append(rows.mean(0) - h @ scores.mean(0))
        projected.append((centred - u @ u.T @ centred) / math.sqrt(n * (n - 1)))
    variance += 4 * ((projected[0] @ projected[1].T) ** 2).sum()
    return (estimate - 2 * rests[0] @ rests[1]) / math.sqrt(variance)


def prepared(x, missing="raise", scale=False):
    """Each feature less its observed mean, over its observed deviation, and 0 where missing."""
    result = np.zeros(x.shape)
    for k, column in enumerate(x.T):
        seen = ~np.isnan(column)
        if len(set(column[seen])) > 1 and (seen.all() or missing == "mean"):
            spread = column[seen].std(ddof=1) if scale else 1
            result[seen, k] = (column[seen] - column[seen].mean()) / spread
    return result
