"""The exponential integral E1, scaled. Importing SciPy's would add a seventh to a short run."""

import numpy as np
from numpy.polynomial.laguerre import laggauss

_POINTS, _WEIGHTS = (part[:30] for part in laggauss(48))  # the other weights are below 1e-20
_ORDERS = np.arange(1.0, 25.0)


def scaled_exp1(x: np.ndarray) -> np.ndarray:
    """Return exp(x)·E1(x) for x > 0. It is finite where its first factor is not."""
    x = np.asarray(x)
    result, is_small = np.empty(x.shape), x < 2
    small, large = x[is_small], x[~is_small]
    series = np.sum(np.cumprod(-small[:, None] / _ORDERS, axis=1) / _ORDERS, axis=1)
    result[is_small] = -np.exp(small) * (np.euler_gamma + np.log(small) + series)
    # It is also the integral of exp(-t) / (x + t) over t > 0.
    result[~is_small] = np.sum(_WEIGHTS / (large[:, None] + _POINTS), axis=1)
    return result
