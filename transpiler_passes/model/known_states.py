"""What follows from the circuit's start in |0…0⟩: an error about a qubit's own state does nothing.

At any width, qubits are followed for as long as they stay unentangled. Where a group of qubits is
small enough, its whole state is followed.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qiskit_composite.physics import su2
from qiskit_composite.utils.arrays import Complexes, Flags, Floats, Indices
from transpiler_passes import tuning
from transpiler_passes.analysis.indices import NONE
from transpiler_passes.model.locations import Locations, Pairs

_CNOT = np.eye(4, dtype=complex)[[0, 3, 2, 1]]
_PURE = 1 - 1e-9


class Moments(NamedTuple):
    """Some error operators, with ⟨Ã⟩ for each and Re⟨Ã B̃⟩ − ⟨Ã⟩⟨B̃⟩ between them."""

    operators: Indices
    means: Floats
    covariance: Floats


def bloch_vectors(locations: Locations) -> Floats:
    """Each location's Bloch vector where that is known and pure, and zero elsewhere."""
    known = dict.fromkeys(np.flatnonzero(locations.in_ground).tolist(), np.array([0.0, 0, 1]))
    gate_of = locations.gate_entered[0].tolist()

    def after(location: int) -> Floats:
        return locations.transfer[location] @ known[location] if location in known else np.zeros(3)

    def learn(location: int, vector: Floats) -> None:
        if location != NONE and vector @ vector > _PURE:
            known[location] = vector

    before = locations.gates.before.tolist()
    for location, gate in enumerate(gate_of):
        if gate == NONE:
            if location in known:
                learn(int(locations.following[location]), after(location))
        elif location == max(before[gate]) and not known.keys().isdisjoint(before[gate]):
            # What comes out pure beside a fully mixed partner does so beside any partner.
            first, second = (np.append(1.0, after(s)) for s in before[gate])
            transfer = locations.gates.kinds.transfer[locations.gates.kind[gate]]
            paulis = (transfer @ np.outer(second, first).ravel()).reshape(4, 4)
            learn(int(locations.gates.after[gate, 0]), paulis[0, 1:])
            learn(int(locations.gates.after[gate, 1]), paulis[1:, 0])
    vectors = np.zeros((len(locations), 3))
    vectors[list(known)] = np.reshape(list(known.values()), (-1, 3))
    return vectors


def visible_part(bloch: Floats, pairs: Pairs) -> sparse.csr_array:
    """The matrix that takes errors to the simplest ones with the same effect on the state.

    It removes the part along a known Bloch vector, and makes P⊗Q beside an eigenstate of P just ±Q.
    """
    projectors = np.eye(3) - bloch[:, :, None] * bloch[:, None, :]
    size, places, count = 3 * len(bloch), np.arange(len(bloch) + 1), len(pairs.at)
    across = sparse.bsr_array((projectors, places[:-1], places), shape=(size, size))
    factors = 3 * pairs.at + pairs.paulis - 1
    means = bloch.ravel()[factors]
    fixed, own = np.abs(means).argmax(axis=1), np.arange(count)
    plain = np.abs(means[own, fixed]) > _PURE
    rows, shape = np.where(plain, factors[own, 1 - fixed], size + own), (size + count, count)
    reduced = sparse.csr_array((np.where(plain, means[own, fixed], 1.0), (rows, own)), shape=shape)
    project = sparse.block_diag([across, sparse.identity(count)], format="csr")
    result = sparse.csr_array(project @ sparse.hstack([sparse.eye(shape[0], size), reduced]))
    result.eliminate_zeros()
    return result


