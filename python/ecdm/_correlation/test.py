"""Are two blocks of features correlated?"""

import functools
from dataclasses import dataclass, field, replace

from .._base.defaults import N_RESAMPLES
from .._base.docstrings import documented
from .._base.options import ReadOptions, reading
from .._base.results import Result, public, unscale, with_null_error
from .._base.threads import BlasHeld
from .._base.types import Align, Axis, Data, Floats, Missing, Precision, Scale, Seed
from .._base.warnings import is_unattainable
from .._design.choose import Compare
from .._design.dependence import SIGNIFICANT, check_design, first_plan
from .._design.design import Design, Independent
from .._design.methods import Estimator, Method, MethodName, method_named
from .._design.plan import Plan
from .._design.serial import Serial, as_series
from .._design.trait import MOST_COLUMNS
from .._distributions.null import Null
from .._input.gram import has_covariates
from .._input.sources import width
from .._input.validate import as_blocks
from .._passes.passes import multiply_together
from .adaptive import Adaptive
from .checks import check_block, checks_for, replanned
from .correlator import Correlator
from .finish import TestStatistics, finish
from .serial import serial_statistics
from .sums import Sums, small_array_sums

_independent = functools.lru_cache(Independent)


@public
@dataclass(frozen=True, repr=False)
class CorrelationTestResult(Result):
    """The result of `correlation_test`.

    Attributes
    ----------
    statistic : float
        z = ``estimate / standard_error``, whatever the method.
    pvalue, log_pvalue : float
        The upper tail by the chosen method, and its natural logarithm, which never underflows.
    pvalue_normal : float
        The upper normal tail of z, as published.
    estimate, standard_error : float
        The sum of the squared covariances between the blocks, and its standard error if they
        are uncorrelated. Past the range of float64 these two are infinite or zero.
    rv : float
        The RV coefficient. Its true value is from 0 to 1, but the estimate can be negative.
    method, estimator : str
        Those that were used.
    n_samples : int
        With ``subjects``, the number of subjects.
    n_features : (int, int)
    log_pvalue_error : float or None
        With ``"multilevel"``, the standard error of ``log_pvalue``: zero if it is exact.
    least_pvalue : float
        The smallest p-value that this design and method allow, or 0 if there is no limit.
    design : str
        How the samples were compared: as independent, or between or within subjects, with how
        each covariate entered. It is None in a result that an earlier release stored.
    pvalue_parts : dict or None
        With ``adaptive``, the p-values that ``pvalue`` combines: ``"total"``, ``"whitened"`` and
        ``"strongest"``; or for two wide blocks ``"total"``, ``"whitened_x"``, ``"whitened_y"`` and
        ``"whitened_both"``. The other fields are then those of the total part.
    """

    statistic: float
    pvalue: float
    log_pvalue: float
    pvalue_normal: float
    estimate: float
    standard_error: float
    rv: float
    method: str
    estimator: str
    n_samples: int
    n_features: tuple[int | None, int | None]
    log_pvalue_error: float | None = None
    least_pvalue: float = 0.0
    design: str | None = field(default=None, compare=False)
    pvalue_parts: dict[str, float] | None = field(default=None, compare=False)

    def _fields(self) -> dict[str, str]:
        return with_null_error(super()._fields())


