"""What are the principal components, when p is far above n?"""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from .._base.docstrings import documented
from .._base.messages import Message, Option, Remedy
from .._base.options import check_size, choice, generator, integer, reading
from .._base.results import Result, public
from .._base.threads import holds_blas
from .._base.types import Array, Data, Floats, Missing, Positions, Precision, Seed
from .._base.warnings import AccuracyWarning, warn
from .._design.choose import Compare, check_compare, choose_design
from .._design.copies import counted_once, exact_copies
from .._design.design import Design
from .._design.distinct import is_sensitive_to_copies
from .._design.plan import Plan
from .._input.sources import Source, needs_covariance, negative_part, width
from .._input.validate import as_blocks
from .._matrices.centred_gram import CentredGram
from .._matrices.order import halves_differ, warn_sorted
from .._matrices.read import read_blocks
from .._matrices.spectrum import Spectrum, directions, signs_of_largest
from .._tables.tables import Table
from .residuals import residual_block

# Single precision serves if every eigenvalue that is asked for is this far above its rounding.
_SURE = 10
# A negative eigenvalue gets a warning if it is above this share of the first.
_LARGE_NEGATIVE = 0.1


@public
@dataclass(frozen=True, repr=False, eq=False)
class PCAResult(Result):
    """The result of `pca`, with r components.

    Attributes
    ----------
    values : (r,) ndarray
        The estimated eigenvalues of the covariance matrix. NRM's keep the order of
        ``sample_values``, so where they are mere noise they need not fall.
    vectors : (p, r) ndarray or None
        Unit directions. CDM's are only nearly orthogonal. None if `pca` was given a `Gram`.
    scores : (n, r) ndarray
        In the order of the data's rows. Each component's largest score is positive. Between
        subjects, a sample has the scores of its subject's mean.
    sample_values : (r,) ndarray
        The ordinary sample eigenvalues, for comparison.
    total_variance : float
        The sum of all features' variances.
    estimator : str
    n_samples, n_features : int
    sample_labels, feature_labels : ndarray or None
        The labels of the rows of ``scores`` and ``vectors``, if the data had any.
    design : str
        How the samples were compared. It is None in a result that an earlier release stored.
    """

    values: Floats
    vectors: Floats | None
    scores: Floats
    sample_values: Floats
    total_variance: float
    estimator: str
    n_samples: int
    n_features: int | None
    sample_labels: Array | None = field(default=None, repr=False)
    feature_labels: Array | None = field(default=None, repr=False)
    design: str | None = None


