"""What the numbers of a row or column show, beside those of others. NaN is a missing value."""

import numpy as np

from .._base.types import Array, Floats
from .._input.vocabulary import is_called
from . import _thresholds as thresholds


def are_whole(values: Floats) -> bool:
    """Say whether no value has a fraction."""
    return not (np.abs(np.modf(values)[0]) > 0).any()


def agree(a: Floats, b: Floats) -> bool:
    """Say whether two columns are one, but for rounding and missing values."""
    both = np.isfinite(a) & np.isfinite(b)
    is_telling = 2 * both.sum() > len(a) and np.ptp(a[both]) > 0
    return bool(is_telling and np.allclose(a[both], b[both], thresholds.COPY_ERROR, 0))


def group_alike(a: Floats, b: Floats) -> bool:
    """Say whether two columns are codes for the same groups, in too many samples for chance."""
    sizes = np.unique(a, return_counts=True)[1]
    is_telling = (
        len(sizes) > 1
        and sizes.min() > 1
        and len(a) - sizes.max() >= thresholds.CELLS_OF_A_GROUPING
    )
    return is_telling and len(sizes) == len(np.unique(b)) == len(np.unique([a, b], axis=1).T)


def is_monotonic(values: Floats) -> bool:
    """Say whether many values only rise, or only fall, as wavelengths and times do."""
    steps = np.diff(values[~np.isnan(values)])
    return len(steps) + 1 >= thresholds.CELLS_OF_AN_AXIS and bool(
        (steps > 0).all() or (steps < 0).all()
    )


def stands_out(own: Floats, features: Floats) -> bool:
    """Say whether values are far larger than any feature's, or are codes beside measurements."""
    levels = [len(np.unique(one)) for one in features]
    is_codes = len(np.unique(own)) <= min(
        len(own) / thresholds.SAMPLES_PER_CODE,
        thresholds.SHARE_OF_LEVELS * np.quantile(levels, thresholds.POOREST_FEATURES),
    )
    is_other = are_whole(own) and own.any() and not any(map(are_whole, features))
    return bool(
        is_codes
        or is_other
        or scales_of(own[None])[0] > thresholds.LARGER_THAN_FEATURES * scales_of(features).max()
    )


def is_sum_or_mean(name: str, own: Floats, parts: Floats) -> bool:
    """Say whether it is that of some rows. One that is called a total may cover more than those."""
    is_named = is_called(name, "summary")
    is_present = ~np.isnan(own)
    is_total = is_named and ("total" in name.lower() or "sum" in name.lower())
    own = own[is_present]
    parts = parts[:, is_present]
    if len(own) == 0 or not (
        is_named or min(len(parts), int((own != 0).sum())) >= thresholds.CELLS_OF_A_TOTAL
    ):
        return is_total
    sums = np.nansum(parts, axis=0)
    counts = np.maximum((~np.isnan(parts)).sum(axis=0), 1)
    fits = [
        np.isclose(own, sums, thresholds.TOTAL_ERROR),
        np.isclose(own, sums / counts, thresholds.TOTAL_ERROR) & (own != parts[:1]).any(),
    ]
    if is_total and len(parts) > 1 and not (parts < 0).any():
        fits.append(own >= thresholds.TOTAL_COVERS * sums)
    return any(
        fit.mean() >= thresholds.TOTAL_FITS
        and fit[own != 0].sum() >= thresholds.TOTAL_FITS * (own != 0).sum()
        for fit in fits
    )


def scales_of(rows: Floats) -> Floats:
    """Return the geometric mean of each row's sizes, zeros apart."""
    is_used = np.isfinite(rows) & (rows != 0)
    logs = np.log(np.abs(np.where(is_used, rows, 1))).sum(axis=1)
    return np.where(is_used.any(axis=1), np.exp(logs / np.maximum(is_used.sum(axis=1), 1)), 0)


def split_by_scale(rows: Floats) -> Array | None:
    """Mark the lower rows, if a wide gap parts them from as many others, or a multiple."""
    own = scales_of(rows)
    scales = np.sort(own)
    cut = int(np.diff(np.log(scales + 1e-300)).argmax()) + 1
    fewer = min(cut, len(rows) - cut)
    is_split = (
        scales[cut] > thresholds.OTHER_SCALE * scales[cut - 1] > 0
        and fewer > 1
        and len(rows) % fewer == 0
    )
    if is_split:
        return np.asarray(own < scales[cut])
    return None


def compare(own: Floats, samples: Floats) -> tuple[bool, bool, bool]:
    """Say whether values are plainly no sample's, lie far from all samples, and resemble them."""
    if np.isnan(own).all():
        return False, True, False
    every = np.nan_to_num(np.vstack([own, samples]))
    scale, *scales = scales_of(every)
    is_off = scale > thresholds.OTHER_SCALE * max(
        scales
    ) > 0 or 0 < thresholds.OTHER_SCALE * scale < min(scales)
    is_unlike = int(np.count_nonzero(every[0])) >= thresholds.CELLS_OF_A_SCALE and (
        is_off or (np.ptp(every[0]) == 0 < np.ptp(every[1:], axis=1).min())
    )
    if len(samples) < 2:
        return is_unlike, True, False
    # Each is compared with its nearest neighbour, which for a sample comes after itself.
    logs = np.arcsinh(every / (np.median(scales) or 1))
    distances = np.array([np.abs(logs[1:] - one).mean(axis=1) for one in logs])
    is_far = (
        distances[0].min()
        > (thresholds.FAR + thresholds.FAR_PER_CELL / len(own))
        * np.sort(distances[1:], axis=1)[:, 1].max()
    )
    ratio = thresholds.OFF_IN_A_FEW_CELLS
    is_far |= are_whole(samples) and not are_whole(own)
    is_far |= len(own) < thresholds.CELLS_OF_A_TREND and not min(
        scales
    ) / ratio <= scale <= ratio * max(scales)
    ranks = np.array([np.searchsorted(np.sort(one), one) for one in every], dtype=float)
    ranks -= ranks.mean(axis=1, keepdims=True)
    ranks /= np.maximum(np.linalg.norm(ranks, axis=1, keepdims=True), 1e-300)
    correlations = ranks @ ranks[1:].T
    best = correlations[0].max()
    usual = np.sort(correlations[1:], axis=1)[:, -2].min()
    is_telling = len(own) >= thresholds.CELLS_OF_A_TREND and usual > thresholds.TELLING_CORRELATION
    return (
        is_unlike or (is_telling and best < thresholds.UNLIKE_SHARE * usual),
        is_far,
        is_telling and best > thresholds.ALIKE_SHARE * usual,
    )
