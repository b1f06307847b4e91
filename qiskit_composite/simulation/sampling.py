"""Running played circuits on Aer, in independent parts and batches where that helps."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
import psutil
import rustworkx
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix
from qiskit.result import Result
from qiskit.result.models import ExperimentResultData

from transpiler_passes import qiskit_compat

_WORTH_SPLITTING = 4


def busy_qubits(circuit: QuantumCircuit) -> list[int]:
    """The qubits that something other than a barrier or a delay acts on."""
    busy = {q for i in circuit.data if i.name not in ("barrier", "delay") for q in i.qubits}
    return [k for k, qubit in enumerate(circuit.qubits) if qubit in busy]


def check_fits(qubits: int, bytes_needed: int, name: str) -> None:
    """Refuse a simulation that this machine's memory cannot hold."""
    if bytes_needed > (memory := psutil.virtual_memory().total) / 2:
        raise ValueError(
            f"circuits must fit in half of memory ({memory / 2**31:.3g} GiB), but {name!r} couples "
            f"{qubits} qubits, which take {bytes_needed / 2**30:.3g} GiB"
        )


def independent_parts(circuit: QuantumCircuit) -> list[QuantumCircuit]:
    """Circuits on disjoint bits that together are ``circuit``, each checked to fit in memory.

    This is what lets a whole device be calibrated in parallel.
    """
    instructions = list(circuit.data)
    width = len({q for i in instructions for q in i.qubits})
    whole = width <= _WORTH_SPLITTING or circuit.num_vars
    if whole or any(i.is_directive() or i.is_control_flow() for i in instructions):
        check_fits(width, 16 * 2**width, circuit.name)
        return [circuit]
    index = {bit: k for k, bit in enumerate([*circuit.qubits, *circuit.clbits])}
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(index)
    links = {(*i.qubits, *qiskit_compat.clbits_used(i)) for i in instructions}
    graph.add_edges_from_no_data([(index[bits[0]], index[b]) for bits in links for b in bits[1:]])
    parts = []
    for component in sorted(rustworkx.connected_components(graph), key=min):
        qubits = {circuit.qubits[k] for k in component if k < circuit.num_qubits}
        if len(qubits) < len(component) and qubits:  # A part that is never measured is never seen.
            check_fits(len(qubits), 16 * 2 ** len(qubits), circuit.name)
            parts.append(circuit.copy_empty_like())
            qiskit_compat.extend(parts[-1], [i for i in instructions if i.qubits[0] in qubits])
    if not parts:
        check_fits(width, 16 * 2**width, circuit.name)
    return parts or [circuit]


def joined(
    result: Result, layout: list[list[int]], shots: int, memory: bool, random: np.random.Generator
) -> Result:
    """``result`` with one entry a circuit. ``layout`` gives each one's batches' part counts."""
    pieces = iter(result.results)
    entries = []
    for batches in layout:
        outcomes: list[int] = []
        saves = []
        for parts in batches:
            members: list[Any] = [next(pieces) for _ in range(parts)]
            bits = [[int(shot, 16) for shot in getattr(m.data, "memory", [])] for m in members]
            outcomes += map(sum, zip(*bits, strict=True))
            saves.append(members[0].data.to_dict())  # A circuit that saves is never split.
        kept = [hex(outcomes[k]) for k in random.permutation(len(outcomes))[:shots]]
        entry = members[0]
        entry.shots = shots
        entry.data = ExperimentResultData(
            dict(Counter(kept)) or None, memory=kept if kept and memory else None, **_mean(saves)
        )
        entries.append(entry)
    result.results = entries
    return result


def _mean(batches: list[dict[str, Any]]) -> dict[str, Any]:
    """What Aer's save instructions kept, averaged over batches. Aer's Estimator reads it."""
    means = {}
    for label in batches[0].keys() - {"counts", "memory"}:
        first, *others = (batch[label] for batch in batches)
        real = isinstance(first, float | np.ndarray) and np.isrealobj(first)
        if others and not (real or isinstance(first, DensityMatrix)):
            raise ValueError(
                f"circuits must save only expectation values, probabilities or density matrices "
                f"where the miscalibration differs between shots, got {label!r}"
            )
        means[label] = sum(others, first) / len(batches) if others else first
    return means
