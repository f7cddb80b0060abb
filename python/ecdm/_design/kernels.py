"""A kernel's covariates must be those of the test.

A kernel of x is not linear in z, so projecting z out of it leaves z in. The kernel of the residuals
still carries the pattern that the projection gave them. Only both steps together are valid.
"""

import numpy as np

from .._base.messages import Argument, Message, Option
from .._distributions.null import RESAMPLED, Null
from .._input.gram import GramInput
from .._input.span import span_the_same
from .._input.validate import Inputs


def check_kernels(inputs: Inputs, null: Null | None) -> None:
    """Raise unless each kernel was given the same covariates as this call."""
    grams = [block for block in inputs.blocks if isinstance(block, GramInput)]
    if not grams:
        return
    covariates = inputs.covariates
    none = np.empty((grams[0].n_samples, 0))
    if covariates is None:
        own = none
    else:
        own = covariates.columns
    is_stratified = null in RESAMPLED and covariates is not None and not covariates.within_strata()
    # Distances may be Euclidean, and beside a linear block they do little harm.
    are_all_distances = all(block.n_features is None for block in inputs.blocks)
    for gram in grams:
        for removed in gram.regressed or [none] * are_all_distances:
            if span_the_same(removed, own) or (is_stratified and not removed.size):
                continue
            if not removed.size:
                problem = Message(
                    " is a kernel or holds distances, in which the covariates are not linear, so ",
                    Option("covariates"),
                    " here does not remove them",
                )
            else:
                problem = Message(" is a kernel given covariates, but this call has others")
            effect = ", and unrelated blocks would look related; give the same covariates to "
            advice = "Gram.kernel for each kernel"
            raise ValueError(Message(Argument(gram.name), problem, effect, advice))
