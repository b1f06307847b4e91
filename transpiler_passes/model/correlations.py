"""Which errors add up and which cancel: the paper's walk, carried through the whole circuit.

To first order an error source turns the circuit's result by G = Σₖ vₖ·σ̃ₖ, where vₖ is the error
vector at site k, and σ̃ₖ the Paulis there in the toggling frame of the whole circuit. The infidelity
is ⟨G²⟩ − ⟨G⟩² over 4: a quadratic form in the vₖ. This module makes that form.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qiskit_composite.utils.arrays import Floats, Indices
from transpiler_passes import tuning
from transpiler_passes.analysis.indices import NONE
from transpiler_passes.analysis.sites import Sites
from transpiler_passes.analysis.timeline import Timeline
from transpiler_passes.analysis.waits import Waits
from transpiler_passes.model.contacts import Contacts
from transpiler_passes.model.known_states import Moments, bloch_vectors, state_moments, visible_part
from transpiler_passes.model.locations import find_locations, place_errors
from transpiler_passes.model.pauli_propagation import operator_overlaps
from transpiler_passes.model.sources import KNOWN, PARTS

_ROUNDING = 1e-7  # States are followed in single precision.


@dataclass(frozen=True, eq=False)
class Correlations:
    """Errors are arrays of shape (``PARTS``, n), with 3 entries a site and then 1 a contact."""

    placement: sparse.csr_array
    """[operator, entry]: where each entry acts."""
    of_state: sparse.csr_array
    of_operator: sparse.csr_array
    """Covariances between operators: in the state that the circuit makes, and over all states."""
    owner: Indices
    """For each entry, the wire whose uncertain sources make it."""
    bloch_before: Floats
    bloch_after: Floats
    """By visit, the Bloch vector before its pulses and after them; zero where it is not known."""

    def infidelity(self, errors: Floats, of_operator: bool = False) -> float:
        """The expected coherent infidelity, to first order."""
        covariance, total = self.of_operator if of_operator else self.of_state, 0.0
        for part in np.flatnonzero(errors.any(axis=1)).tolist():
            together = self.placement @ errors[part]
            total += _common_share(part) * together @ (covariance @ together)
            if part != KNOWN:
                entries = errors[part], (np.arange(len(self.owner)), self.owner + 1)
                apart = self.placement @ sparse.csr_array(entries)
                total += (1 - _common_share(part)) * apart.multiply(covariance @ apart).sum()
        return max(float(total) / 4, 0.0)

    def form(self, parts: list[bool], operator_share: float) -> sparse.csr_array:
        """The matrix Q for which x Q x is the infidelity of ``errors.ravel()``.

        It has that share of the operator's infidelity added, and holds only these ``parts``.
        """
        covariance = (self.of_state + operator_share * self.of_operator) / 4
        known = sparse.csr_array(self.placement.T @ covariance @ self.placement, dtype=np.float32)
        known.data[np.abs(known.data) < _ROUNDING] = 0.0
        known.eliminate_zeros()
        known.sort_indices()
        same = np.repeat(self.owner, np.diff(known.indptr)) == self.owner[known.indices]
        data, columns, lengths = [known.data[:0]], [known.indices[:0]], [[0]]
        for part, wanted in enumerate(parts):
            lengths.append(np.diff(known.indptr) * wanted)
            if wanted:
                data.append(np.where(same, known.data, known.data * _common_share(part)))
                columns.append(known.indices + part * len(self.owner))
        entries = np.concatenate(data), np.concatenate(columns), np.concatenate(lengths).cumsum()
        return sparse.csr_array(entries, shape=[PARTS * len(self.owner)] * 2)


def _common_share(part: int) -> float:
    """Errors on different qubits interfere by the share of their variance that is common."""
    return 1.0 if part == KNOWN else tuning.COMMON_SHARE


Correlator = Callable[[Sites, Timeline, Waits, Contacts], Correlations]


def error_entries(at_sites: Floats, at_contacts: Floats) -> Floats:
    """Errors from rotations of shape (sites, ``PARTS``, 3), and the contacts' known ZZ angles."""
    pairs = np.zeros((PARTS, len(at_contacts)))
    pairs[KNOWN] = at_contacts
    return np.hstack([at_sites.swapaxes(0, 1).reshape(PARTS, -1), pairs])


def correlate(sites: Sites, timeline: Timeline, waits: Waits, contacts: Contacts) -> Correlations:
    """The correlations in the state that the circuit makes from |0…0⟩."""
    locations, playings = find_locations(sites, timeline, waits)
    placement, pairs = place_errors(playings, timeline.weight, contacts.visits)
    of_operator = operator_overlaps(locations, pairs)
    bloch, exact = bloch_vectors(locations), list(state_moments(locations, pairs))
    of_state = _of_state(of_operator, visible_part(bloch, pairs), exact)
    for operators, means, _ in exact:
        bloch.flat[operators[operators < bloch.size]] = means[operators < bloch.size]
    before = np.einsum("nij,nj->ni", playings.turn, bloch[playings.location])
    after = np.einsum("nij,nj->ni", sites.transfer[playings.site], before)
    owner = np.append(np.repeat(sites.wire, 3), np.full(len(contacts), NONE))
    return Correlations(
        placement, of_state, of_operator, owner, before[playings.first], after[playings.last]
    )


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
