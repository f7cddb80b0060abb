"""The test that paired differences have mean zero, by flipping their signs."""

import math

from .._base.options import Run, resampling
from .._base.types import Seed
from .._forms.pairs import read_pairs
from .._input.containers import MIN_SAMPLES
from .._input.tables import Table
from .._laws.moments import sign_flip_skewness, sign_flip_variance
from .._laws.tails import exact_tail, fitted_tail, normal_tail
from .result import FEW_SAMPLES, MeanTestResult, make_result, warn_too_few


def compare_pairs(
    x: Table, y: Table, method: str, n_resamples: int, rng: Seed, run: Run
) -> MeanTestResult:
    """Test matched tables. No flip changes the standard error, so permuting is studentized."""
    n = x.n_samples
    if method == "auto":
        method, rng = "permutation" if n < FEW_SAMPLES else "moments", 0 if rng is None else rng
    elif method == "studentized":
        method = "permutation"
    if n < MIN_SAMPLES and method != "permutation":
        raise ValueError(
            f"method={method!r} needs at least {MIN_SAMPLES} pairs; for {n}, use "
            "method='permutation'"
        )
    sums = read_pairs(x, y, method, resampling(method == "permutation", n_resamples, rng), run)
    if sums.squares <= 0:
        raise ValueError("no two pairs differ in the same feature, so there is nothing to test")
    deviation = math.sqrt(sign_flip_variance(sums.squares))
    z = sums.total / deviation
    if method == "permutation":
        tail = exact_tail(sums.flipped_pvalue)
    elif method == "normal":
        tail = normal_tail(z)
    else:
        skew = sign_flip_skewness(sums.squares, sums.trace_of_cube)
        tail = fitted_tail(z, skew, n, (1 - n) * math.log(2))
    if n < MIN_SAMPLES:
        warn_too_few(f"{n} pairs", 2.0 ** (1 - n))
    estimate, error = sums.total / (n * (n - 1)), deviation / (n * (n - 1))
    return make_result(estimate, error, sums.exponent, tail, method, (n, n), x.n_features)
