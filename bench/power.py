"""Power: of sets against single features, after scaling, by method, and as it is planned."""

import warnings

import numpy as np
from numpy.random import Generator
from scipy import stats

import ecdm
from common import header, leukemia, row, run_sections, simulate
from populations import b_cells, measured, patients


def sets_and_genes() -> None:
    rng, data = np.random.default_rng(0), leukemia()
    rows = (data["cell"] == "B") & np.isin(data["subtype"], ["BCR/ABL", "NEG"])
    header("probes in a random set", "median RV with BCR/ABL")
    for size in (5, 50, 500):
        sets = {s: rng.choice(12_625, size, replace=False) for s in range(1000)}
        found = ecdm.correlation_screen(data["subtype"][rows], data["x"][rows], sets)
        row(size, f"{np.median(found.rv):.2f}")
    print()
    header("of 50 probes, shifted", "by standard deviations", "power: the set's test", "Holm")
    group = np.arange(20) < 10
    for count, shift in ((3, 1.75), (25, 0.6)):
        pvalues = []
        for _ in range(1000):
            y = data["x"][:95, rng.choice(12_625, 50, replace=False)]
            y = y[rng.permutation(95)[:20]] + np.outer(group, np.arange(50) < count) * (
                shift * y.std(axis=0) * rng.choice([-1, 1], 50)
            )
            each = stats.ttest_ind(y[group], y[~group]).pvalue
            pvalues.append([ecdm.correlation_test(group, y).pvalue, 50 * each.min()])
        row(count, shift, *(f"{power:.2f}" for power in np.less_equal(pvalues, 0.05).mean(axis=0)))


def _scaled(rng: Generator, scale: bool) -> str:
    data, found = leukemia(), []
    kinds = [np.flatnonzero(data["subtype"][:95] == kind) for kind in ("BCR/ABL", "NEG")]
    for _ in range(200):
        y = data["x"][np.concatenate([rng.choice(rows, 20, replace=False) for rows in kinds])]
        found.append(ecdm.group_test(np.arange(40) // 20, y, scale=scale).pvalue <= 0.05)
    return f"{np.mean(found):.2f}"


def scaling() -> None:
    header("BCR/ABL, 20 + 20, all probes", "as they are", "`scale=True`")
    row("power at 0.05", *simulate(_scaled, [(False,), (True,)]))


def _pvalue(x: np.ndarray, y: np.ndarray, method: str) -> float:
    try:
        return ecdm.correlation_test(x, y, method).pvalue
    except ecdm.DegenerateDataError:  # A refusal finds no effect.
        return 1.0


def _by_method(
    rng: Generator, sizes: tuple[int, ...], widths: tuple[int, int], effect: float
) -> list[str]:
    """Plant one factor in real patients: a group, or a normal score that each block gets."""
    warnings.simplefilter("ignore", ecdm.ECDMWarning)
    n, pvalues = sum(sizes), []
    for _ in range(4000):
        score = rng.normal(size=(n, 1)) if len(sizes) == 1 else (np.arange(n) < sizes[0])[:, None]
        x, y = (patients(rng, n, p) for p in widths)
        x, y = (v + effect * v.std() * score * rng.choice([-1, 1], v.shape[1]) for v in (x, y))
        x = score if widths[0] == 1 else x
        pvalues.append([_pvalue(x, y, method) for method in ("moments", "auto", "robust")])
    return [f"{power:.2f}" for power in np.less_equal(pvalues, 0.05).mean(axis=0)]


def default_method() -> None:
    cases = {
        "two blocks, n = 12": ((12,), (50, 200), 0.5),
        "two blocks, n = 30": ((30,), (50, 200), 0.32),
        "a trait, n = 20": ((20,), (1, 200), 0.23),
        "6 + 6": ((6, 6), (1, 200), 0.55),
        "10 + 30": ((10, 30), (1, 200), 0.35),
        "3 + 12": ((3, 12), (1, 200), 0.68),
        "a trait and one feature, n = 20": ((20,), (1, 1), 0.6),
        "a trait and one feature, n = 100": ((100,), (1, 1), 0.25),
    }
    header("Design", '`"moments"`', '`"auto"`', '`"robust"`')
    for name, cells in zip(cases, simulate(_by_method, cases.values()), strict=True):
        row(name, *cells)


def _planned(rng: Generator, n: int, along: bool) -> list[str]:
    """Return the simulated power, and the quartiles of its estimates from pilots of 15."""
    every = b_cells(np.random.default_rng(0), 95, 500)
    axes = np.linalg.svd(every, full_matrices=False)[2]
    direction = axes[0] if along else axes[-20:-1].sum(axis=0) / 19**0.5
    distance = 4 * every.var(axis=0).sum() * 0.015 / (1 - 0.015)

    def draw(count: int) -> list[np.ndarray]:
        return list(measured(rng, every, rng.integers(95, size=(2, count))))

    pairs = (draw(n) for _ in range(2000))
    found = [ecdm.mean_test(x + distance**0.5 * direction, y).pvalue <= 0.05 for x, y in pairs]
    stated = [ecdm.PowerDesign(distance).power(draw(15), n)[not along] for _ in range(20)]
    low, median, high = np.quantile(stated, [0.25, 0.5, 0.75])
    return [f"{np.mean(found):.2f}", f"{median:.2f} ({low:.2f} to {high:.2f})"]


def planned() -> None:
    header("n a group", "along the first component", "stated", "spread thinly", "stated")
    found = simulate(_planned, [(n, along) for n in (20, 40, 80) for along in (True, False)])
    for n in (20, 40, 80):
        row(n, *next(found), *next(found))


if __name__ == "__main__":
    run_sections(__doc__, default_method, planned, sets_and_genes, scaling)
