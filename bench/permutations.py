"""Permutations as matrix products: their speed, and the error rate of `correction="max"`."""

from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import sparse

import ecdm
from common import best_times, header, leukemia, row, run_sections, simulate
from studies import b_cells

DRAWS = 9999
PERMUTED = {"method": "permutation", "n_resamples": DRAWS, "rng": 0}


def _shuffled(x: np.ndarray, block: int) -> list[np.ndarray]:
    """Return the centred trait and then its permutations, a block at a time."""
    rows = np.random.default_rng(0).permuted(np.tile(x - x.mean(), (DRAWS + 1, 1)), axis=1)
    rows[0] = x - x.mean()
    return np.split(rows, range(block, DRAWS, block))


def _diagonal(x: np.ndarray) -> np.ndarray:
    n = x.shape[1]
    return (x**2 - (x[0] @ x[0]) / (n * (n - 1))) * n / (n - 2)


def numpy_screen(x: np.ndarray, y: np.ndarray, sets: dict[int, np.ndarray]) -> np.ndarray:
    offsets = np.cumsum([0, *map(len, sets.values())])
    columns = np.concatenate(list(sets.values()))
    members = sparse.csr_array((np.ones(len(columns)), columns, offsets), (len(sets), y.shape[1]))
    y = np.ascontiguousarray((y - y.mean(axis=0)).T)
    squares, counts, observed = y**2, np.zeros(len(sets)), None
    for block in _shuffled(x, 128):
        sums = members @ ((y @ block.T) ** 2 - squares @ _diagonal(block).T)
        observed = sums[:, :1] if observed is None else observed
        counts += (sums >= observed).sum(axis=1)
    return counts / (DRAWS + 1)


def numpy_test(x: np.ndarray, y: np.ndarray) -> float:
    y = y - y.mean(axis=0)
    gram = y @ y.T
    sums = np.concatenate(
        [
            np.einsum("bn,bn->b", v @ gram, v) - _diagonal(v) @ gram.diagonal()
            for v in _shuffled(x, 1000)
        ]
    )
    return float(np.mean(sums >= sums[0]))


def speed() -> None:
    rng = np.random.default_rng(0)
    table = rng.permutation(leukemia()["x"])
    sets = {k: rng.choice(12_625, rng.integers(15, 501), replace=False) for k in range(5000)}
    x = rng.permutation(128) % 2
    screen = partial(ecdm.correlation_screen, x, table, sets, **PERMUTED)
    rival = partial(numpy_screen, x, table, sets)
    assert np.abs(screen(estimator="u").pvalue - rival()).max() < 0.04
    contests = {
        'a screen of 5,000 sets, n = 128, `"u"`': (partial(screen, estimator="u"), rival),
        'the same, with `correction="max"`': (partial(screen, "max", estimator="u"), rival),
        'the same, `"ecdm"`, which NumPy does not do': (screen, rival),
    }
    for n in (500, 128):
        x, y = rng.permutation(n) % 2, rng.normal(size=(n, 100))
        test = partial(ecdm.correlation_test, x, y, estimator="u", **PERMUTED)
        assert abs(test().pvalue - numpy_test(x, y)) < 0.03
        contests[f'one test, n = {n}, `"u"`'] = test, partial(numpy_test, x, y)
        means = partial(ecdm.mean_test, y[x == 0], y[x == 1], **PERMUTED)
        contests[f"`mean_test`, n = {n}"] = means, partial(numpy_test, x, y)
    header("9,999 permutations of two groups", "ecdm, ms", "NumPy's products, ms", "ratio")
    for name, (ours, theirs) in contests.items():
        times = best_times({"ours": ours, "theirs": theirs}, 2)
        ratio = times["theirs"] / times["ours"]
        row(name, *(f"{1e3 * seconds:,.0f}" for seconds in times.values()), f"{ratio:.1f}")


def _any_found(rng: Generator, design: str, estimator: str, shift: float) -> str:
    """Test 200 windows of 30 probes, each one probe on from the last."""
    sets, rows, found = {k: range(k, k + 30) for k in range(200)}, np.arange(24), []
    options = {
        "12 + 12": {},
        "the same, in 3 batches": {"covariates": (rows // 8).astype(str)},
        "12 pairs": {"subjects": rows // 2},
    }[design]
    for _ in range(2000 if shift == 0 else 200):
        y = b_cells(rng, 24, 229)
        y[1::2, 100:110] += shift * y[:, 100:110].std(axis=0)
        given = {"method": "permutation", "estimator": estimator, "n_resamples": 999, "rng": rng}
        screen = ecdm.correlation_screen(rows % 2, y, sets, "max", **given, **options)
        found.append(screen.pvalue_adjusted.min() <= 0.05)
    return f"{np.mean(found):.3f}"


def family_wise() -> None:
    cases = [
        ("12 + 12", "u"),
        ("12 + 12", "ecdm"),
        ("the same, in 3 batches", "u"),
        ("12 pairs", "u"),
    ]
    found = simulate(_any_found, [(*case, shift) for case in cases for shift in (0, 1.2)])
    header("design", "estimator", "any set found, with no effect", "with 10 probes shifted")
    for case in cases:
        row(*case, next(found), next(found))


if __name__ == "__main__":
    run_sections(__doc__, speed, family_wise)
