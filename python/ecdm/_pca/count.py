"""How many components stand above the noise?"""

import math
from typing import cast

import numpy as np

from .._base.docstrings import documented
from .._base.linalg import interruptibly, product, projected_off, ridge_leverages
from .._base.options import ReadOptions, between, reading
from .._base.threads import holds_blas
from .._base.types import Data, Floats, Missing, Positions
from .._base.warnings import AccuracyWarning, warn
from .._design.choose import Compare
from .._design.dependence import check_design, check_no_series, first_plan, revised_count
from .._design.plan import Plan
from .._distributions.tails import tracy_widom_sf
from .._input.gram import Gram
from .._input.sources import Source, needs_covariance
from .._input.validate import as_blocks
from .._matrices.centred_gram import CentredGram, no_variance
from .._matrices.gram import gram_of
from .._matrices.read import is_tall_for_counts, read_blocks
from .._matrices.spectrum import leading
from .._matrices.wide import Wide
from .._passes.features import count_varying
from .._tables.prepared import prepared
from .._tables.tables import Table
from .residuals import residual_block

# The most times that the samples are weighed again, and the first weights' ridge in median
# eigenvalues. With a smaller one, noise is counted where p is near n.
_ROUNDS, _RIDGE = 2, 3

# With fewer samples, even a plain component is often missed.
FEWEST_TO_COUNT = 10
# An eigenvalue below this share of the one before is rounding error; noise has no such gap.
_GAP = 1e-4
# Eigenvalues that sum to less than this share of the first are rounding error too.
_SPENT = 1e-10
_FEWEST_LEFT, _TAIL_SCALE = 4, 3.5


