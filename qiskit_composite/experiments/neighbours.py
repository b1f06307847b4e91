"""Which qubits shift each other's frequency, and so must take turns to be measured."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations

import rustworkx
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from qiskit_composite.experiments.circuits import in_service
from transpiler_passes.hardware.couplings import read_zz


def neighbours_of(backend: BackendV2 | Target, qubits: Sequence[int]) -> dict[int, set[int]]:
    """For each of ``qubits``, the qubits in service with which it may have a static ZZ."""
    found: dict[int, set[int]] = {qubit: set() for qubit in qubits}
    target = backend if isinstance(backend, Target) else backend.target
    for pair in _coupled_pairs(target) | set(read_zz(backend)):
        for qubit, other in (pair, pair[::-1]):
            if qubit in found and in_service(target, other):
                found[qubit].add(other)
    return found


def colours(neighbours: Mapping[int, set[int]]) -> dict[int, int]:
    """A number for each qubit, counting from 0, that differs from its neighbours' numbers."""
    graph = rustworkx.PyGraph(multigraph=False)
    node = {qubit: graph.add_node(qubit) for qubit in neighbours}
    graph.add_edges_from_no_data(
        [(node[q], node[other]) for q in node for other in sorted(neighbours[q]) if other in node]
    )
    colour = rustworkx.two_color(graph) or rustworkx.graph_greedy_color(graph)
    used = sorted(set(colour.values()))
    return {qubit: used.index(colour[index]) for qubit, index in node.items()}


def _coupled_pairs(target: Target) -> set[tuple[int, int]]:
    """Coupled pairs, unless all are: ions and atoms have no fixed couplers, and no ZZ at rest."""
    coupling = target.build_coupling_map()
    edges = [] if coupling is None else coupling.get_edges()
    coupled = {(min(edge), max(edge)) for edge in edges}
    if target.num_qubits > 2 and coupled >= set(combinations(range(target.num_qubits), 2)):
        return set()
    return coupled
