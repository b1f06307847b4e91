"""Few patterns of ± signs that stand for all of them, for frequencies that jump between shots."""

from __future__ import annotations

import numpy as np
from scipy.linalg import hadamard

from qiskit_composite.utils.arrays import Floats

_TOLERANCE = 1e-3


def sign_patterns(turns: Floats, most: int) -> Floats:
    """Up to ``most`` rows of signs, with a column for each qubit.

    ``turns`` is the largest angle by which each qubit's jump can turn it. The mean of a state over
    the rows is within 0.001 of its mean over all patterns, unless ``most`` is too few for that.
    """
    sizes, count = np.minimum(turns, 1), 1
    while True:
        signs = _orthogonal_array(sizes, count)
        # A state is a polynomial in the signs, whose term in a set of qubits is at most the product
        # of their sizes. This sums those of the terms that the rows fail to average to zero.
        miss = (1 + sizes * signs).prod(axis=1).mean() - 1
        count *= 2
        if miss <= _TOLERANCE or count > most:
            return signs


def _orthogonal_array(sizes: Floats, count: int) -> Floats:
    """A column of a Hadamard matrix for each qubit that has a size.

    A term survives the mean if its qubits' columns multiply to all ones. Each qubit in turn takes
    the column that adds least to such terms.
    """
    signs, product = np.ones((count, len(sizes))), np.ones(count)
    if count == 1:
        return signs
    balanced = hadamard(count, dtype=np.int8)[1:]
    # Scaled down, so that where some terms must survive, those in few qubits are the first to go.
    weights = sizes / max(2.0, np.sqrt(sizes.sum()))
    for qubit in np.argsort(-sizes)[: np.count_nonzero(sizes)]:
        signs[:, qubit] = balanced[np.argmin(np.einsum("ij,j", balanced, product))]
        product *= 1 + weights[qubit] * signs[:, qubit]
    return signs
