"""Do groups have the same mean vector?"""

from .._base.defaults import N_RESAMPLES
from .._base.docstrings import documented
from .._base.options import flag, reading
from .._base.threads import holds_blas
from .._base.types import Align, Axis, Data, Missing, Precision, Seed
from .._input.validate import as_groups, with_means
from .._matrices.groups import DIFFERENCE, oneway_contrast
from .independent import compare_distinct_samples
from .methods import MethodName, method_named
from .paired import compare_pairs
from .result import MeanTestResult


@documented
@holds_blas
def mean_test(
    x: Data,
    y: Data,
    method: MethodName = "auto",
    n_resamples: int = N_RESAMPLES,
    *,
    paired: bool = False,
    rng: Seed = None,
    missing: Missing = "raise",
    scale: bool = False,
    precision: Precision = "double",
    align: Align = None,
    axis: Axis = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> MeanTestResult:
    """Test whether two groups have the same mean, with Chen and Qin's statistic.

    It estimates ||mu_1 - mu_2||^2 without bias, by ||m_1 - m_2||^2 - tr(S_1) / n_1 - tr(S_2) / n_2
    for the groups' sample means m and covariances S. z is that over its standard error. Neither it
    nor the default p-value depends on the order of the rows. The default allows unequal
    covariances. Its limit is a group of about 4 with a dominant component that a large one lacks:
    so few samples cannot show that component, and the test then rejects too often.

    Parameters
    ----------
    x, y : (n1, p) and (n2, p) array_like
        The groups, with the same features. Each needs at least 2 samples.
    method : {"auto", "moments", "normal", "permutation", "studentized"}, optional
        How the p-value is found.

        - ``"auto"`` is ``"studentized"`` if a group has fewer than 10 samples, and
          ``"moments"`` otherwise.
        - ``"moments"`` takes the larger p-value of two fits to three cumulants: an F distribution,
          and sign flips. The groups' covariances may differ. So however large the difference, a
          group of 10 beside a large one gives no p-value far below 0.001.
        - ``"normal"`` is the published z-test. The covariances may differ, but it is far too
          liberal if a few eigenvalues dominate.
        - ``"permutation"`` is exact if the groups have one distribution. It is not valid if both
          their sizes and their covariances differ.
        - ``"studentized"`` takes the larger of two permutation p-values: of z, with its standard
          error found anew each time, and of ||m_1 - m_2||^2 / (tr(S_1) / n_1 + tr(S_2) / n_2). It
          is valid for one distribution, and stays near its level when the covariances differ.
    {n_resamples}
    paired : bool, optional
        Whether row i of x and row i of y come from one subject. The test is then of their
        differences, whose signs are flipped instead of permuted. That is exact if the differences
        are symmetric about zero. The standard error is the one under those flips.
    {rng, align, missing, scale, precision, axis, n_threads, progress}

    Returns
    -------
    MeanTestResult

    Raises
    ------
    {bad_data}

    Warns
    -----
    AccuracyWarning
        If the design cannot reach a p-value of 0.05.
    LabelWarning
        If features that a group lacks are dropped.
    ECDMWarning
        If copies of a sample are counted as one.

    See Also
    --------
    oneway_test : More than two groups.
    group_test : A column of labels, with covariates or several samples from a subject.
    PowerDesign : How many samples a given power needs.

    References
    ----------
    {Chen2010}

    Zhang and Zhu (2022). A further study on Chen-Qin's test for two-sample Behrens-Fisher problems
    for high-dimensional data. Journal of Statistical Theory and Practice 16.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> x, y = rng.normal(size=(20, 5000)), rng.normal(0.1, size=(25, 5000))
    >>> ecdm.mean_test(x, y).pvalue < 1e-3
    True
    """
    chosen = method_named(method)
    options = reading(n_threads, progress, axis, align).preparing(missing, scale, precision)
    if flag("paired", paired):
        first, second = with_means(as_groups({"x": x, "y": y}, options, 2, paired=True))
        return compare_pairs(first, second, chosen, n_resamples, rng, options)
    tables = with_means(as_groups({"x": x, "y": y}, options, 2, if_paired="pass paired=True"))
    return compare_distinct_samples(tables, lambda _: DIFFERENCE, chosen, n_resamples, rng, options)


@documented
@holds_blas
def oneway_test(
    *samples: Data,
    method: MethodName = "auto",
    n_resamples: int = N_RESAMPLES,
    rng: Seed = None,
    missing: Missing = "raise",
    scale: bool = False,
    precision: Precision = "double",
    align: Align = None,
    axis: Axis = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> MeanTestResult:
    """Test whether two or more independent groups all have the same mean.

    The estimate is of the sum over the groups of n_g |mu_g - mu|^2, where mu is the mean of the
    means, weighted by size. For two groups, z and the p-value are those of `mean_test`.

    Parameters
    ----------
    *samples : (n_g, p) array_like
        The groups, with the same features. Each needs at least 2 samples.
    method : {"auto", "moments", "normal", "permutation", "studentized"}, optional
        How the p-value is found. ``"moments"`` fits three cumulants, ``"normal"`` is the published
        z-test, ``"permutation"`` is exact for one distribution, and ``"studentized"`` permutes z,
        which allows unequal variances. ``"auto"`` is the last if a group has fewer than 10
        samples, and else the first.
    {n_resamples, rng, align, missing, scale, precision, axis, n_threads, progress}

    Returns
    -------
    MeanTestResult

    Raises
    ------
    {bad_data}

    See Also
    --------
    mean_test : Two groups, which may be paired.

    References
    ----------
    {Yamada2015}

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> groups = [rng.normal(shift, size=(12, 2000)) for shift in (0, 0, 0.2)]
    >>> ecdm.oneway_test(*groups).pvalue < 1e-3
    True
    """
    chosen = method_named(method)
    if len(samples) < 2:
        raise ValueError(
            f"samples needs at least two groups, as separate arguments; got {len(samples)}. For a "
            "list, write oneway_test(*groups)"
        )
    options = reading(n_threads, progress, axis, align).preparing(missing, scale, precision)
    named = {f"samples[{g}]": data for g, data in enumerate(samples)}
    tables = with_means(as_groups(named, options, 2, if_paired="use group_test with subjects="))
    return compare_distinct_samples(tables, oneway_contrast, chosen, n_resamples, rng, options)
