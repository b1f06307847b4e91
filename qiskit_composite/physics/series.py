"""Power series in the size of an error, for a product of matrix exponentials."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_ORDER = 24


def product_series(ideal: NDArray[Any], error: NDArray[Any], order: int) -> NDArray[Any]:
    """Coefficients of λ⁰ … λ^order in the time-ordered product of exp(ideal[k] + λ error[k]).

    Both arguments have shape (steps, d, d); the result has shape (order + 1, d, d). The terms obey
    x′ₙ = ideal · xₙ + error · xₙ₋₁, which is one linear system, so one exponential a step is exact.
    """
    from scipy.linalg import expm  # Slow to import, and the transpiler pass never gets here.

    size = ideal.shape[-1]
    same, below = np.eye(order + 1), np.eye(order + 1, k=-1)
    terms = np.eye((order + 1) * size, size, dtype=ideal.dtype)
    for generator, perturbation in zip(ideal, error, strict=True):
        terms = expm(np.kron(same, generator) + np.kron(below, perturbation)) @ terms
    return terms.reshape(order + 1, size, size)