def state_moments(locations: Locations, pairs: Pairs) -> Iterator[Moments]:
    """The moments of the error operators of each small group of qubits.

    Operators are numbered as in ``operator_overlaps``.
    """
    wires = locations.wire.max(initial=0) + 1
    links = locations.wire[np.concatenate([locations.gates.before, pairs.at])]
    graph = sparse.coo_array((np.ones(len(links)), tuple(links.T)), shape=(wires, wires))
    group = connected_components(graph, directed=False)[1][locations.wire]
    for label in np.setdiff1d(group, group[_breaks_simulation(locations)]).tolist():
        mine = np.flatnonzero(group == label)
        theirs = np.flatnonzero(group[pairs.at[:, 0]] == label)
        qubits = len(np.unique(locations.wire[mine])) + int(locations.measured_midway[mine].sum())
        operators = 3 * len(mine) + len(theirs)
        small = (
            qubits <= tuning.MOST_FOLLOWED_QUBITS and operators <= tuning.MOST_FOLLOWED_OPERATORS
        )
        if small and len(mine) * operators * 2**qubits <= tuning.MOST_FOLLOWING_WORK:
            yield _moments(locations, mine[np.argsort(locations.rank[mine])], pairs, theirs, qubits)


def _breaks_simulation(locations: Locations) -> Flags:
    """Those that are not a known rotation, of a state that has been followed from the start."""
    gates, broken = locations.gates, np.ones(len(locations), dtype=bool)
    broken[locations.following[locations.following != NONE]] = False
    broken[np.unique(locations.wire, return_index=True)[1]] = False
    broken[gates.before[gates.kinds.unbound[gates.kind]]] = True
    return broken | locations.unbound


def _moments(
    locations: Locations, order: Indices, pairs: Pairs, theirs: Indices, qubits: int
) -> Moments:
    """Carry the state to the end, and beside it the state with each error operator put in.

    A measurement on the way copies its qubit to a spare one, which stands for the outcome.
    """
    axis = {wire: k for k, wire in enumerate(np.unique(locations.wire[order]).tolist())}
    spare, gates = iter(range(len(axis), qubits)), locations.gates
    ending_first = pairs.at[theirs, locations.rank[pairs.at[theirs]].argmin(axis=1)]
    states: Any = np.eye(2**qubits, 1, dtype=np.complex64)
    matrices, (gate_of, port_of) = su2.matrix(locations.rotation), locations.gate_entered
    operators: list[int] = []
    for location in order.tolist():
        here, ideal = axis[locations.wire[location]], states[:, :1]
        erred = [_apply(pauli, ideal, here) for pauli in su2.PAULIS]
        operators += range(3 * location, 3 * location + 3)
        for pair in theirs[ending_first == location].tolist():
            first, second = (axis[wire] for wire in locations.wire[pairs.at[pair]])
            one, other = su2.PAULIS[pairs.paulis[pair] - 1]
            erred.append(_apply(one, _apply(other, ideal, second), first))
            operators.append(3 * len(locations) + pair)
        states = _apply(matrices[location], np.hstack([states, *erred]), here)
        if locations.measured_midway[location]:
            states = _apply_pair(_CNOT, states, here, next(spare))
        elif port_of[location] == 1:
            gate = gate_of[location]
            first, second = (axis[wire] for wire in locations.wire[gates.before[gate]])
            states = _apply_pair(gates.kinds.matrices[gates.kind[gate]], states, first, second)
    ideal, erred_states = states[:, :1], states[:, 1:]
    means = ideal.conj().T @ erred_states
    leaks = erred_states - ideal @ means
    stacked = np.vstack([leaks.real, leaks.imag]).astype(float)
    return Moments(np.array(operators), means[0].real.astype(float), stacked.T @ stacked)


def _apply(matrix: Complexes, states: Complexes, axis: int) -> Complexes:
    return (matrix.astype(states.dtype) @ states.reshape(2**axis, 2, -1)).reshape(states.shape)


def _apply_pair(matrix: Complexes, states: Complexes, first: int, second: int) -> Complexes:
    low, high = sorted((first, second))
    view = states.reshape(2**low, 2, 2 ** (high - low - 1), 2, -1)
    # Qiskit's matrices have the first qubit as the less significant one.
    tensor = matrix.astype(states.dtype).reshape(2, 2, 2, 2)
    tensor = tensor.transpose(1, 0, 3, 2) if first < second else tensor
    result = np.zeros_like(view)
    for i, j, k, m in np.argwhere(np.abs(tensor) > 1e-9):  # Most two-qubit gates are sparse.
        result[:, i, :, j] += tensor[i, j, k, m] * view[:, k, :, m]
    return result.reshape(states.shape)
