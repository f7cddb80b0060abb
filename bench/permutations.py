"""Permutations as matrix products: their speed. And the accuracy of `"multilevel"`."""

import math
import time
from functools import partial

import numpy as np
from scipy import sparse

import ecdm
from common import header, leukemia, median_times, row, run_sections
from populations import b_cells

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
        'the same, `"ecdm"`, which NumPy does not do': (partial(screen, estimator="ecdm"), rival),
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
        times = median_times({"ours": ours, "theirs": theirs}, 2)
        ratio = times["theirs"] / times["ours"]
        row(name, *(f"{1e3 * seconds:,.0f}" for seconds in times.values()), f"{ratio:.1f}")


def _exact_two_groups(group: np.ndarray, y: np.ndarray) -> float:
    """For one feature of integers, count the splits by their sum, with a table of subset sums."""
    counts = np.zeros((group.sum() + 1, y.sum() + 1))
    counts[0, 0] = 1
    for value in y:
        counts[1:, value:] += counts[:-1, : counts.shape[1] - value].copy()
    distances = np.abs(np.arange(counts.shape[1]) - y.sum() / 2)
    return counts[-1, distances >= abs(y[group].sum() - y.sum() / 2)].sum() / counts[-1].sum()


def multilevel() -> None:
    header("case", "reference p", "mean p", "stated error", "actual error", "ms")
    rng, group = np.random.default_rng(0), np.arange(48) % 2 == 0
    cases = []
    for shift in (1.5, 2.5, 3.4):
        y = np.round(20 * (rng.normal(size=48) + shift * group)).astype(int)
        cases.append(
            ("24 + 24, one feature, counted", group, y, _exact_two_groups(group, y - y.min()))
        )
    y = (rng.normal(size=48) + 2.5 * group > 1.2).astype(int)
    cases.append(("the same, 0 or 1", group, y, _exact_two_groups(group, y)))
    x = rng.normal(size=(11, 3))
    y = x + 0.4 * rng.normal(size=(11, 3))
    exact = ecdm.correlation_test(x, y, "permutation", "u", math.factorial(11)).pvalue
    cases.append(("n = 11, two blocks, enumerated", x, y, exact))
    x, y = np.split(b_cells(rng, 48, 250), [50], axis=1)
    y[24:] = rng.permutation(y[24:])
    first = ecdm.pca(y, 1).scores[:, 0]
    for name, trait in [
        ("blocks", x),
        ("10 + 38", np.argsort(np.argsort(first + first.std() * rng.normal(size=48))) < 10),
    ]:
        plain = ecdm.correlation_test(trait, y, "permutation", "u", 10**7, rng=0).pvalue
        cases.append((f"ALL, {name}, 1e7 permutations", trait, y, plain))
    for name, x, y, reference in cases:
        start = time.perf_counter()
        runs = [ecdm.correlation_test(x, y, "multilevel", "u", rng=seed) for seed in range(100)]
        ms = (time.perf_counter() - start) * 10
        errors = [run.log_pvalue - math.log(reference) for run in runs]
        row(
            name,
            f"{reference:.1e}",
            f"{np.mean([run.pvalue for run in runs]):.1e}",
            f"{np.mean([run.log_pvalue_error for run in runs]):.2f}",
            f"{np.sqrt(np.mean(np.square(errors))):.2f}",
            f"{ms:.0f}",
        )


if __name__ == "__main__":
    run_sections(__doc__, speed, multilevel)
