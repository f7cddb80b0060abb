"""``ecdm example FOLDER``: a small simulated RNA-seq study, in the files that such a study has."""

from pathlib import Path

import numpy as np

from .messages import quoted, show

_SAMPLES, _SETS, _GENES_IN_A_SET, _PROTEINS = 24, 40, 50, 300
# Each planted set's description, and the log2 fold changes that its first genes get in turn.
_PLANTED = [
    ("rises with treatment", [1.0]),
    ("falls with treatment", [-0.9]),
    ("moves both ways with treatment", [0.8, -0.8]),
    ("rises a little with treatment", [0.45]),
]


def _files() -> dict[str, str]:
    rng = np.random.RandomState(0)  # Its stream is the same in every version of NumPy.
    p = _SETS * _GENES_IN_A_SET
    is_treated = np.arange(_SAMPLES) >= _SAMPLES // 2
    is_late = np.arange(_SAMPLES) % 2 == 1
    changes = np.zeros((_SETS, _GENES_IN_A_SET))
    for row, (_, sizes) in zip(changes, _PLANTED, strict=False):
        row[:12] = np.resize(sizes, 12)
    logs = rng.normal(7, 1.5, (p, 1)) + rng.normal(0, 0.5, (p, _SAMPLES))
    logs += np.outer(changes, is_treated) + np.outer(rng.normal(0, 0.2, p), is_late)
    counts = rng.poisson(2**logs * rng.uniform(0.7, 1.4, _SAMPLES))

    # A fifth of the proteins follow the treatment too. They are on the log scale.
    effects = np.where(np.arange(_PROTEINS) % 5 == 0, rng.normal(0, 0.6, _PROTEINS), 0)
    proteins = rng.normal(20, 2, (_PROTEINS, 1)) + rng.normal(0, 0.5, (_PROTEINS, _SAMPLES))
    proteins = (proteins + np.outer(effects, is_treated)).round(3)

    samples, genes = [f"S{i + 1:02}" for i in range(_SAMPLES)], [f"G{k + 1:04}" for k in range(p)]
    table = [["gene", *samples], *([gene, *row] for gene, row in zip(genes, counts, strict=True))]
    second = [["protein", *samples], *([f"P{k + 1:03}", *row] for k, row in enumerate(proteins))]
    groups, batches = np.where(is_treated, "treated", "control"), np.where(is_late, "late", "early")
    sheet = [["sample", "group", "batch"], *zip(samples, groups, batches, strict=True)]
    descriptions = [words for words, _ in _PLANTED] + ["unrelated"] * (_SETS - len(_PLANTED))
    members = np.reshape(genes, changes.shape)
    sets = [[f"set{s + 1:02}", descriptions[s], *members[s]] for s in range(_SETS)]
    return {
        name: "".join(separator.join(map(str, row)) + "\n" for row in rows)
        for name, separator, rows in (
            ("counts.csv", ",", table),
            ("proteins.csv", ",", second),
            ("samples.csv", ",", sheet),
            ("sets.gmt", "\t", sets),
        )
    }


def write(folder: str) -> None:
    """Write the study, unless that would replace a file with other content."""
    files = {Path(folder, name): text.encode() for name, text in _files().items()}
    for path, content in files.items():
        if path.exists() and (not path.is_file() or path.read_bytes() != content):
            raise ValueError(f"{path} exists already; choose another folder")
    Path(folder).mkdir(parents=True, exist_ok=True)
    for path, content in files.items():
        path.write_bytes(content)
    table, second, sheet, sets = (quoted(str(path)) for path in files)
    show(
        f"Wrote a simulated study of {_SAMPLES} samples, in which {len(_PLANTED)} of {_SETS} gene "
        f"sets respond to the treatment. With the extra ecdm[io] installed, try:\n\n"
        f"ecdm test {table} {second} --transform lograrefied,none\n"
        f"ecdm screen {table} --samples {sheet} --sets {sets} --trait group --covariates batch "
        "--transform lograrefied"
    )