@documented
@holds_blas
def count_components(
    x: Data,
    alpha: float = 0.05,
    *,
    covariates: Data = None,
    subjects: Data = None,
    compare: Compare = "auto",
    serial: bool | None = None,
    missing: Missing = "raise",
    axis: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> int:
    """Count the principal components that stand above the noise, with this many samples.

    Each eigenvalue in turn is tested against Tracy and Widom's distribution. The features are
    standardised, and the samples weighed to one residual variance, since otherwise a variable
    feature or a noisy sample would count. Real data has no fixed count: more samples show more.
    A component must also exceed what independent features of the remaining variance could give,
    so a weak one can be missed beside others that hold most of the variance.

    If batches or covariates have been regressed out, it counts in the dimensions that are left.
    The weights and the count are found together, in at most four eigendecompositions.

    Parameters
    ----------
    x : (n, p) array_like or Gram
        Samples in rows. A `Gram` is taken as it is, so make it with ``scale=True``.
    alpha : float, optional
        The level of each test.
    {covariates, subjects, compare}
    serial : bool, optional
        A time series is refused, since its drifts would pass for components. False says that the
        rows are none, however they look.
    {missing, axis, n_threads, progress}

    Returns
    -------
    int
        At most ``n // 2``.

    Raises
    ------
    {bad_data}

    Warns
    -----
    AccuracyWarning
        With fewer than 10 samples, which have little power.
    ECDMWarning
        If copies of a sample are counted as one.

    See Also
    --------
    pca : The components themselves.

    References
    ----------
    Johnstone (2001); Chiani (2014).

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=(50, 3)) @ rng.normal(0, 0.4, (3, 1000)) + rng.normal(size=(50, 1000))
    >>> ecdm.count_components(x)
    3
    """
    alpha = between("alpha", alpha, 0, 1)
    check_design(subjects, compare, serial)
    options = reading(n_threads, progress, axis).preparing(
        missing, not isinstance(x, Gram), "double"
    )
    inputs = as_blocks({"x": x}, options, covariates=covariates, subjects=subjects)
    needs_covariance(inputs.blocks[0], "components to count")
    return _count(first_plan(inputs, options, compare, serial), alpha)


def _count(plan: Plan, alpha: float) -> int:
    design = plan.design
    options = plan.options
    source = residual_block(plan)
    if isinstance(source, Table) and source is not plan.given[0]:
        (source,) = prepared([source], options)  # It is what is left that must have one variance.
    centred, root, p = _standardised_samples(source, options)
    if design.n < FEWEST_TO_COUNT:
        problem = f"with {design.n} samples, even a strong component may not stand above the noise"
        warn(f"{problem}, so the count can be too low", AccuracyWarning)
    # With no noise, the rank is the count.
    if 2 * root.shape[1] <= min((design.degrees + 1) // 2, p):
        return int(root.shape[1])
    if plan.finds_copies:
        check_no_series(plan, [centred], "components")
        revised = revised_count(plan, [centred])
        if revised:
            return _count(revised, alpha)
    samples = _Weighed(root, p, design.spanning(), options.threads)
    most = (samples.degrees + 1) // 2
    count = samples.count(most, alpha)
    for _ in range(_ROUNDS):
        samples.reweigh(count)
        last = count
        count = samples.count(most, alpha)
        if count == last:
            break
    return count


def _standardised_samples(
    source: Source, options: ReadOptions
) -> tuple[CentredGram, Floats, float]:
    """Return the centred Gram matrix, samples in few coordinates, and how many features vary."""
    if is_tall_for_counts([source]):
        (centred,) = read_blocks([source], options, "u")
        p = float(count_varying(cast(Table, source), options.without_progress()))
    else:
        whole = gram_of(source, options)
        centred = Wide(whole.matrix.copy(), source.name, options)
        p = whole._n_standardised or whole.n_features or math.inf
    if not centred.excess.any():
        raise no_variance(source.name)
    return centred, centred.root(), p


class _Weighed:
    """Samples with weights, and their components, the largest first.

    They are residuals, by weighted least squares, from the mean and from anything else that was
    regressed out of the data beforehand.
    """

    def __init__(self, samples: Floats, n_features: float, removed: Floats, threads: int) -> None:
        self._samples = samples
        self._n_features = n_features
        n = len(samples)
        self._threads = threads
        self._removed = removed
        degrees = n - removed.shape[1]
        self._decompose(np.ones(n))
        # With enough features, each dimension of the samples that is left has some variance.
        if n_features >= degrees:
            rank = min(self._rank(), degrees)
        else:
            rank = degrees
        if rank < degrees:
            scores = self._scores(rank)
            complete = interruptibly(lambda m: np.linalg.qr(m, "complete")[0], scores)
            self._removed = complete[:, rank:]
            self._samples = scores
            self._decompose(np.ones(n))
        self.degrees = rank
        # The first weights must need no count, or a noisy sample would be counted and stay so.
        # They come from what a ridge regression on the other samples leaves of each.
        ridge = _RIDGE * float(np.median(self._values))
        leverages = ridge_leverages(self._rows, self._scatter, ridge, threads)
        self._weigh(leverages, self._left - leverages)

    def _rank(self) -> int:
        """Return the number of dimensions that have more variance than rounding leaves."""
        values = self._values
        # A gap in the upper half would be that between strong components and little noise.
        is_gap = (values[1:] < _GAP * values[:-1]) & (np.arange(1, len(values)) >= len(values) / 2)
        if is_gap.any():
            return int(is_gap.argmax()) + 1
        return len(values)

    def _weigh(self, squares: Floats, degrees: Floats) -> None:
        """Divide the weights by each sample's standard deviation, which these two estimate."""
        variances = np.maximum(squares, 0) / np.maximum(degrees, 1e-12)
        usual = np.median(variances) or variances.mean()
        variances[self._left < 1e-9] = usual  # Nothing is left of these samples to tell by.
        self._decompose(self._weights / np.sqrt(np.maximum(variances, 1e-6 * usual)))

    def _decompose(self, weights: Floats) -> None:
        self._weights = weights / np.linalg.norm(weights)
        basis = np.linalg.qr(self._removed * self._weights[:, None])[0]
        self._left = 1 - np.square(basis).sum(axis=1)
        self._rows = projected_off(basis, self._samples * self._weights[:, None])
        self._scatter = product(self._rows.T, self._rows, self._threads)
        self._values = np.maximum(interruptibly(np.linalg.eigvalsh, self._scatter)[::-1], 0)

    def _scores(self, k: int) -> Floats:
        """Return the weighted samples' scores on the first k components."""
        if k == 0:
            return np.empty((len(self._rows), 0))
        found = None
        if 4 * k <= len(self._scatter):
            found = leading(self._scatter, k, self._threads)
        if found:
            axes = found[1]
        else:
            axes = interruptibly(np.linalg.eigh, self._scatter)[1][:, ::-1]
        return product(self._rows, axes[:, :k], self._threads)

    def _is_spent(self, k: int) -> bool:
        return not self._values[k:].sum() > _SPENT * self._values[0]

    def reweigh(self, k: int) -> None:
        """Move the weights towards giving every sample one variance, beyond k components."""
        if self._is_spent(k):
            return
        squares = np.square(self._scores(k))
        left = np.einsum("ij,ij->i", self._rows, self._rows) - squares.sum(axis=1)
        self._weigh(left, self._left - (squares / self._values[:k]).sum(axis=1))

    def count(self, most: int, alpha: float) -> int:
        """Return the count up to the last real component. Strong peers may hide each other."""
        count = 0
        for k, pvalue in enumerate(self._pvalues(most)):
            if pvalue <= (alpha if k == count else alpha / (self.degrees + 1)):
                count = k + 1
        return count

    def _pvalues(self, most: int) -> list[float]:
        """Return each eigenvalue's p-value, for the hypothesis that it and the rest are noise."""
        values = self._values / (self._values.sum() / self.degrees)
        # The sums of the eigenvalues from each one on, and of their squares.
        totals = np.append(np.cumsum(values[::-1])[::-1], 0)
        squares = np.append(np.cumsum(values[::-1] ** 2)[::-1], 0)
        is_left = totals > _SPENT * values[0]
        k = np.flatnonzero(is_left[:most])
        m = self.degrees - k
        p = self._n_features
        with np.errstate(all="ignore"):  # Where little is left, the second is not used.
            with_rest = _standardised(values[k], totals[k], squares[k], m, m, p)
            alone = _standardised(values[k], totals[k + 1], squares[k + 1], m - 1, m, p)
        # An eigenvalue that dominates passes for noise of few features, so it also meets the noise
        # of the rest alone. That statistic's tail is far heavier, and this bound is by simulation.
        bounds = (_TAIL_SCALE / np.maximum(alone, _TAIL_SCALE)) ** 4
        bounds[(m < _FEWEST_LEFT) | ~is_left[k + 1]] = 1
        pairs = zip(with_rest.tolist(), bounds.tolist(), strict=True)
        return [min(tracy_widom_sf(statistic), bound) for statistic, bound in pairs]


def _standardised(
    value: Floats, total: Floats, squares: Floats, count: Positions, m: Positions, p: float
) -> Floats:
    """Return the largest of m eigenvalues on Tracy and Widom's scale.

    ``total`` and ``squares`` are sums over ``count`` eigenvalues of noise. The mean of all the
    eigenvalues, those of the components too, is 1.
    """
    spread = count * squares / total**2 - 1
    # The noise's effective number of features. Standardising leaves more noise in those that the
    # components spare; at worst it fills as few features as it can. The bound is raised by four of
    # the estimate's standard errors, each about 2 / count, so that chance seldom meets it.
    d = np.minimum((count + 1) / spread, p * total / count * (1 + 8 / count))
    a = np.sqrt(m - 0.5)
    b = np.sqrt(np.maximum(d, 1) - 0.5)
    scale = (a + b) * (1 / a + 1 / b) ** (1 / 3)
    return np.where(spread > 0, (d * count * value / total - (a + b) ** 2) / scale, -math.inf)
