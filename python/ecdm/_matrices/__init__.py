"""The centred Gram matrix, which is all that the statistics keep of a block of data.

With G the Gram matrix of the centred samples, U is G less its diagonal and all terms v_i + v_j: the
U-centred matrix of Szekely and Rizzo (2014). `Wide` holds U itself, and `Tall` holds the samples,
from which U follows. Three terms are used throughout:

- The *excess* is the diagonal that U lacks. Entry i is about sample i's squared norm.
- The *invariants* are the sums of U^2 and U^3, and tr(U^3), which no permutation changes.
- The *serial sum*, of -|i - j| U_ij, is large if neighbouring rows are alike.
"""
