"""Simulate the estimators in the papers' settings, beside the papers' asymptotic variances."""

import numpy as np
from numpy.random import Generator

import ecdm
from common import header, row, run_sections, simulate

ESTIMATORS = ("cdm", "bai-saranadasa", "ecdm")


def _squares(rng: Generator, p: int, df: int | None) -> list[object]:
    n, k = 50, np.arange(p)
    values = np.linalg.eigvalsh(0.3 ** np.cbrt(abs(k[:, None] - k)))
    ratios = []
    for _ in range(1000):
        x = rng.standard_normal((n, p)) * np.sqrt(values)
        if df:
            x *= np.sqrt((df - 2) / rng.chisquare(df, (n, 1)))
        gram = ecdm.gram(x)
        ratios.append([ecdm.trace_of_square(gram, e) / (values @ values) for e in ESTIMATORS])
    spike = 8 * (values**4).sum() / (values @ values) ** 2 / n
    return [
        f"t({df})" if df else "normal",
        p,
        " / ".join(f"{mean:.3f}" for mean in np.mean(ratios, axis=0)),
        " / ".join(f"{1e3 * variance:.1f}" for variance in np.var(ratios, axis=0, ddof=1)),
        "" if df else " / ".join(f"{1e3 * (c / n**2 + spike):.1f}" for c in (8, 4, 4)),
    ]


def trace_of_square() -> None:
    header("data", "p", "mean / truth", "1000 x variance", "the paper's formula")
    settings = [(p, None) for p in range(600, 1601, 200)] + [(1000, v) for v in range(20, 121, 20)]
    for cells in simulate(_squares, settings):
        row(*cells)


def _traces(rng: Generator, s: int) -> list[object]:
    n, p, ratios = 2 * s, 2**s, []
    for _ in range(2000):
        x = (rng.normal(size=(n, p)) + rng.normal(size=(n, 1))) / np.sqrt(2)
        ratios.append([ecdm.square_of_trace(x) / p**2, x.var(axis=0, ddof=1).sum() ** 2 / p**2])
    errors = np.square(np.subtract(ratios, 1))
    expected = 1 + 2 * (p + p * (p - 1) / 4) / p**2 / (n - 1)
    means = (" / ".join(f"{v:.3f}" for v in np.mean(a, axis=0)) for a in (ratios, errors))
    return [p, n, *means, f"{expected:.3f}"]


def square_of_trace() -> None:
    header("p", "n", "mean / truth", "mean squared error", "exact mean of the plain one")
    for cells in simulate(_traces, [(s,) for s in range(2, 9)]):
        row(*cells)


if __name__ == "__main__":
    run_sections(__doc__, trace_of_square, square_of_trace)
