"""How many components stand above the noise?"""

import math

import numpy as np

from .._base.docstrings import documented
from .._base.options import between, reading
from .._base.threads import interruptibly
from .._base.types import Data, Floats, Missing
from .._distributions.tails import tracy_widom_sf
from .._forms.form import no_variance
from .._forms.spectrum import square_root
from .._input.gram import Gram, centre, needs_covariance, products
from .._input.validate import as_blocks

# Up to this many samples, they are weighed anew for each component.
_FEW_SAMPLES = 256
_ROUNDS = 4


@documented
def count_components(
    x: Data,
    alpha: float = 0.05,
    *,
    missing: Missing = "raise",
    axis: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> int:
    """Count the principal components that stand above the noise, with this many samples.

    Each eigenvalue in turn is tested against Tracy and Widom's distribution. The features are
    standardised, and the samples weighed to one residual variance, since otherwise a variable
    feature or a noisy sample would count. Real data has no fixed count: more samples show more.

    Past 256 samples, the weights and the count are found together, in at most four
    eigendecompositions.

    Parameters
    ----------
    x : (n, p) array_like or Gram
        Samples in rows. A `Gram` is taken as it is, so make it with ``scale=True``.
    alpha : float, optional
        The level of each test.
    {missing, axis, n_threads, progress}

    Returns
    -------
    int
        At most ``n // 2``.

    Raises
    ------
    {bad_data}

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
    options = reading(n_threads, progress, axis).preparing(
        missing, not isinstance(x, Gram), "double"
    )
    (source,) = as_blocks({"x": x}, options).blocks
    needs_covariance(source, "components to count")
    gram = centre(products(source, options))
    if not (largest := gram.diagonal().max()) > 0:
        raise no_variance(source.name)
    samples, most = _Weighed(square_root(gram / largest)), len(gram) // 2
    if len(gram) <= _FEW_SAMPLES:
        for k in range(most):
            samples.reweigh(k)
            samples.reweigh(k)
            if samples.pvalue(k) > alpha:
                return k
        return most
    count = -1
    for _ in range(_ROUNDS):
        if count >= 0:
            samples.reweigh(count)
        last, count = count, next((k for k in range(most) if samples.pvalue(k) > alpha), most)
        if count == last:
            break
    return count


class _Weighed:
    """Samples with weights, about their weighted mean, and their components, the largest first."""

    def __init__(self, samples: Floats) -> None:
        self._samples = samples
        self._decompose(np.ones(len(samples)))

    def _decompose(self, weights: Floats) -> None:
        self._weights = weights / np.linalg.norm(weights)
        rows = self._samples * self._weights[:, None]
        self._rows = rows - np.outer(self._weights, self._weights @ rows)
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
        degrees = 1 - self._weights**2 - (squares / self._values[:k]).sum(axis=1)
        variances = left / np.maximum(degrees, 1e-12)
        self._decompose(self._weights / np.sqrt(np.maximum(variances, 1e-6 * left.mean())))

    def pvalue(self, k: int) -> float:
        """Return that of the next eigenvalue, if what lies beyond k components is noise."""
        if self._is_spent(k):
            return 1.0
        values, m = self._values[k:] / self._values[k:].sum(), len(self._rows) - 1 - k
        if not (spread := m * float(values @ values) - 1) > 0:
            return 1.0
        d = (m + 1) / spread  # The noise's effective number of features.
        a, b = math.sqrt(m - 0.5), math.sqrt(d - 0.5)
        scale = (a + b) * (1 / a + 1 / b) ** (1 / 3)
        return tracy_widom_sf((d * m * values[0] - (a + b) ** 2) / scale)
