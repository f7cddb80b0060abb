"""Simulate the two-stage confidence region, beside the figures of Yata (2011)."""

import functools

import numpy as np
from numpy.random import Generator

import ecdm
from common import header, row, run_sections, simulate

P, PILOT, RUNS = 1600, 20, 2000
# Each group's (c, rho), then the printed mean of N1 and N2, their variances, and the coverage.
TABLE = {
    ((1, 0.3), (1, 0.3)): ("58.50, 58.50", "15.13, 14.83", 0.943),
    ((1, 0.3), (1, 0.4)): ("62.17, 70.07", "16.60, 27.08", 0.950),
    ((1, 0.3), (1.5, 0.3)): ("64.88, 79.33", "17.53, 29.48", 0.946),
}
Model = tuple[float, ...]


@functools.cache
def root(c: float, rho: float) -> np.ndarray:
    """Return L with L L' = c B R B."""
    k = np.arange(1, P + 1)
    b = np.sqrt(0.5 + k / (P + 1))
    return np.linalg.cholesky(c * np.outer(b, b) * rho ** np.cbrt(abs(k[:, None] - k)))


def two_stages(
    rng: Generator,
    design: ecdm.RegionDesign,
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
    design, sizes, covered = ecdm.RegionDesign([1, 1], delta, method="normal"), [], 0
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


if __name__ == "__main__":
    run_sections(__doc__, region)
