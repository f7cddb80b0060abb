"""Simulate the mean test and the two-stage designs, beside the figures of Yata (2011)."""

import functools

import numpy as np
from numpy.random import Generator

import ecdm
from common import compressed, header, leukemia, rejection_ratios, row, run_sections, simulate

P, PILOT, RUNS = 1600, 20, 2000
# Each group's (c, rho), then the printed mean of N1 and N2, their variances, and the coverage.
TABLE = {
    ((1, 0.3), (1, 0.3)): ("58.50, 58.50", "15.13, 14.83", 0.943),
    ((1, 0.3), (1, 0.4)): ("62.17, 70.07", "16.60, 27.08", 0.950),
    ((1, 0.3), (1.5, 0.3)): ("64.88, 79.33", "17.53, 29.48", 0.946),
}
Model = tuple[float, ...]


@functools.cache
def root(c: float, rho: float, spike: float = 0) -> np.ndarray:
    """Return L with L L' = c B R B, plus a spike along the diagonal direction."""
    k = np.arange(1, P + 1)
    b = np.sqrt(0.5 + k / (P + 1))
    return np.linalg.cholesky(c * np.outer(b, b) * rho ** np.cbrt(abs(k[:, None] - k)) + spike / P)


def two_stages(
    rng: Generator,
    design: ecdm.RegionDesign | ecdm.PowerDesign,
    models: list[Model],
    estimator: str,
) -> list[np.ndarray]:
    def draw(model: Model, n: int) -> np.ndarray:
        return rng.standard_normal((n, P)) @ root(*model).T

    pilots = [draw(model, PILOT) for model in models]
    sizes = design.sample_sizes(pilots, estimator)
    return [
        np.vstack([x, draw(m, n - PILOT)]) for x, m, n in zip(pilots, models, sizes, strict=True)
    ]


def _pair(values: np.ndarray) -> str:
    return ", ".join(f"{value:.2f}" for value in values)


def _region(rng: Generator, models: list[Model], estimator: str, delta: float) -> list[str]:
    design, sizes, covered = ecdm.RegionDesign([1, 1], delta), [], 0
    for _ in range(RUNS):
        samples = two_stages(rng, design, models, estimator)
        sizes.append([len(x) for x in samples])
        covered += design.region(samples).contains(0)
    return [_pair(np.mean(sizes, 0)), _pair(np.var(sizes, 0, ddof=1)), f"{covered / RUNS:.3f}"]


def region() -> None:
    header("(c, rho) of each group", "source", "mean N1, N2", "variance", "coverage")
    found = simulate(_region, [(m, e, 5) for m in TABLE for e in ("cdm", "ecdm")])
    for models, printed in TABLE.items():
        row(str(models)[1:-1], "printed", *printed)
        row("", '`"cdm"`', *next(found))
        row("", '`"ecdm"`', *next(found))


def _error_for_sixty(model: Model) -> float:
    """Return the standard error that two such groups reach with 60 samples each."""
    return float(np.sqrt(8 * np.square(root(*model) @ root(*model).T).sum()) / 60)


SPIKES = (0, 100, 1000, 10_000)


def _spiked_region(rng: Generator, spike: float, alpha: float) -> float:
    model = (1, 0.3, spike)
    design = ecdm.RegionDesign([1, 1], 1, alpha)
    delta = design.optimal_sizes(np.square(root(*model) @ root(*model).T).sum())[0] / 60
    design = ecdm.RegionDesign([1, 1], delta, alpha)
    regions = (design.region(two_stages(rng, design, [model] * 2, "ecdm")) for _ in range(RUNS))
    return sum(region.contains(0) for region in regions) / RUNS


def _power(rng: Generator, models: list[Model], distance: float) -> list[str]:
    design, rejections = ecdm.PowerDesign(distance), []
    step = np.sqrt(distance / P) * (-1) ** np.arange(P)
    for _ in range(RUNS):
        x, y = two_stages(rng, design, models, "ecdm")
        rejections.append([design.decide(x, y + shift).reject for shift in (0, step, abs(step))])
    return [f"{share:.3f}" for share in np.mean(rejections, axis=0)]


def power() -> None:
    header("(c, rho, spike) of each group", "size", "power, alternating shift", "constant shift")
    spiked = (1, 0.3, 1000)
    settings = [*((m, 10) for m in TABLE), ((spiked, spiked), 2.93 * _error_for_sixty(spiked))]
    for (models, _), cells in zip(settings, simulate(_power, settings), strict=True):
        row(str(models)[1:-1], *cells)


def spike() -> None:
    header("spike", "its share of tr(Σ²)", "coverage at 0.95", "coverage at 0.99")
    found = simulate(_spiked_region, [(s, alpha) for s in SPIKES for alpha in (0.05, 0.01)])
    for size in SPIKES:
        squares = np.linalg.svd(root(1, 0.3, size), compute_uv=False) ** 4
        row(size, f"{squares[0] / squares.sum():.2f}", f"{next(found):.3f}", f"{next(found):.3f}")


def _mean_test(rng: Generator, n1: int, n2: int, ratio: float) -> list[object]:
    rows, results, permuted = compressed(leukemia()["x"][:95]), [], []
    for run in range(40_000):
        # Scaling keeps the means equal only if the groups are independent draws about zero.
        drawn = rows[rng.choice(95, n1 + n2, replace=ratio != 1)]
        x, y = drawn[:n1], drawn[n1:] * ratio**0.5
        results.append(ecdm.mean_test(x, y))
        if run < 4000:
            permuted.append(ecdm.mean_test(x, y, "permutation", 199, rng=rng).pvalue)
    levels = (0.05, 0.01, 0.001)
    return [
        f"{n1} + {n2}",
        ratio,
        rejection_ratios((result.pvalue for result in results), levels),
        rejection_ratios((result.pvalue_normal for result in results), levels),
        rejection_ratios(permuted, levels[:1]),
    ]


def levels() -> None:
    header("sizes", "Σ2 / Σ1", "moments", "normal", "permutation, at 0.05")
    settings = [(30, 30, 1), (10, 10, 1), (15, 45, 1), (30, 30, 4), (15, 45, 4), (45, 15, 4)]
    for cells in simulate(_mean_test, settings):
        row(*cells)


if __name__ == "__main__":
    run_sections(__doc__, levels, region, power, spike)
