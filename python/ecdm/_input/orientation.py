"""Signs that features are in rows, when the caller has not said which axis holds the samples."""

import itertools
import re
from collections.abc import Sequence

from .._base.warnings import ShapeWarning, warn
from .._tables.labels import Labels, are_equal, spelling_cause
from .align import Shaped, Shared

_FEATURE_WORDS = "gene|probe|feature|transcript|protein|peptide|snp|variant|metabolite|symbol"
_SAMPLE_WORDS = "sample|patient|subject|donor|individual|cell|obs"
# Ensembl, Affymetrix, Illumina and dbSNP features; GEO, SRA and TCGA samples.
_FEATURE_ID = re.compile(
    rf"ENS[A-Z]*[GTP]\d{{6}}|.*_at$|ILMN_\d|cg\d{{8}}|rs\d+$|(?i:{_FEATURE_WORDS})[ _.-]?\d+$"
)
_SAMPLE_ID = re.compile(rf"GSM\d|[SED]RR\d|TCGA[-.]|(?i:{_SAMPLE_WORDS})[ _.-]?\d+$")
_GIVE_AXIS = "pass axis=1; if not, pass axis=0 to silence this warning"


def warn_if_transposed(inputs: Sequence[Shaped], shared: Shared, advice: str = _GIVE_AXIS) -> bool:
    """Warn if the inputs look like features in rows, and say whether they do."""
    doubtful = [one for one in inputs if not one.flags.is_oriented]
    if not doubtful:
        return False
    widest = max(doubtful, key=lambda one: (one.n_features, one.n_samples))
    n, p = widest.n_samples, widest.n_features
    if p < 4:
        return False
    if n > 2000 and n > 10 * p:
        sign = f"{widest.name} has {n:,} samples (rows) and only {p:,} features (columns)"
    elif _names(widest.samples, _FEATURE_WORDS, _FEATURE_ID):
        sign = f"the rows of {widest.name} are labelled like features"
    elif _names(widest.features, _SAMPLE_WORDS, _SAMPLE_ID) and n > p:
        sign = f"the columns of {widest.name} are labelled like samples"
    elif n > 4 * p and _agree_on_the_wrong_axis(doubtful, shared):
        axis = "column" if shared == "samples" else "row"
        sign = f"the inputs have the same {axis} labels, but must share their {shared}"
    else:
        return False
    warn(f"{sign}. If the features are in rows, {advice}", ShapeWarning)
    return True


def sample_axis(rows: Labels, columns: Labels) -> int | None:
    """Return the axis that holds the samples, if the labels show it."""
    signs = [
        _names(one, _SAMPLE_WORDS, _SAMPLE_ID) or _names(other, _FEATURE_WORDS, _FEATURE_ID)
        for one, other in ((rows, columns), (columns, rows))
    ]
    return signs.index(True) if sum(signs) == 1 else None


def _names(labels: Labels, words: str, identifier: re.Pattern[str]) -> bool:
    """Say whether an axis's title or its first labels are those of one kind of thing."""
    title = rf"({words})(s|[ _.]?(id|name|symbol|set)s?)?"
    if labels.title is not None and re.fullmatch(title, str(labels.title), re.I):
        return True
    if labels.values is None:
        return False
    first = [str(label) for label in itertools.islice(labels.values, 20)]
    return 2 * sum(bool(identifier.match(label)) for label in first) > len(first)


def _agree_on_the_wrong_axis(inputs: Sequence[Shaped], shared: Shared) -> bool:
    if len(inputs) < 2:
        return False
    a, b = inputs[:2]
    right, wrong = (a.samples, b.samples), (a.features, b.features)
    if shared == "features":
        right, wrong = wrong, right
    if not (all(labels.are_real for labels in wrong) and are_equal(*wrong)):
        return False
    if not all(labels.are_real for labels in right):
        return True
    first, second = (labels.as_list() for labels in right)
    return set(first).isdisjoint(second) and spelling_cause(first, second) is None
