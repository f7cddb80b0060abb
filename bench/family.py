"""Simulate the RV interval, the covariance tests, the spiked test and the outlier test."""

import itertools
from functools import partial

import numpy as np
from numpy.random import Generator

import ecdm
from common import compressed, header, leukemia, row, run_sections, simulate

RUNS = 2000


def _rate(pvalues: list[float]) -> str:
    return f"{np.mean(np.less_equal(pvalues, 0.05)):.3f}"


def _coverage(rng: Generator, probes: tuple[int, int], kept: float) -> list[str]:
    """Take the 128 patients as the population, with only a share of them keeping their partner."""
    columns = np.random.default_rng(1).permutation(12_625)[: sum(probes)]
    x, y = map(compressed, np.split(leukemia()["x"][:, columns], [probes[0]], axis=1))
    moved = np.arange(round(128 * kept), 128)
    y[moved] = y[np.random.default_rng(2).permutation(moved)]
    truth = np.square(x.T @ y).sum() / np.linalg.norm(x.T @ x) / np.linalg.norm(y.T @ y)
    shares = []
    for n in (20, 50, 200):
        draws = (rng.integers(128, size=n) for _ in range(RUNS))
        found = [ecdm.rv_interval(x[rows], y[rows]) for rows in draws]
        shares.append(f"{np.mean([one.low <= truth <= one.high for one in found]):.3f}")
    return [f"{truth:.2f}", *shares]


def interval() -> None:
    header("probes", "RV", "n = 20", "n = 50", "n = 200")
    settings = [
        ((200, 200), 0.3),
        ((200, 200), 0.7),
        ((10, 200), 1),
        ((100, 200), 1),
        ((600, 2000), 1),
    ]
    for (probes, _), cells in zip(settings, simulate(_coverage, settings), strict=True):
        row(f"{probes[0]} and {probes[1]:,}", *cells)


def _rows(rng: Generator, data: str, n: int) -> np.ndarray:
    if data == "ALL":
        return leukemia()["x"][np.ix_(rng.permutation(95)[:n], rng.integers(12_625, size=200))]
    x = rng.normal(size=(n, 200))
    return x / rng.chisquare(5, (n, 1)) ** 0.5 if data == "t(5)" else x


def _covariance(rng: Generator, data: str, n1: int, n2: int) -> list[str]:
    def test(spread: float) -> ecdm.CovarianceTestResult:
        x, y = np.split(_rows(rng, data, n1 + n2), [n1])
        return ecdm.covariance_test(spread * x + 1, y, n_resamples=199, rng=rng)

    null, power = [test(1) for _ in range(RUNS)], [test(1.5).pvalue for _ in range(RUNS // 4)]
    return [_rate([r.pvalue for r in null]), _rate([r.pvalue_normal for r in null]), _rate(power)]


def covariance() -> None:
    header("data", "sizes", "permutation", "normal", "power, spread 1.5")
    settings = [(data, *s) for data in ("ALL", "normal") for s in ((10, 10), (10, 30), (40, 40))]
    for (data, n1, n2), cells in zip(settings, simulate(_covariance, settings), strict=True):
        row(data, f"{n1} + {n2}", *cells)


def _structure(rng: Generator, data: str, n: int) -> list[str]:
    names = ("sphericity", "diagonal", "intraclass")
    draws = (_rows(rng, data, n) for _ in range(RUNS))
    pvalues = [[ecdm.structure_test(x, name).pvalue for name in names] for x in draws]
    return [_rate(column) for column in np.transpose(pvalues)]


def structure() -> None:
    header("data", "n", "sphericity", "diagonal", "intraclass")
    settings = list(itertools.product(("normal", "t(5)"), (20, 60)))
    for setting, cells in zip(settings, simulate(_structure, settings), strict=True):
        row(*setting, *cells)


def _spiked(rng: Generator, case: str, n1: int, n2: int) -> list[str]:
    data = leukemia()
    b_cells = compressed(data["x"][:95])
    fusion, negative = (b_cells[data["subtype"][:95] == name] for name in ("BCR/ABL", "NEG"))

    def draw() -> list[np.ndarray]:
        if case.startswith("BCR"):
            return [rng.permutation(fusion)[:n1], rng.permutation(negative)[:n2]]
        if case.startswith("null: random"):
            return np.split(rng.permutation(b_cells)[: n1 + n2], [n1])
        x, y = rng.normal(size=(n1, 300)), rng.normal(size=(n2, 300))
        x[:, 0] *= 20
        y[:, int(case.startswith("null"))] *= 20
        x[:, 0] += 20 * case.startswith("a shift")
        return [x, y]

    pairs = (draw() for _ in range(RUNS // 4))
    tests = (partial(ecdm.spiked_mean_test, n_resamples=99, rng=rng), ecdm.mean_test)
    return [
        _rate(p) for p in np.transpose([[test(*pair).pvalue for test in tests] for pair in pairs])
    ]


def spiked() -> None:
    header("case", "sizes", "`spiked_mean_test`", "`mean_test`")
    settings = [("BCR/ABL against NEG", n, n) for n in (10, 20)]
    settings += [
        ("null: random B cells", 10, 10),
        ("null: spikes that point different ways", 15, 30),
    ]
    settings += [("a shift along the one spike", 20, 20)]
    for (case, n1, n2), cells in zip(settings, simulate(_spiked, settings), strict=True):
        row(case, f"{n1} + {n2}", *cells)


def _weak(rng: Generator, data: str) -> list[str]:
    draws = [_rows(rng, data, 40) for _ in range(RUNS // 4)]
    alarms = np.mean([len(ecdm.find_outliers(x).indices) > 0 for x in draws])
    kept = [ecdm.sparse_mean(x[:20], x[20:]).support_size for x in draws]
    support = [ecdm.sparse_pca(x, 1).support_sizes[0] for x in draws]
    return [f"{alarms:.1%}", f"{np.mean(np.greater(kept, 0)):.0%}", f"{np.median(support):.0f}"]


def nothing_to_find() -> None:
    header(
        "data", "`find_outliers` finds one", "`sparse_mean` keeps a feature", "`sparse_pca` keeps"
    )
    settings = [("normal",), ("ALL",), ("t(5)",)]
    for setting, cells in zip(settings, simulate(_weak, settings), strict=True):
        row(*setting, *cells)


if __name__ == "__main__":
    run_sections(__doc__, interval, covariance, structure, spiked, nothing_to_find)
