"""Real studies, as the populations that simulations draw from."""

import functools
import warnings

import numpy as np
import pandas as pd
from numpy.random import Generator

import ecdm
from common import data_path, leukemia


@functools.cache
def gsea_study() -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """Return the classes, the logged table and the GO sets of GSEA's leukemia example.

    The sample AML_24 is a gross outlier in the file itself, and is left out.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ecdm.ECDMWarning)
        table = ecdm.io.read_table(data_path("gsea/leukemia.gct")).T
        sets = ecdm.io.read_sets(data_path("gsea/go.gmt.gz"))
    places = {name: np.flatnonzero(table.columns.isin(genes)) for name, genes in sets.items()}
    classes = ecdm.io.read_samples(data_path("gsea/leukemia.cls")).iloc[:, 0]
    is_kept = table.index != "AML_24"
    logged = np.log2(1 + table[is_kept].clip(lower=0).to_numpy())
    is_all = (classes == "ALL").to_numpy()[is_kept]
    return is_all, logged, {name: own for name, own in places.items() if len(own) >= 5}


@functools.cache
def breast(name: str) -> pd.DataFrame:
    return pd.read_csv(data_path(f"breast/{name}.csv"), index_col=0)


@functools.cache
def _centred() -> list[np.ndarray]:
    """Return ALL's B-cell patients, the breast tumours and GSEA's patients, as features in rows."""
    logged = gsea_study()[1]
    expressed = logged[:, (logged > 0).mean(axis=0) > 0.5]
    tables = leukemia()["x"][:95], np.c_[breast("mrna"), breast("mirna")], expressed
    return [np.ascontiguousarray((x - x.mean(axis=0)).T, np.float64) for x in tables]


def population(rng: Generator, p: int, least: int = 0) -> np.ndarray:
    """Return p random features, centred, of one of the studies that have so many patients."""
    studies = [x for x in _centred() if x.shape[1] >= least]
    study = studies[rng.integers(len(studies))]
    return study[rng.choice(len(study), p, replace=p > len(study))].T


def patients(rng: Generator, n: int, p: int = 200, replace: bool = False) -> np.ndarray:
    """Return n patients of a `population`. With replacement, they are independent, of mean 0."""
    every = population(rng, p, 0 if replace else n)
    rows = rng.choice(len(every), n, replace)
    if replace and p > 20:
        return measured(rng, every, rows)
    return every[rows]


def measured(rng: Generator, every: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return patients with a little noise, so that one who is drawn twice is measured twice.

    Exact copies would be counted as one, and the draws would no longer be independent.
    """
    drawn = every[rows]
    return drawn + 0.05 * every.std(axis=0) * rng.normal(size=drawn.shape)


def b_cells(rng: Generator, n: int, p: int) -> np.ndarray:
    """Return random probes of random B-cell patients, centred on all of those patients."""
    return _centred()[0][rng.integers(12_625, size=p)].T[rng.choice(95, n, False)]


@functools.cache
def _pairs_of_groups() -> list[tuple[np.ndarray, np.ndarray]]:
    """Return two kinds of patient from each study, each centred alone, with features in rows."""
    is_all, logged, _ = gsea_study()
    logged = logged[:, (logged > 0).mean(axis=0) > 0.5]
    tumours, subtype = np.c_[breast("mrna"), breast("mirna")], breast("samples").iloc[:, 0]
    pairs = [
        np.split(leukemia()["x"], [95]),
        (logged[is_all], logged[~is_all]),
        (tumours[subtype == "LumA"], tumours[subtype == "Basal"]),
    ]
    return [
        (np.ascontiguousarray((a - a.mean(axis=0)).T), np.ascontiguousarray((b - b.mean(axis=0)).T))
        for a, b in pairs
    ]


def unlike_groups(rng: Generator, sizes: tuple[int, ...], p: int = 300) -> np.ndarray:
    """Return normal groups of mean 0, with the real covariances of two kinds of patient.

    The first group has that of T-cell leukemia, AML or basal tumours, and the others that of the
    same study's B-cell leukemia, ALL or luminal A tumours.
    """
    others, first = _pairs_of_groups()[rng.integers(3)]
    features = rng.choice(len(first), p, replace=False)
    roots = [first[features].T] + [others[features].T] * (len(sizes) - 1)
    return np.vstack(
        [
            rng.normal(size=(n, len(x))) @ x / len(x) ** 0.5
            for n, x in zip(sizes, roots, strict=True)
        ]
    )


def varying_quality(rng: Generator, n: int) -> np.ndarray:
    """Return a column of factors on the samples' noise: a tenth are over 1.7 times the median."""
    return rng.lognormal(0, 0.4, (n, 1))


def counts(rng: Generator, depths: np.ndarray, p: int = 200) -> np.ndarray:
    """Return reads at these depths, from real patients' levels around abundances far apart."""
    shares = 2 ** (patients(rng, len(depths), p) + rng.normal(0, 2, p))
    return rng.poisson(depths[:, None] * shares / shares.sum(axis=1, keepdims=True))
