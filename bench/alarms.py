"""How often the warnings, and the methods that have no error rate, report what is not there."""

import contextlib
import warnings

import numpy as np
from numpy.random import Generator

import ecdm
from common import header, leukemia, row, run_sections, simulate
from populations import breast


def _related(rng: Generator, name: str, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return two tables of the same n patients, and their classes."""
    if name == "breast mRNA and protein":
        x, y, classes = (breast(table).to_numpy() for table in ("mrna", "protein", "samples"))
        classes = classes[:, 0]
    else:
        data, p = leukemia(), int(name.split()[1])
        x, y = np.hsplit(data["x"][:, rng.choice(12_625, 2 * p, replace=False)], 2)
        classes = np.char.add(data["cell"], data["subtype"])
    rows = rng.permutation(len(x))[:n]
    return x[rows], y[rows], classes[rows]


def _dependence(rng: Generator, name: str, n: int, is_sorted: bool) -> str:
    """Return how often the default takes independent patients for copies or a series."""
    changed = 0
    with warnings.catch_warnings():
        warnings.simplefilter("error", ecdm.ECDMWarning)
        for _ in range(2000):
            x, y, classes = _related(rng, name, n)
            rows = np.argsort(classes, kind="stable") if is_sorted else slice(None)
            try:
                ecdm.correlation_test(x[rows], y[rows])
            except (ecdm.ECDMWarning, ecdm.DegenerateDataError):
                changed += 1
    return f"{changed / 2000:.1%}"


def dependence() -> None:
    names = "breast mRNA and protein", "ALL, 500 probes a block", "ALL, 50 probes a block"
    cases = [(n, is_sorted) for n in (20, 40, 100) for is_sorted in (False, True)]
    header("true association", *(f"n = {n}{', sorted' * is_sorted}" for n, is_sorted in cases))
    found = simulate(_dependence, [(name, *case) for name in names for case in cases])
    for name in names:
        row(name, *(next(found) for _ in cases))


def _count_and_warning(x: np.ndarray, y: np.ndarray | None = None) -> tuple[int, bool]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        count = ecdm.count_components(x) if y is None else ecdm.shared_axes(x, y).n_axes
    return count, bool(caught)


def _replicates(rng: Generator, name: str, n: int) -> list[str]:
    found = []
    for _ in range(1000):
        x, y, _ = _related(rng, name, n)
        copied = [np.r_[v, v[:1] + rng.normal(0, 0.2 * v.std(axis=0), v[:1].shape)] for v in (x, y)]
        for k in (1, 2):
            count, is_false = _count_and_warning(*(x, y)[:k])
            moved, is_warned = _count_and_warning(*copied[:k])
            found += [is_false, moved > count, moved > count and not is_warned]
    return [f"{share:.1%}" for share in np.reshape(found, (-1, 6)).mean(axis=0)]


def replicates() -> None:
    cells = "false copies", "raised by a replicate", "raised with no note"
    header("data", "n", *(f"{name}: {cell}" for name in ("components", "axes") for cell in cells))
    names = "breast mRNA and protein", "ALL, 500 probes a block"
    settings = [(name, n) for name in names for n in (12, 20, 40)]
    for setting, shares in zip(settings, simulate(_replicates, settings), strict=True):
        row(*setting, *shares)


def real_series() -> None:
    """Test the World Bank's yearly fertility rates of 60 countries against those of 60 others."""
    from statsmodels.datasets import fertility

    rates = fertility.load_pandas().data.loc[:, "1960":"2011"].dropna().to_numpy().T
    rng, partners = np.random.default_rng(0), {"as it is": 0, "reversed": None, "20 years on": 20}
    header("partner", "found as independent", "by default", "refused")
    for name, shift in partners.items():
        pvalues = np.full((200, 2), np.nan)
        for own in pvalues:
            x, y = np.hsplit(rng.permutation(rates, axis=1)[:, :120], 2)
            x, y = (x, y[::-1]) if shift is None else (x[: len(x) - shift], y[shift:])
            with warnings.catch_warnings(), contextlib.suppress(ecdm.DegenerateDataError):
                warnings.simplefilter("ignore", ecdm.ECDMWarning)
                for k, serial in enumerate((False, None)):
                    own[k] = ecdm.correlation_test(x, y, serial=serial).pvalue
        shares = *(pvalues <= 0.05).mean(axis=0), np.isnan(pvalues[:, 1]).mean()
        row(name, *(f"{share:.0%}" for share in shares))


def _small_study(rng: Generator, half: int) -> list[str]:
    group = np.repeat([0.0, 1], half)[:, None]
    draws = [
        lambda: (rng.normal(size=(2 * half, 300)) + 2 * group * (np.arange(300) < 45),) * 2,
        lambda: rng.normal(size=(2, 2 * half, 300)),
        lambda: rng.normal(size=(2, 2 * half, 1)),
    ]
    shares = []
    for draw in draws:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for _ in range(20_000):
                ecdm.correlation_test(*draw(), estimator="ecdm")
        shares.append(f"{sum(w.category is ecdm.RowOrderWarning for w in caught) / 20_000:.1%}")
    return shares


def small_order() -> None:
    header("sizes", "listed by group", "shuffled normal rows, p = 300", "p = 1")
    for half, shares in enumerate(simulate(_small_study, [(h,) for h in range(4, 8)]), start=4):
        row(f"{half} + {half}", *shares)


def _cell_types(rng: Generator, half: int) -> list[str]:
    whole, shares = ecdm.gram(leukemia()["x"]), []
    for order in (np.array, rng.permutation):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for _ in range(3000):
                rows = np.r_[rng.permutation(95)[:half], 95 + rng.permutation(33)[:half]]
                ecdm.pca(whole.take(order(rows)), 1, "cdm")
        shares.append(f"{len(caught) / 3000:.1%}")
    return shares


def pca_order() -> None:
    header("B-cell + T-cell patients", "listed by group", "shuffled")
    halves = [(half,) for half in (4, 5, 6, 7, 8, 12)]
    for (half,), shares in zip(halves, simulate(_cell_types, halves), strict=True):
        row(f"{half} + {half}", *shares)


def _rows(rng: Generator, data: str, n: int) -> np.ndarray:
    if data == "ALL":
        return leukemia()["x"][np.ix_(rng.permutation(95)[:n], rng.integers(12_625, size=200))]
    x = rng.normal(size=(n, 200))
    return x / rng.chisquare(5, (n, 1)) ** 0.5 if data == "t(5)" else x


def _weak(rng: Generator, data: str) -> list[str]:
    draws = [_rows(rng, data, 40) for _ in range(500)]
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
    run_sections(
        __doc__, dependence, replicates, real_series, small_order, pca_order, nothing_to_find
    )
