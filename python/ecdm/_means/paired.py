"""The test that paired differences have mean zero, by flipping their signs."""

from .._base.errors import DegenerateDataError
from .._base.messages import Message, Option
from .._base.options import ReadOptions, resampling
from .._base.types import Seed
from .._distributions.null import RESAMPLED
from .._input.sources import Source
from .._matrices.pairs import read_pairs
from .._tables.containers import MIN_SAMPLES
from .methods import MOMENTS, PERMUTATION, MeanMethod
from .result import FEW_SAMPLES, MeanTestResult, check_attainable, least_counted, make_result


def compare_pairs(
    x: Source,
    y: Source,
    method: MeanMethod | None,
    n_resamples: int,
    rng: Seed,
    options: ReadOptions,
) -> MeanTestResult:
    """Test matched tables. No flip changes the standard error, so permuting is studentized."""
    n = x.n_samples
    if method is None:
        method = PERMUTATION if n < FEW_SAMPLES else MOMENTS
    permutes = method.null in RESAMPLED
    if permutes:
        method = PERMUTATION
    elif n < MIN_SAMPLES:
        need = f" needs at least {MIN_SAMPLES} pairs; for {n}, use "
        raise DegenerateDataError(
            Message(Option("method", method.name), need, Option("method", "permutation"))
        )
    sums = read_pairs(x, y, method.null, resampling(permutes, n_resamples, rng), options)
    if sums.squares <= 0:
        raise DegenerateDataError(
            "no two pairs differ in the same feature, so there is nothing to test"
        )
    tail = method.pairs_tail(n, sums)
    if permutes or method is MOMENTS:
        least = 2.0 ** (1 - n)
    else:
        least = 0.0
    if permutes:
        least = least_counted(least, n_resamples)
    check_attainable(f"{n} pairs", least, n_resamples, n > 2)
    estimate, error = sums.total / (n * (n - 1)), sums.deviation / (n * (n - 1))
    return make_result(
        estimate,
        error,
        sums.exponent,
        tail,
        method.name,
        (n, n),
        x.n_features,
        least,
        sums.r_squared,
    )
