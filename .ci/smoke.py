"""Check an installed ecdm against NumPy: ``python smoke.py [the kernel that it should choose]``."""

import sys

import numpy as np

import ecdm

ecdm.show_config()
if len(sys.argv) > 1:
    assert ecdm._core.kernel() == sys.argv[1]

x = np.random.default_rng(0).normal(size=(27, 3000))
for data in (x, np.asfortranarray(x), x.astype(np.float32), (9 * x).astype(np.int16)):
    centred = data - data.mean(axis=0, dtype=np.float64)
    np.testing.assert_allclose(ecdm.gram(data).matrix, centred @ centred.T, atol=1e-8)

# Enough samples for the packed tiles, in the types that have routes of their own.
counts = np.random.default_rng(1).integers(200, size=(101, 1400))
centred = counts - counts.mean(axis=0)
for kind in (np.float64, np.float16, np.uint8):
    found = ecdm.gram(counts.astype(kind)).matrix
    np.testing.assert_allclose(found, centred @ centred.T, atol=1e-6)

direction = ecdm.pca(x, 1, "nrm").vectors[:, 0]
expected = np.linalg.svd(x - x.mean(axis=0), full_matrices=False)[2][0]
np.testing.assert_allclose(abs(direction @ expected), 1)
assert ecdm.correlation_test(x, x[:, :900], "permutation", n_resamples=99).pvalue == 0.01
assert ecdm.correlation_test(x, x[:, :900]).pvalue < 1e-6