@documented
@holds_blas
def pca(
    x: Data,
    n_components: int | None = None,
    estimator: Literal["cdm", "nrm"] = "nrm",
    shuffle: bool = False,
    *,
    covariates: Data = None,
    subjects: Data = None,
    compare: Compare = "auto",
    rng: Seed = None,
    missing: Missing = "raise",
    scale: bool = False,
    precision: Precision = "double",
    axis: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> PCAResult:
    """Estimate principal components, without the upward bias of the sample eigenvalues.

    By noise reduction (NRM), the j-th eigenvalue is the j-th sample eigenvalue less the mean of the
    later ones, up to the (n - 1)-th. With X_1 and X_2 two halves of the rows, each centred, those
    of the cross-data-matrix method (CDM) are the singular values of X_1 X_2' / sqrt((n_1 - 1)(n_2 -
    1)).

    Parameters
    ----------
    x : (n, p) array_like or Gram
        Samples in rows. A `Gram` gives values and scores, but no vectors. With ``"nrm"``, one from
        any distances gives principal coordinates whose values are noise-reduced.
    n_components : int, optional
        At most p, and at most ``n - 2`` for NRM or ``n // 2 - 1`` for CDM; by default, that many.
        Data of lower rank gives fewer.
    estimator : {"nrm", "cdm"}, optional
        ``"nrm"`` (Yata and Aoshima 2012) does not depend on the order of the rows. It keeps the
        directions of ordinary PCA, which are usually nearer the truth than CDM's. Choose ``"cdm"``
        (Yata and Aoshima 2010) for the eigenvalues of data with heavy tails. It has more variance,
        and needs the rows in random order.
    shuffle : bool, optional
        Whether CDM draws its halves at random, instead of taking the rows in order.
    {covariates, subjects, compare}
    rng : int or numpy.random.Generator, optional
        The source of that draw. By default the seed is 0.
    {missing, scale, precision, axis, n_threads, progress}

    Returns
    -------
    PCAResult

    Raises
    ------
    {bad_data}

    Warns
    -----
    RowOrderWarning
        If the rows look sorted, with CDM and no shuffle.
    AccuracyWarning
        If distances give a negative eigenvalue of over a tenth of the first.
    ECDMWarning
        If copies of a sample are counted as one.

    See Also
    --------
    count_components : How many stand above the noise.
    sklearn.HDPCA : The same as a transformer.
    sparse_pca : Components on few features.
    plot.scree, plot.scores : Draw the result.

    References
    ----------
    Yata and Aoshima (2010). Effective PCA for high-dimension, low-sample-size data with singular
    value decomposition of cross data matrix. Journal of Multivariate Analysis 101, 2060-2077.

    Yata and Aoshima (2012). Effective PCA for high-dimension, low-sample-size data with noise
    reduction via geometric representations. Journal of Multivariate Analysis 105, 193-215.

    Examples
    --------
    One eigenvalue is 400 here, and the rest are 1. Ordinary PCA adds about p / n to it.

    >>> x = np.random.default_rng(1).normal(size=(50, 20_000))
    >>> x[:, 0] *= 20 / x[:, 0].std(ddof=1)
    >>> result = ecdm.pca(x, 1)
    >>> result.values.round(-2), result.sample_values.round(-2)
    (array([400.]), array([800.]))
    """
    # Validate the options and the data.
    choice("estimator", estimator, ("cdm", "nrm"))
    if not isinstance(shuffle, bool | np.bool_):
        raise TypeError(f"shuffle must be True or False, with any seed in rng; got {shuffle!r}")
    check_compare(compare, subjects)
    options = reading(n_threads, progress, axis).preparing(missing, scale, precision)
    inputs = as_blocks({"x": x}, options, covariates=covariates, subjects=subjects)

    # Choose the design, and take what it leaves of the data.
    plan = choose_design(inputs, options, compare)
    source = residual_block(plan)
    if estimator == "cdm":
        _check_suits_cdm(plan.design, source)
    count = _most_components(plan.design, source, estimator)
    if n_components is not None:
        count = integer("n_components", n_components, 1, count)
    _check_vectors_fit(source, count)

    # Read the samples' inner products. With more features than samples, a sample and its copy
    # would make a component of their own, so they are counted as one.
    (centred,) = read_blocks([source], options, estimator)
    if subjects is None and is_sensitive_to_copies(source):
        merged = counted_once(plan, exact_copies(centred), [centred])
        if merged is not None:
            plan = merged
            source = residual_block(merged)
            count = min(count, _most_components(plan.design, source, estimator))
            (centred,) = read_blocks([source], options, estimator)

    # Decompose them: again in double precision, if single has too few digits for some component.
    order = np.arange(centred.n)
    if shuffle and estimator == "cdm":
        order = generator(rng).permutation(centred.n)
    found = _decompose(centred, estimator, order, count, plan.design.degrees)
    if options.is_single(centred.n) and found.values[:count].min() < _SURE * centred.noise_level:
        (centred,) = read_blocks([source], options._replace(precision="double"), estimator)
        found = _decompose(centred, estimator, order, count, plan.design.degrees)

    # Finish.
    if estimator == "nrm":
        largest = math.ldexp(found.sample_values[0] * plan.design.degrees, centred.exponent)
        _check_negative(source, largest)
    elif not shuffle and halves_differ(centred):
        advice = Message("pass ", Option("shuffle", True), ", or use ", Option("estimator", "nrm"))
        warn_sorted(centred.name, advice)
    return _result(found, count, centred, source, plan, estimator)


def _check_suits_cdm(design: Design, source: Source) -> None:
    if design.rank > 1:
        problem = " needs independent halves, which residuals are not; use "
        raise ValueError(Message(Option("estimator", "cdm"), problem, Option("estimator", "nrm")))
    needs_covariance(source, "variances for CDM; estimator='nrm' gives principal coordinates")


def _most_components(design: Design, source: Source, estimator: str) -> int:
    if estimator == "cdm":
        return int(min(source.n_samples // 2 - 1, width(source)))
    return int(min(design.degrees - 1, width(source)))


def _check_vectors_fit(source: Source, count: int) -> None:
    if isinstance(source, Table):
        instead = Remedy("gram", ", or pass ecdm.gram(x)")
        advice = Message("ask for fewer ", Option("n_components"), instead)
        check_size("the vectors", source.n_features, count, advice)


def _check_negative(source: Source, first: float) -> None:
    least = negative_part(source)
    if least > _LARGE_NEGATIVE * first:
        warn(
            f"{source.name} is far from Euclidean: it has a negative eigenvalue of "
            f"{least / first:.0%} the size of its first, so axes smaller than that mean little; "
            "for such distances d, try Gram.from_distances(d ** 0.5)",
            AccuracyWarning,
        )


class _Components(NamedTuple):
    """Components, in the units of the Gram matrix that they come from."""

    values: Floats
    sample_values: Floats
    scores: Floats
    weights: Floats  # Each direction is this combination of the centred rows.


def _decompose(
    centred: CentredGram, estimator: str, order: Positions, count: int, degrees: int
) -> _Components:
    """Return the first ``count`` components or more."""
    spectrum = centred.spectrum(count, with_vectors=estimator == "nrm")
    # The spectrum is that of a covariance with n - 1 degrees of freedom, and residuals have fewer.
    factor = (centred.n - 1) / degrees
    spectrum = spectrum._replace(values=spectrum.values * factor, rest=spectrum.rest * factor)
    if estimator == "nrm":
        return _by_noise_reduction(spectrum, degrees)
    return _by_cross_data_matrix(centred, spectrum, order, count)


def _by_noise_reduction(spectrum: Spectrum, degrees: int) -> _Components:
    """Take from each sample eigenvalue the mean of the later ones, and keep its direction."""
    vectors = spectrum.vectors
    values = spectrum.noise_reduced(degrees)[: vectors.shape[1]]
    scores = vectors[:, : len(values)] * np.sqrt((degrees + 1) * values)
    return _Components(values, spectrum.values, scores, vectors)


def _by_cross_data_matrix(
    centred: CentredGram, spectrum: Spectrum, order: Positions, count: int
) -> _Components:
    """Take the singular value decomposition of the products between the two halves."""
    first, second = np.array_split(order, 2)
    left, singular, right = centred.cross_data_svd(first, second, count)
    values = singular / math.sqrt((len(first) - 1) * (len(second) - 1))
    scores, weights = np.empty((2, centred.n, len(values)))
    for rows, vectors in ((first, left), (second, right.T)):
        scores[rows] = vectors * np.sqrt((len(rows) - 1) * values)
        weights[rows] = (vectors - vectors.mean(axis=0)) / math.sqrt(len(rows) - 1)
    return _Components(values, spectrum.values, scores, weights)


def _result(
    found: _Components, count: int, centred: CentredGram, source: Source, plan: Plan, estimator: str
) -> PCAResult:
    """Return the components that are above rounding error, in the data's units."""
    design, exponent = plan.design, centred.exponent
    kept = np.flatnonzero(found.values > centred.noise_level)[:count]
    signs = signs_of_largest(found.scores[:, kept])
    vectors = None
    if isinstance(source, Table):  # The directions take a second pass over the data.
        vectors = directions(source, found.weights[:, kept] * signs, exponent, centred.options)
    return PCAResult(
        values=np.ldexp(found.values[kept], exponent),
        vectors=vectors,
        scores=design.for_each_sample(np.ldexp(found.scores[:, kept] * signs, exponent // 2)),
        sample_values=np.ldexp(found.sample_values[kept], exponent),
        total_variance=math.ldexp(centred.trace * ((centred.n - 1) / design.degrees), exponent),
        estimator=estimator,
        n_samples=design.n_units,
        n_features=source.n_features,
        sample_labels=plan.given[0].samples.array(),
        feature_labels=source.features.array(),
        design=design.description,
    )
