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
    """Return the classes, the logged table and the GO sets of GSEA's leukemia example."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ecdm.ECDMWarning)
        table = ecdm.io.read_table(data_path("gsea/leukemia.gct")).T
        sets = ecdm.io.read_sets(data_path("gsea/go.gmt.gz"))
    places = {name: np.flatnonzero(table.columns.isin(genes)) for name, genes in sets.items()}
    classes = ecdm.io.read_samples(data_path("gsea/leukemia.cls")).iloc[:, 0]
    logged = np.log2(1 + table.clip(lower=0).to_numpy())
    return (classes == "ALL").to_numpy(), logged, {k: v for k, v in places.items() if len(v) >= 5}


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
    return every[rng.choice(len(every), n, replace)]


def b_cells(rng: Generator, n: int, p: int) -> np.ndarray:
    """Return random probes of random B-cell patients, centred on all of those patients."""
    return _centred()[0][rng.integers(12_625, size=p)].T[rng.choice(95, n, False)]
