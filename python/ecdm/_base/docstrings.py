"""What many docstrings say alike, so that ``help`` on any one function needs no other."""

import re
import textwrap
from typing import TypeVar

F = TypeVar("F")

_SHARED = """
method : str, optional
    How the p-value is found.

    - ``"auto"`` is ``"moments"``, with the variance raised if the same samples are noisier in both
      blocks, as in unequal groups, noisy batches and poor arrays. Its p-value is never the smaller.
    - ``"moments"`` fits Pearson's type III to the exact first three moments of the
      permutation distribution. It has no randomness. It tests independence, so as a test of
      correlation it rejects too often under unequal variances.
    - ``"normal"`` is the z-test of Yata and Aoshima (2016). It tests zero correlation under
      their moment condition, and is far too liberal if a few eigenvalues dominate.
    - ``"permutation"`` tests independence exactly. It enumerates when the distinct orders
      are at most twice ``n_resamples + 1``.
    - ``"robust"`` fits the moments under sign flips, which allows any unequal covariances. It has
      less power than ``"auto"`` in small studies. If a few samples make up its variance, it gives
      no less than ``"moments"`` does.
    - ``"multilevel"`` estimates the permutation p-value however small it is, with its error.
    - ``"rotation"`` has no smallest possible p-value, so it suits studies as small as 3 + 3.
      It needs a trait of one column or two levels. It is exact if the samples are normal
      with one covariance. It fails if a smaller group is the more variable. On real data, a
      screen of 3 + 3 has about twice its nominal false discovery rate.

estimator : {None, "ecdm", "u"}, optional
    ``"ecdm"`` is Yata and Aoshima's, and needs the rows in random order. ``"u"`` is the
    U-statistic, its mean over all orders. None is ``"u"``, unless the published z-test is asked
    for with no covariates or subjects.

n_resamples : int, optional
    The number of random permutations, for the methods that draw them.

covariates : array_like, Series, data frame or mapping, optional
    Numbers, text or categories to allow for, such as batch or age, with a row for each
    sample whatever ``axis`` is. Text, categories and up to 12 whole numbers that mostly
    repeat are categorical, and other numbers are continuous. Dates are continuous, in days, if
    most of them occur only once. The intercept is implied, and redundant columns are harmless.
    Permutations stay within the levels of categorical covariates, and a continuous covariate
    allows no permutation. A kernel brings its own covariates.

subjects : array_like or Series, optional
    A label for each sample, if some are replicates or repeated measures of one subject. The subject
    is then the unit, and a method that cannot control the type I error rate is refused. Any
    subjects, even ``range(n)``, turn off the search for copies and time series.

compare : {"auto", "between", "within"}, optional
    With ``subjects``: ``"between"`` tests the subjects' means. ``"within"`` tests what varies
    within subjects, by flipping their signs. ``"auto"`` is ``"between"`` if the trait varies mostly
    between subjects. The result's ``design`` says which was used.

serial : bool, optional
    Whether the rows are a time series, in order and evenly spaced. They are then prewhitened, and
    only stretches that lie apart are compared, which takes 25 samples. By default that is done if
    the result is significant and the rows drift in a block of over 20 features: for RV, in both.

adaptive : bool, optional
    Whether to combine three tests by the Cauchy combination test: this one, with ``estimator="u"``;
    the same after whitening y, for effects off its strongest components; and the one feature that
    fits best, against up to ``n_resamples`` draws of the trait. It finds more in most real data,
    and a little less along the first component. If x has over 20 columns too, the tests are four:
    each block as it is, or whitened. It takes ``"auto"``, ``"moments"``, ``"robust"`` or
    ``"rotation"``.

rng : int or numpy.random.Generator, optional
    The source of any random draws. By default the seed is 0.

missing : {"raise", "mean", "drop"}, optional
    NaN, masked and null values are an error; or are filled with their feature's mean over all
    samples; or their features are left out. A one-column trait is never filled, and a sample
    with no value at all is left out.

scale : bool or tuple, optional
    Whether to divide each feature by its standard deviation over all samples. Blocks of the same
    samples may each have their own value, as in ``(True, False)``.

precision : {"double", "single"}, optional
    ``"single"`` multiplies in float32 where that is faster and keeps about five digits.

align : {None, "labels", "position"}, optional
    How labelled inputs are matched. None keeps the labels that all inputs share, in the first
    one's order, with a `LabelWarning` if it drops any; it raises if few are shared, or if row
    numbers differ. ``"labels"`` matches those too, and ``"position"`` ignores the labels.

axis : {None, 0, 1} or tuple, optional
    The axis that holds the samples, or one for each input. None is 0, but is refused if
    the labels show otherwise, and gives a `ShapeWarning` if only the shape does.

n_threads : int, optional
    By default, as many as the process is allowed. The result does not depend on it.

progress : bool, optional
    Whether to show a progress bar. It needs tqdm.
"""
_FRAGMENTS = {part.split()[0]: part.strip() for part in re.split(r"\n\n(?=\w)", _SHARED)} | {
    "Chen2010": """Chen and Qin (2010). A two-sample test for high-dimensional data with
applications to gene-set testing. Annals of Statistics 38, 808-835.""",
    "Kazi1995": """Kazi-Aoual, Hitier, Sabatier and Lebreton (1995). Refined approximations to
permutation tests for multivariate inference. Computational Statistics and Data Analysis 20,
643-656.""",
    "Yamada2015": """Yamada and Himeno (2015). Testing homogeneity of mean vectors under
heteroscedasticity in high-dimension. Journal of Multivariate Analysis 139, 7-27.""",
    "Yata2013": """Yata and Aoshima (2013). Correlation tests for high-dimensional data using
extended cross-data-matrix methodology. Journal of Multivariate Analysis 117, 313-331.""",
    "Yata2016": """Yata and Aoshima (2016). High-dimensional inference on covariance structures via
the extended cross-data-matrix methodology. Journal of Multivariate Analysis 151, 151-166.""",
    "by_order": """estimator : {None, "ecdm", "u"}, optional
    ``"ecdm"`` is the papers' formula, which needs the rows in random order. ``"u"`` is its mean
    over all orders. None is ``"ecdm"``, unless the rows look sorted: then it is ``"u"``, and a
    `RowOrderWarning` says so.
    Exact copies of a sample count as one, unless an estimator is named.""",
    "pairs": """For each pair of samples i < j, ECDM splits the n samples into halves of n_1 and
n_2, of which one holds i and the other j. With m_1 and m_2 their means,
a_ij = (x_i - m_1)'(x_j - m_2), and u_n = n_1 n_2 / ((n_1 - 1)(n_2 - 1)).""",
    "bad_data": """ValueError
    If a value is infinite or missing, the shapes or labels do not match, or an option is out of
    range. The message names the cause and the remedy.
DegenerateDataError
    A ValueError, if the data has too few samples, or no variance where some is needed.
TypeError
    If a column is not numbers, or an argument is of the wrong type.""",
}


def filled(docstring: str) -> str:
    """Replace each line ``{a, b}`` by those fragments."""

    def fill(line: re.Match[str]) -> str:
        return textwrap.indent("\n".join(_FRAGMENTS[name] for name in line[2].split(", ")), line[1])

    return re.sub(r"(?m)^( *)\{([\w, ]+)\}$", fill, docstring)


def documented(function: F) -> F:
    """Fill the docstring of a function or a class."""
    function.__doc__ = function.__doc__ and filled(function.__doc__)
    return function
