"""Which errors add up and which cancel: the paper's walk, carried through the whole circuit.

To first order an error source turns the circuit's result by G = Σₖ vₖ·σ̃ₖ, where vₖ is the error
vector at site k, and σ̃ₖ the Paulis there in the toggling frame of the whole circuit. The infidelity
is ⟨G²⟩ − ⟨G⟩² over 4: a quadratic form in the vₖ. This module makes that form.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qiskit_composite.utils.arrays import Floats, Indices
from transpiler_passes.analysis.indices import NONE
from transpiler_passes.analysis.sites import Sites
from transpiler_passes.analysis.timeline import Timeline
from transpiler_passes.analysis.waits import Waits
from transpiler_passes.model.known_states import Moments, bloch_vectors, state_moments, visible_part
from transpiler_passes.model.locations import Pairs, find_locations, pair_operators, place_errors
from transpiler_passes.model.pauli_propagation import operator_overlaps
from transpiler_passes.model.sources import PARTS

_ROUNDING = 1e-7  # States are followed in single precision.


class Entries(NamedTuple):
    """The numbers that make up an error. The first axis of each array is the part."""

    sites: Any
    """A small rotation at each site; shape (``PARTS``, sites, 3)."""
    pairs: Any
    """An angle about each pair of Paulis."""
    phases: Any
    """The phase that ZZ gives each visit."""

    def joined(self) -> Any:
        """All side by side; shape (``PARTS``, entries)."""
        return np.hstack([self.sites.reshape(PARTS, -1), self.pairs, self.phases])


class Correlations(NamedTuple):
    """Between the ``Entries`` of an error."""

    placement: sparse.csr_array
    """[operator, entry]: where each entry acts."""
    of_state: sparse.csr_array
    of_operator: sparse.csr_array
    """Covariances between operators: in the state that the circuit makes, and over all states."""
    bloch_before: Floats
    bloch_after: Floats
    """By visit, the Bloch vector before its pulses and after them; zero where it is not known."""


Correlator = Callable[[Sites, Timeline, Waits, Pairs, int], Correlations]


@dataclass(frozen=True, eq=False)
class ErrorForm:
    """The infidelity as a function of errors, which are arrays of shape (``PARTS``, entries)."""

    correlations: Correlations
    owner: Indices
    """Of that shape: the qubit or the pair whose source makes each; ``NONE`` if none can."""
    common: Floats
    """By part, the share of variance that is common to its owners, by which they interfere."""

    def by_part(self, errors: Floats, of_operator: bool = False) -> Floats:
        """The expected coherent infidelity from each part, to first order."""
        placement, of_state, whole, *_ = self.correlations
        covariance, result = whole if of_operator else of_state, np.zeros(PARTS)
        for part in np.flatnonzero(errors.any(axis=1)).tolist():
            places = np.arange(errors.shape[1]), self.owner[part] - NONE
            apart = placement @ sparse.csr_array((errors[part], places))
            together = placement @ errors[part]
            if common := self.common[part]:
                result[part] += common * together @ (covariance @ together)
            if common < 1:
                result[part] += (1 - common) * apart.multiply(covariance @ apart).sum()
        return np.maximum(result / 4, 0.0)

    def matrix(self, operator_share: float) -> sparse.csr_array:
        """Q, for which x Q x is the infidelity of ``errors.ravel()``, with that margin."""
        placement, of_state, of_operator, *_ = self.correlations
        covariance = (of_state + operator_share * of_operator) / 4
        whole = sparse.csr_array(placement.T @ covariance @ placement, dtype=np.float32)
        whole.sort_indices()
        whole.data[np.abs(whole.data) < _ROUNDING] = 0.0
        parts = map(_for_owners, [whole] * PARTS, self.owner.astype(np.int32), self.common)
        return _diagonal(list(parts))


def _for_owners(whole: sparse.csr_array, owner: Indices, common: float) -> sparse.csr_array:
    """``whole`` among the entries that have an owner; between two owners, only its common share."""
    mine, theirs = np.repeat(owner, np.diff(whole.indptr)), owner[whole.indices]
    share = np.where(mine == theirs, np.float32(1), np.float32(common))
    part = whole.copy()
    part.data *= share * (np.minimum(mine, theirs) != NONE)
    part.eliminate_zeros()
    return part


def _diagonal(blocks: list[sparse.csr_array]) -> sparse.csr_array:
    """As ``sparse.block_diag``, without its detour through coordinates."""
    width = blocks[0].shape[0]
    columns = np.concatenate([block.indices + k * width for k, block in enumerate(blocks)])
    first = np.concatenate([[0], *(np.diff(block.indptr) for block in blocks)]).cumsum()
    data = np.concatenate([block.data for block in blocks])
    return sparse.csr_array((data, columns, first), shape=[len(blocks) * width] * 2)


def correlate(
    sites: Sites, timeline: Timeline, waits: Waits, of_visits: Pairs, contacts: int
) -> Correlations:
    """The correlations in the state that the circuit makes from |0…0⟩.

    The first ``contacts`` of the pairs stand for (Z₁ − m₁)(Z₂ − m₂), the rest for gates' errors.
    """
    locations, playings = find_locations(sites, timeline, waits)
    pairs, operator = pair_operators(playings, of_visits)
    of_operator = operator_overlaps(locations, pairs)
    bloch, exact = bloch_vectors(locations), list(state_moments(locations, pairs))
    of_state = _of_state(of_operator, visible_part(bloch, pairs), exact)
    for operators, means, _ in exact:
        bloch.flat[operators[operators < bloch.size]] = means[operators < bloch.size]
    before = np.einsum("nij,nj->ni", playings.turn, bloch[playings.location])
    after = np.einsum("nij,nj->ni", sites.transfer[playings.site], before)[playings.last]
    mean_z = before[playings.first[of_visits.at], 2]
    mean_z[contacts:] = 0.0
    placement = place_errors(playings, timeline.weight, of_visits, operator, mean_z)
    return Correlations(placement, of_state, of_operator, before[playings.first], after)


def _of_state(
    of_operator: sparse.csr_array, visible: sparse.csr_array, exact: list[Moments]
) -> sparse.csr_array:
    """The exact covariances where there are any, and elsewhere those of the visible errors."""
    rest = np.ones(of_operator.shape[0])
    for group in exact:
        rest[group.operators] = 0.0
    visible = sparse.csr_array(visible @ sparse.diags(rest))
    visible.eliminate_zeros()
    result = sparse.csr_array(visible.T @ of_operator @ visible)
    for operators, _, covariance in exact:
        order, lengths = np.argsort(operators), np.zeros(len(rest) + 1, dtype=np.intp)
        lengths[operators + 1] = len(operators)
        columns = np.tile(operators[order].astype(np.int32), len(order))
        entries = covariance[np.ix_(order, order)].ravel(), columns, lengths.cumsum()
        result = result + sparse.csr_array(entries, shape=result.shape)
    return result