@documented
def correlation_test(
    x: Data,
    y: Data,
    method: MethodName = "auto",
    estimator: Estimator = None,
    n_resamples: int = N_RESAMPLES,
    *,
    covariates: Data = None,
    subjects: Data = None,
    compare: Compare = "auto",
    serial: bool | None = None,
    adaptive: bool = False,
    rng: Seed = None,
    missing: Missing = "raise",
    scale: Scale = False,
    precision: Precision = "double",
    align: Align = None,
    axis: Axis = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> CorrelationTestResult:
    """Test whether any feature of x is correlated with any feature of y.

    The default test does not depend on the order of the rows or of the blocks, and allows the
    samples to have unequal variances. ``method="normal"`` is the published test.

    {pairs}
    With b_ij the same for y, and sums over the pairs::

        T_n = 2 u_n / (n (n - 1)) sum a_ij b_ij    estimates ||Sigma_xy||^2,
        W_x = 2 u_n / (n (n - 1)) sum a_ij^2       estimates tr(Sigma_x^2),
        z = T_n / (sqrt(2 W_x W_y) / n),    RV = T_n / sqrt(W_x W_y).

    The default estimator, ``"u"``, is the mean of each estimate over all orders of the rows. Its
    a_ij and b_ij are the entries of the U-centred Gram matrices.

    If a significant result rests on copies of a sample, they are counted as one. If it rests on a
    time series, it is tested as such. A warning and ``design`` say so. That takes a block of over
    20 features: for narrower ones, give ``subjects`` or ``serial``.

    Parameters
    ----------
    x, y : (n, p) and (n, q) array_like or Gram
        Two blocks of features, measured on the same samples. Either may be one trait, of numbers,
        text or categories. Activations may have any rank.
    {method, estimator, n_resamples, covariates, subjects, compare, serial, adaptive, rng}
    {missing, scale, precision, align, axis, n_threads, progress}

    Returns
    -------
    CorrelationTestResult
        With z as ``statistic``, T_n as ``estimate``, ``pvalue``, ``rv`` and ``design``.

    Raises
    ------
    {bad_data}
    ValueError
        If a block has no variance, or the method would not control the type I error rate in this
        design.

    Warns
    -----
    RowOrderWarning
        If the rows look sorted, with ``estimator="ecdm"``.
    LabelWarning
        If samples that an input lacks are dropped.
    AccuracyWarning
        If the design cannot reach 5%, does not suit the method or leaves a contrast not estimable.

    See Also
    --------
    correlation_screen : The same test for many sets of features.
    rv_coefficient : The strength of the relation.

    References
    ----------
    {Yata2016}

    {Kazi1995}

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> shared = rng.normal(size=(40, 1))
    >>> x = 0.3 * shared + rng.normal(size=(40, 200))
    >>> y = 0.3 * shared + rng.normal(size=(40, 5000))
    >>> ecdm.correlation_test(x, y).pvalue < 1e-4
    True
    """
    # Validate the options. Two small arrays need nothing else, and go to the core as they are.
    check_design(subjects, compare, serial)
    is_plain = subjects is None and not has_covariates(covariates, (x, y))
    chosen = method_named(method, estimator, is_plain, n_resamples, rng, adaptive)
    options = reading(n_threads, progress, axis, align).preparing(missing, scale, precision)
    if is_plain and not serial:
        result = _of_small_arrays(x, y, chosen, options)
        if result is not None:
            return result

    with BlasHeld():
        # Validate the data, and match the samples.
        blocks = {"x": x, "y": y}
        inputs = as_blocks(blocks, options, traits=blocks, covariates=covariates, subjects=subjects)
        first, second = inputs.blocks
        if _resamples_second_block(chosen, width(first), width(second)):
            inputs = inputs._replace(blocks=[second, first])

        # Choose the design.
        plan = first_plan(inputs, options, compare, serial, chosen.null)
        if serial:
            plan = as_series(plan)

        # Take the sums, and finish.
        result, _ = correlate_blocks(plan, plan.method_for(chosen))
    return replace(result, n_features=(first.n_features, second.n_features))


def _of_small_arrays(
    x: Data, y: Data, method: Method, options: ReadOptions
) -> CorrelationTestResult | None:
    """Return the test of two small arrays, or None if there is anything to look into or warn of."""
    sums = small_array_sums(x, y, method, options)
    if sums is None:
        return None
    design = _independent(len(x))
    found = finish(sums, design, method)
    needs_a_search = sums.may_be_dependent and found.pvalue <= SIGNIFICANT
    if needs_a_search or is_unattainable(found.least_pvalue):
        return None
    return _result(found, sums, design, method, (x.shape[1], y.shape[1]))


def _resamples_second_block(method: Method, p: float, q: float) -> bool:
    """Say whether to swap the blocks.

    Rotation and adaptive tests resample the first block, so the narrow one must come first.
    """
    if method.null is Null.ROTATION and q == 1 and p > 1:
        return True
    return method.draws is not None and q <= MOST_COLUMNS < p


def correlate_blocks(
    plan: Plan, method: Method, y_gram: Floats | None = None
) -> tuple[CorrelationTestResult, float]:
    """Return the test under a plan, and x's estimate of tr(Sigma^2). y may have been read."""
    (x, y), design, options = plan.blocks, plan.design, plan.options
    if isinstance(design, Serial):
        return _of_series(plan, design, method)

    # The sums over all pairs of samples. The adaptive test's other parts need y's Gram matrix too.
    if y_gram is None:
        multiply_together(plan.blocks, options)
    adaptive = None
    if method.draws:
        adaptive = Adaptive(plan, method)
        x = adaptive.x
        if y_gram is None:
            y_gram = design.gram(y, options)
    summed = Correlator(x, design, method, options).with_block(y, y_gram, checks_for(plan))
    sums = summed.sums
    if sums.yy == 0:
        raise design.no_variance(y, options)

    # From the sums to z, RV and the p-value.
    found = finish(sums, design, method)

    # Copies of a sample, a time series, or covariates that were regressed out of both blocks make
    # unrelated blocks look related. If the data shows one, start again with a design for it.
    revised = replanned(plan, summed, found.pvalue)
    if revised is not None:
        del summed  # It holds both Gram matrices.
        return correlate_blocks(revised, revised.method_for(method._replace(estimator="u")))
    check_block(plan, method, summed)
    del summed
    plan.check_trait()
    plan.check_power(method, found.least_pvalue)
    result = _result(found, sums, design, method, (x.n_features, y.n_features))

    # An adaptive test combines that p-value with those of its other parts.
    if adaptive is not None and y_gram is not None:
        result = replace(result, **adaptive.of_block(found, y_gram)._asdict())
        if result.pvalue <= SIGNIFICANT:
            revised = adaptive.replanned(y, y_gram, was_checked=found.pvalue <= SIGNIFICANT)
        if revised is not None:
            return correlate_blocks(revised, revised.method_for(method))
    return result, unscale(design.estimate(sums.xx, method.estimator), 2 * int(sums.x_exponent))


def _of_series(plan: Plan, design: Serial, method: Method) -> tuple[CorrelationTestResult, float]:
    """Return `correlate_blocks` for a time series, whose sums are over pairs of runs."""
    (x, y), options = plan.blocks, plan.options
    x_runs, y_runs = design.changing(x, options), design.changing(y, options)
    x_left = design.without_autocovariance(x_runs.u, options.threads)
    y_left = design.without_autocovariance(y_runs.u, options.threads)
    found = serial_statistics(design, x_runs, y_runs, x_left, y_left)
    sums = Sums(x_exponent=x_runs.exponent, y_exponent=y_runs.exponent)
    W_x = unscale(design.estimate(x_runs.squares / 2, "u"), 2 * x_runs.exponent)
    return _result(found, sums, design, method, (x.n_features, y.n_features)), W_x


def _result(
    found: TestStatistics,
    sums: Sums,
    design: Design,
    method: Method,
    n_features: tuple[int | None, int | None],
) -> CorrelationTestResult:
    exponent = int(sums.x_exponent + sums.y_exponent)
    # The fields are set directly, since a frozen dataclass's constructor would take a tenth of the
    # time of a tiny test.
    result = object.__new__(CorrelationTestResult)
    vars(result).update(
        statistic=found.statistic,
        pvalue=found.pvalue,
        log_pvalue=found.log_pvalue,
        pvalue_normal=found.pvalue_normal,
        estimate=unscale(found.estimate, exponent),
        standard_error=unscale(found.standard_error, exponent),
        rv=found.rv,
        method=method.name,
        estimator=method.estimator,
        n_samples=design.n_units,
        n_features=n_features,
        log_pvalue_error=found.log_pvalue_error if method.null is Null.MULTILEVEL else None,
        least_pvalue=found.least_pvalue,
        design=design.description,
    )
    return result
