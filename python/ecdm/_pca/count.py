"""How many components stand above the noise?"""

import math

import numpy as np

from .._base.docstrings import documented
from .._base.options import between, reading
from .._base.threads import interruptibly
from .._base.types import Data, Floats, Missing
from .._base.warnings import AccuracyWarning, warn
from .._design.choose import Compare
from .._design.dependence import check_design, check_no_series, first_plan, revised_count
from .._design.plan import Plan
from .._distributions.tails import tracy_widom_sf
from .._forms.form import no_variance
from .._forms.gram import gram_of
from .._forms.spectrum import square_root
from .._forms.wide import Wide
from .._input.gram import Gram
from .._input.sources import needs_covariance
from .._input.validate import as_blocks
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
_FEWEST_LEFT, _TAIL_SCALE = 4, 3.5


@documented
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
    design, options, source = plan.design, plan.options, residual_block(plan)
    if isinstance(source, Table) and source is not plan.given[0]:
        (source,) = prepared([source], options)  # It is what is left that must have one variance.
    whole = gram_of(source, options)
    gram, p = whole.matrix, whole._n_standardised or whole.n_features or math.inf
    if not (largest := gram.diagonal().max()) > 0:
        raise no_variance(source.name)
    if len(gram) < FEWEST_TO_COUNT:
        problem = f"with {len(gram)} samples, even a strong component may not stand above the noise"
        warn(f"{problem}, so the count can be too low", AccuracyWarning)
    gram = gram / largest
    root = square_root(gram)
    # With no noise, the rank is the count.
    if 2 * root.shape[1] <= min((design.degrees + 1) // 2, p):
        return int(root.shape[1])
    if plan.finds_copies:
        forms = [Wide(gram.copy(), source.name, options)]
        check_no_series(plan, forms, "components")
        if revised := revised_count(plan, forms, gram):
            return _count(revised, alpha)
    samples = _Weighed(root, p, design.spanning())
    most = (samples.degrees + 1) // 2
    count = samples.count(most, alpha)
    for _ in range(_ROUNDS):
        samples.reweigh(count)
        last, count = count, samples.count(most, alpha)
        if count == last:
            break
    return count


class _Weighed:
    """Samples with weights, and their components, the largest first.

    They are residuals, by weighted least squares, from the mean and from anything else that was
    regressed out of the data beforehand.
    """

    def __init__(self, samples: Floats, n_features: float, removed: Floats) -> None:
        self._samples, self._n_features, n = samples, n_features, len(samples)
        self._removed, degrees = removed, n - removed.shape[1]
        self._decompose(np.ones(n))
        # With enough features, each dimension of the samples that is left has some variance.
        rank = min(self._rank(), degrees) if n_features >= degrees else degrees
        if rank < degrees:
            scores = self._rows @ self._axes[:, :rank]
            self._removed = interruptibly(lambda m: np.linalg.qr(m, "complete")[0], scores)[
                :, rank:
            ]
            self._samples = scores
            self._decompose(np.ones(n))
        self.degrees = rank
        # The first weights must need no count, or a noisy sample would be counted and stay so.
        # They come from what a ridge regression on the other samples leaves of each.
        ridge = _RIDGE * np.median(self._values)
        leverages = np.square(self._rows @ self._axes) @ (1 / (self._values + ridge))
        self._weigh(leverages, self._left - leverages)

    def _rank(self) -> int:
        """Return the number of dimensions that have more variance than rounding leaves."""
        values = self._values
        # A gap in the upper half would be that between strong components and little noise.
        is_gap = (values[1:] < _GAP * values[:-1]) & (np.arange(1, len(values)) >= len(values) / 2)
        return int(is_gap.argmax()) + 1 if is_gap.any() else len(values)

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
        rows = self._samples * self._weights[:, None]
        self._rows = rows - basis @ (basis.T @ rows)
        values, axes = interruptibly(np.linalg.eigh, self._rows.T @ self._rows)
        self._values, self._axes = np.maximum(values[::-1], 0), axes[:, ::-1]

    def _is_spent(self, k: int) -> bool:
        return not self._values[k:].sum() > 1e-10 * self._values[0]

    def reweigh(self, k: int) -> None:
        """Move the weights towards giving every sample one variance, beyond k components."""
        if self._is_spent(k):
            return
        squares = np.square(self._rows @ self._axes[:, :k])
        left = np.einsum("ij,ij->i", self._rows, self._rows) - squares.sum(axis=1)
        self._weigh(left, self._left - (squares / self._values[:k]).sum(axis=1))

    def count(self, most: int, alpha: float) -> int:
        """Return the count up to the last real component. Strong peers may hide each other."""
        count = 0
        for k in range(most):
            if self.pvalue(k) <= (alpha if k == count else alpha / (self.degrees + 1)):
                count = k + 1
        return count

    def pvalue(self, k: int) -> float:
        """Return that of the next eigenvalue, if what lies beyond k components is noise."""
        if self._is_spent(k):
            return 1.0
        values, m = self._values[k:], self.degrees - k
        values = values / (self._values.sum() / self.degrees)
        pvalue = tracy_widom_sf(_standardised(values[0], values, m, m, self._n_features))
        if m < _FEWEST_LEFT or self._is_spent(k + 1):
            return pvalue
        # An eigenvalue that dominates passes for noise of few features, so it also meets the noise
        # of the rest alone. That statistic's tail is far heavier, and this bound is by simulation.
        alone = _standardised(values[0], values[1:], m - 1, m, self._n_features)
        return min(pvalue, (_TAIL_SCALE / max(alone, _TAIL_SCALE)) ** 4)


def _standardised(value: float, noise: Floats, count: int, m: int, p: float) -> float:
    """Return the largest of m eigenvalues on Tracy and Widom's scale, given some of noise.

    The mean of all the eigenvalues, those of the components too, is 1.
    """
    total = float(noise.sum())
    if not (spread := count * float(noise @ noise) / total**2 - 1) > 0:
        return -math.inf
    # The noise's effective number of features. Standardising leaves more noise in those that the
    # components spare; at worst it fills as few features as it can. The bound is raised by four of
    # the estimate's standard errors, each about 2 / count, so that chance seldom meets it.
    d = min((count + 1) / spread, p * total / count * (1 + 8 / count))
    a, b = math.sqrt(m - 0.5), math.sqrt(max(d, 1) - 0.5)
    scale = (a + b) * (1 / a + 1 / b) ** (1 / 3)
    return float((d * count * value / total - (a + b) ** 2) / scale)
