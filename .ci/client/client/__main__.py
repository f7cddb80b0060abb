"""Run the client on a curved relation, which a linear test would miss."""

import numpy as np

from client import cka, distance_test

x = np.random.default_rng(0).normal(size=(200, 2))
if not (distance_test(x, x**2) < 1e-3 and cka([{"a": x, "b": 2 * x}])[0, 1] > 0.999):
    raise SystemExit("the client got a wrong result")
