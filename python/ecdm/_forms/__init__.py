"""The Gram matrix and its tall twin: all that is kept of the data.

A block's *form* is wide, as its U-centred Gram matrix U, or tall, as its samples. Its *excess* is
the diagonal that U lacks. Its *invariants* are the sums of U^2 and U^3, and tr(U^3), which no
permutation changes. Its *serial sum*, of -|i - j| U_ij, is large if neighbouring rows are alike.
"""
