"""Untidy studies, and the ways in which one is handed to a function."""

import dataclasses
from collections.abc import Callable

import numpy as np
import pandas as pd

import ecdm


@dataclasses.dataclass(frozen=True)
class Study:
    """Every sample, feature and set has an ID, by which results are compared."""

    sheet: pd.DataFrame
    y: pd.DataFrame
    x: pd.DataFrame  # A second table of the same samples.
    new: pd.DataFrame  # Other samples, with y's features.
    sets: dict
    container: str = "array"
    hold: Callable = np.array  # Puts a frame's cells in the container.
    column: Callable = np.array  # Puts a column of the sheet in one.
    as_gram: bool = False
    shuffle: np.random.SeedSequence | None = None  # If set, later inputs are in another order.
    is_swapped: bool = False  # Whether the two blocks are given the other way round.
    sign: int = 1  # -1 if the two levels of a trait are sorted the other way.
    n_threads: int | None = None

    def but(self, **changes):
        return dataclasses.replace(self, **changes)

    def of_samples(self, ids):
        return self.but(sheet=self.sheet.loc[ids], y=self.y.loc[ids], x=self.x.loc[ids])

    def with_features(self, y, new=None):
        """Return the study with more columns of y, each of which is in every set."""
        new = pd.DataFrame(0.0, self.new.index, y.columns) if new is None else new
        sets = {name: [*members, *y.columns[:3]] for name, members in self.sets.items()}
        return self.but(
            y=pd.concat([y, self.y], axis=1), new=pd.concat([new, self.new], axis=1), sets=sets
        )

    @property
    def options(self):
        return {"n_threads": self.n_threads} | ({"align": "labels"} if self.shuffle else {})

    def reordered(self, frame, axis=0):
        """Return a later input, whose labels must then be matched to the first's."""
        return frame.sample(frac=1, axis=axis, random_state=np.random.default_rng(self.shuffle))

    def data(self, frame, later=False, axis=0):
        if self.shuffle:
            return self.reordered(frame, axis) if later else frame
        return self.hold(frame)

    def block(self, frame, later=False, **options):
        """Return data, or its Gram, for a function that takes either."""
        data = self.data(frame, later)
        return ecdm.gram(data, axis=0, **options) if self.as_gram else data

    def labels(self, name, later=False):
        if self.shuffle:
            return self.reordered(self.sheet[name]) if later else self.sheet[name]
        return self.column(self.sheet[name])

    def groups(self, by, features=slice(None)):
        parts = (
            self.y.loc[ids, features] for _, ids in sorted(self.sheet.groupby(by).groups.items())
        )
        return [self.data(part, later=k > 0, axis=1) for k, part in enumerate(parts)]

    def set_members(self):
        if self.shuffle:
            return self.sets
        return {name: self.y.columns.get_indexer(ids) for name, ids in self.sets.items()}

    def by_feature(self, values):
        return pd.DataFrame(np.asarray(values), self.y.columns)

    def by_sample(self, values):
        return pd.DataFrame(np.asarray(values), self.sheet.index)


def _features(rng, shared, p, prefix):
    """Return skewed, rare, constant and huge columns, which float32 holds exactly."""
    n = len(shared)
    values = rng.normal(size=(n, p)) + shared @ (rng.normal(size=(shared.shape[1], p)) / 3)
    values[:, : p // 6] = np.exp(values[:, : p // 6] / 2)
    values[:, -5:-2] = rng.permuted(np.tile(np.arange(n)[:, None] < [1, 2, 4], 1), axis=0)
    values[:, -2] = 0.1
    values *= np.where(np.arange(p) % 5 == 0, 10.0 ** rng.integers(-3, 1, p), 1)
    values[:, -1] = 1000 + 8 * values[:, -1]
    order = rng.permutation(p)
    return pd.DataFrame(
        values[:, order].astype(np.float32).astype(np.float64),
        columns=[f"{prefix}{k}" for k in order],
    )


def untidy(seed, n_subjects=22, p=70):
    """Return a study in which nothing is sorted or balanced."""
    rng = np.random.default_rng(seed)
    counts = rng.permutation(np.resize([2, 3, 2, 4, 2, 1, 3, 5], n_subjects))
    subject = np.repeat(np.arange(n_subjects), counts)
    turn = np.concatenate([np.arange(count) for count in counts])
    n = len(subject)
    arm = rng.permutation(np.arange(n_subjects) < 0.42 * n_subjects)[subject]
    kind = rng.permutation(np.resize([0, 1, 0, 2, 1, 0, 2], n))
    time = np.where(turn < 2, turn, rng.random(n) < 0.7)
    dose = rng.lognormal(size=n) + time
    # The batches and the ages are partly confounded with the traits.
    batch = rng.permutation(np.arange(n) % 3)
    batch = np.where(rng.random(n) < 0.3, 2 * arm, batch)
    sheet = pd.DataFrame(
        {
            "subject": [f"m{k}" for k in rng.permutation(n_subjects)[subject]],
            "arm": np.where(arm, "drug", "control"),
            "time": np.where(time, "late", "early"),
            "kind": np.array(["b10", "b2", "a"])[kind],
            "dose": dose,
            "weight": rng.gamma(4, size=n_subjects)[subject],
            "batch": np.array(["run3", "run1", "run2"])[batch],
            "age": 50 + 8 * rng.normal(size=n) + 2 * dose,
            "is_pair": (turn < 2) & (counts[subject] > 1),
        }
    )
    effects = [0.5 * arm, 0.4 * time, 0.2 * dose, 0.4 * (kind == 1), batch == 1]
    shared = np.column_stack(
        [*effects, rng.normal(size=(n_subjects, 2))[subject], 2 * rng.normal(size=n)]
    )
    y = _features(rng, np.vstack([shared, shared[:5]]), p, "g")
    x, sheet.index = _features(rng, shared, 26, "h"), [f"s{k}" for k in range(n)]
    sizes = {"b10": 9, "b2": 25, "a": 4, "all": p}
    sets = {name: list(rng.choice(y.columns, size, replace=False)) for name, size in sizes.items()}
    tables = (frame.set_axis(sheet.index) for frame in (y[:n], x))
    return Study(sheet, *tables, y[n:], sets).of_samples(rng.permutation(sheet.index))


def in_pairs(study):
    return study.of_samples(study.sheet.index[study.sheet["is_pair"]])


def with_gaps(study):
    rng = np.random.default_rng(len(study.y))
    is_gap = (rng.random(study.y.shape) < 0.08) & (rng.random(study.y.shape[1]) < 0.4)
    return study.but(y=study.y.mask(is_gap))


def as_counts(study):
    return study.but(y=(3 * study.y.abs()).round())
